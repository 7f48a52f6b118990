package xsk

import (
	"math/bits"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/internal/frame"
)

// Socket is the AF_XDP socket of one queue, with its own fill and completion rings. It is a
// dataplane.Queue: once it is open, one goroutine at a time receives and transmits.
type Socket struct {
	fd         int
	fill, done ring[uint64]
	rx, tx     ring[unix.XDPDesc]
	zeroCopy   bool
	busyPoll   bool

	posted  int // frames in the fill ring, the driver or the RX ring
	sending int // frames in the TX ring, the driver or the completion ring
	// lent has a bit for each of those, since a closed socket does not give them back.
	lent  []uint64
	shift uint8 // from an address to its frame's number

	dropped atomic.Uint64 // by the driver, on the way out
}

func (s *Socket) toggleLent(addr frame.Addr) {
	number := addr >> (s.shift & 31)
	s.lent[number/64] ^= 1 << (number % 64)
}

// Receive takes frames from the RX ring, and keeps the fill ring full.
func (s *Socket) Receive(descs []frame.Desc, stash *frame.Stash) int {
	n := min(s.rx.ready(), len(descs))
	if n == 0 && (s.busyPoll || s.fill.needsWakeup()) {
		s.call(unix.SYS_RECVFROM)
		n = min(s.rx.ready(), len(descs))
	}
	if n > 0 {
		for i := range descs[:n] {
			d := s.rx.next()
			descs[i] = frame.Desc{Addr: frame.Addr(d.Addr), Len: d.Len}
			s.toggleLent(frame.Addr(d.Addr))
		}
		s.rx.release()
		s.posted -= n
	}
	if s.sending > 0 {
		s.reap(stash)
	}
	if s.posted < len(s.fill.slots) {
		s.refill(stash)
	}
	return n
}

// refill goes by the frames received, which the kernel must have taken from the ring. The ring's
// own consumer index lags, since the kernel publishes it only now and then.
func (s *Socket) refill(stash *frame.Stash) {
	was := s.posted
	for s.posted < len(s.fill.slots) {
		addr, ok := stash.Get()
		if !ok {
			break
		}
		*s.fill.next() = uint64(addr)
		s.toggleLent(addr)
		s.posted++
	}
	if s.posted != was {
		s.fill.commit()
	}
}

func (s *Socket) reap(stash *frame.Stash) {
	n := s.done.ready()
	if n == 0 {
		return
	}
	for range n {
		addr := frame.Addr(*s.done.next())
		s.toggleLent(addr)
		stash.Put(addr)
	}
	s.done.release()
	s.sending -= n
}

// Transmit puts frames on the TX ring and has the kernel send them.
func (s *Socket) Transmit(descs []frame.Desc, stash *frame.Stash) (room int, unsent bool) {
	if len(descs) > 0 {
		for _, d := range descs {
			*s.tx.next() = unix.XDPDesc{Addr: uint64(d.Addr), Len: d.Len}
			s.toggleLent(d.Addr)
		}
		s.tx.commit()
		s.sending += len(descs)
	}
	unsent = s.kick()
	s.reap(stash)
	return len(s.tx.slots) - s.sending, unsent
}

// kick reports whether frames are left on the TX ring that another kick may send.
func (s *Socket) kick() bool {
	// In copy mode a call sends only so many frames, and stops at one that the driver drops. Bounded
	// tries keep a device that stays busy from holding up the worker.
	for tries := 0; s.tx.waiting() > 0; tries++ {
		if tries == maxKicks || s.zeroCopy && !s.busyPoll && !s.tx.needsWakeup() {
			return true
		}
		switch s.call(unix.SYS_SENDTO) {
		case unix.EAGAIN:
		case unix.EBUSY:
			s.dropped.Add(1)
		case unix.ENETDOWN, unix.ENXIO:
			return false // the ring waits for the link
		default:
			return s.tx.waiting() > 0
		}
	}
	return false
}

const maxKicks = 16

// call makes an empty send or receive. It cannot block, so the scheduler is not told: that would
// let it take the worker's P during a long batch.
func (s *Socket) call(number uintptr) unix.Errno {
	_, _, errno := unix.RawSyscall6(number, uintptr(s.fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
	return errno
}

// Held returns the number of frames that the kernel has.
func (s *Socket) Held() int { return s.posted + s.sending }

// FD becomes readable when the RX ring has frames. Polling it also wakes the driver.
func (s *Socket) FD() int { return s.fd }

// close closes the socket and returns the frames that the kernel had.
func (s *Socket) close() (frames []frame.Addr) {
	s.fill.unmap()
	s.done.unmap()
	s.rx.unmap()
	s.tx.unmap()
	_ = unix.Close(s.fd)
	for i, word := range s.lent {
		for ; word != 0; word &= word - 1 {
			frames = append(frames, frame.Addr(i*64+bits.TrailingZeros64(word))<<s.shift)
		}
	}
	return frames
}
