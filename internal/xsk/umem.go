package xsk

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/internal/frame"
)

// UMEM is a pool's frames as the kernel knows them. The first socket registers them and the others
// share its registration. A shared registration fixes the choice of zero-copy, so ports in different
// modes have one each, over the same memory: frames still move between them in place.
type UMEM struct {
	pool    *frame.Pool
	mu      sync.Mutex
	sockets []*Socket // bound, unless their interface has gone
}

// NewUMEM returns the UMEM of a pool.
func NewUMEM(pool *frame.Pool) *UMEM { return &UMEM{pool: pool} }

type socketConfig struct {
	ifindex, queue, ringSize int
	zeroCopy, busyPoll       bool
}

func (u *UMEM) open(c socketConfig) (s *Socket, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, owner := range append(slices.Clone(u.sockets), nil) {
		if owner != nil && owner.zeroCopy != c.zeroCopy {
			continue
		}
		if s, err = u.bind(c, owner); !errors.Is(err, unix.EBADF) { // which says that the owner's interface has gone
			break
		}
	}
	if err == nil {
		u.sockets = append(u.sockets, s)
	}
	return s, err
}

func (u *UMEM) bind(c socketConfig, owner *Socket) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("making an AF_XDP socket: %w", err)
	}
	s := &Socket{
		fd: fd, zeroCopy: c.zeroCopy, busyPoll: c.busyPoll,
		lent: make([]uint64, u.pool.Total()/64+1), shift: uint8(bits.TrailingZeros(uint(u.pool.FrameSize()))),
	}
	addr := &unix.SockaddrXDP{Ifindex: uint32(c.ifindex), QueueID: uint32(c.queue), Flags: unix.XDP_USE_NEED_WAKEUP | unix.XDP_COPY}
	if owner != nil {
		addr.Flags, addr.SharedUmemFD = unix.XDP_SHARED_UMEM, uint32(owner.fd)
	} else if err = u.register(fd); c.zeroCopy {
		addr.Flags = unix.XDP_USE_NEED_WAKEUP | unix.XDP_ZEROCOPY
	}
	if err == nil {
		err = s.prepare(c.ringSize)
	}
	if err == nil {
		// Some drivers take their buffers when the socket is bound, and stall if there are none.
		stash := u.pool.NewStash()
		s.refill(stash)
		stash.Flush()
		if err = unix.Bind(fd, addr); err != nil {
			err = fmt.Errorf("binding queue %d: %w", c.queue, err)
		}
	}
	if err != nil {
		u.pool.Give(s.close())
		return nil, err
	}
	return s, nil
}

func (u *UMEM) register(fd int) error {
	area := u.pool.UMEM()
	reg := unix.XDPUmemReg{Addr: addressOf(area), Len: uint64(len(area)), Size: uint32(u.pool.FrameSize())}
	err := option(unix.SYS_SETSOCKOPT, fd, unix.XDP_UMEM_REG, &reg)
	if errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.ENOMEM) {
		var limit unix.Rlimit
		_ = unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit)
		if err = errMemlock; limit.Cur >= uint64(len(area)) {
			err = errStillLocked
		}
		return fmt.Errorf("%w: %d MiB of frames must be locked in memory, and the memlock limit is %d KiB; give the process CAP_IPC_LOCK or raise it with `ulimit -l`",
			err, len(area)>>20, limit.Cur>>10)
	} else if err != nil {
		return fmt.Errorf("registering the frames: %w", err)
	}
	return nil
}

var (
	errMemlock = errors.New("too little lockable memory")
	// The limit is for all of a user's registrations, such as that of a failed try at zero-copy.
	errStillLocked = fmt.Errorf("%w, beside what this user has locked already", errMemlock)
)

func (s *Socket) prepare(ringSize int) error {
	for _, name := range []int{unix.XDP_UMEM_FILL_RING, unix.XDP_UMEM_COMPLETION_RING, unix.XDP_RX_RING, unix.XDP_TX_RING} {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_XDP, name, ringSize); err != nil {
			return fmt.Errorf("making a ring of %d: %w", ringSize, err)
		}
	}
	// Both only save system calls in copy mode. The budget is new in Linux 6.17.
	_ = unix.SetsockoptInt(s.fd, unix.SOL_XDP, unix.XDP_MAX_TX_SKB_BUDGET, min(ringSize, 256))
	_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, ringSize*frame.Big)
	if s.busyPoll {
		for name, value := range map[int]int{unix.SO_PREFER_BUSY_POLL: 1, unix.SO_BUSY_POLL: 20, unix.SO_BUSY_POLL_BUDGET: 64} {
			if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, name, value); err != nil {
				return fmt.Errorf("turning busy polling on, which needs Linux 5.11: %w", err)
			}
		}
	}
	var at unix.XDPMmapOffsets
	if err := option(unix.SYS_GETSOCKOPT, s.fd, unix.XDP_MMAP_OFFSETS, &at); err != nil {
		return fmt.Errorf("finding the rings: %w", err)
	}
	return errors.Join(
		s.fill.mmap(s.fd, unix.XDP_UMEM_PGOFF_FILL_RING, at.Fr, ringSize),
		s.done.mmap(s.fd, unix.XDP_UMEM_PGOFF_COMPLETION_RING, at.Cr, ringSize),
		s.rx.mmap(s.fd, unix.XDP_PGOFF_RX_RING, at.Rx, ringSize),
		s.tx.mmap(s.fd, unix.XDP_PGOFF_TX_RING, at.Tx, ringSize),
	)
}

// driverLinger is how long a NIC may go on writing to the frames of a closed zero-copy socket: the
// kernel stops the queue some time after close.
const driverLinger = 2 * time.Second

func (u *UMEM) close(s *Socket) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.sockets = slices.DeleteFunc(u.sockets, func(other *Socket) bool { return other == s })
	if frames := s.close(); s.zeroCopy {
		time.AfterFunc(driverLinger, func() { u.pool.Give(frames) })
	} else {
		u.pool.Give(frames)
	}
}
