// Package frame owns the memory that packets live in. One area holds the frames, which AF_XDP
// sockets register as their UMEM, and after them a few large buffers for packets that no frame
// holds. A frame has one owner at a time: the pool, a worker's stash, a ring or the kernel. Workers
// take and give frames in their own stash, and trade whole bundles with the pool, which is a
// lock-free stack.
package frame

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/mem"
)

// Addr is an offset in the area. It stands for the frame that it points into.
type Addr uint32

// Desc is a run of bytes in a frame.
type Desc struct {
	Addr Addr
	Len  uint32
}

const (
	// Headroom is free before the data of every received frame. It is XDP's.
	Headroom = 256
	// Small and Big are the frame sizes that AF_XDP allows.
	Small, Big = 2048, 4096
	// largeSize holds the largest CCNx packet and its headroom.
	largeSize = 68 << 10
	// maxArea is what an Addr can reach.
	maxArea = 1<<32 - largeSize

	bundleSize = 64
)

// Pool is the area and its free frames.
type Pool struct {
	area      []byte
	frameSize Addr
	umemSize  Addr

	frames, large stack
	links         []link // one for each frame, then for each large buffer
}

// link chains free frames by their number plus one.
type link struct {
	inBundle   uint32
	nextBundle atomic.Uint32
}

type stack struct {
	_    [64]byte
	top  atomic.Uint64 // a count of changes, against ABA, above the first frame of the top bundle
	free atomic.Int64
	_    [64]byte
}

// NewPool makes frames of frameSize bytes, and large buffers.
func NewPool(space *mem.Space, frames, frameSize, large int) (*Pool, error) {
	frames += frames & 1 // a UMEM is whole pages
	size := frames*frameSize + large*largeSize
	if size > maxArea {
		return nil, fmt.Errorf("%d frames of %d bytes are above the limit of 4 GiB; use fewer queues or smaller rings", frames, frameSize)
	}
	p := &Pool{
		area:      mem.Make[byte](space, size+largeSize), // the excess keeps prefetches and views inside
		frameSize: Addr(frameSize),
		umemSize:  Addr(frames * frameSize),
		links:     make([]link, frames+large),
	}
	if err := space.Err(); err != nil {
		return nil, err
	}
	bundle := make([]Addr, 0, bundleSize)
	for i := frames - 1; i >= 0; i-- {
		if bundle = append(bundle, Addr(i*frameSize)); len(bundle) == bundleSize || i == 0 {
			p.Give(bundle)
			bundle = bundle[:0]
		}
	}
	for i := large - 1; i >= 0; i-- {
		p.giveLarge(p.umemSize + Addr(i*largeSize))
	}
	return p, nil
}

// UMEM returns the frames' memory.
func (p *Pool) UMEM() []byte { return p.area[:p.umemSize] }

// FrameSize returns the size of a frame, headroom included.
func (p *Pool) FrameSize() int { return int(p.frameSize) }

// Room returns the most bytes that a frame holds after its headroom.
func (p *Pool) Room() int { return int(p.frameSize) - Headroom }

// Total returns the number of frames and large buffers.
func (p *Pool) Total() int { return len(p.links) }

// Free returns the number of frames and large buffers in the pool itself.
func (p *Pool) Free() int { return int(p.frames.free.Load() + p.large.free.Load()) }

// Bytes returns n bytes at addr. It checks no bounds: every Addr comes from this pool or from the
// kernel, which checks its own, and n is at most a packet's size.
func (p *Pool) Bytes(addr Addr, n int) []byte {
	return (*[largeSize]byte)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(p.area)), addr))[:n:n]
}

// At returns the byte at addr.
func (p *Pool) At(addr Addr) *byte {
	return (*byte)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(p.area)), addr))
}

// HeaderRoom returns the bytes before a packet in which its link's headers are written.
func (p *Pool) HeaderRoom(packet Addr) *[encap.HeaderRoom]byte {
	return (*[encap.HeaderRoom]byte)(unsafe.Pointer(p.At(packet - encap.HeaderRoom)))
}

// IsLarge reports whether addr is in a large buffer, which no device can send.
func (p *Pool) IsLarge(addr Addr) bool { return addr >= p.umemSize }

// Start returns the start of the frame or large buffer that addr points into.
func (p *Pool) Start(addr Addr) Addr {
	if p.IsLarge(addr) {
		return addr - (addr-p.umemSize)%largeSize
	}
	return addr &^ (p.frameSize - 1)
}

// Give puts frames back. Any goroutine may call it.
func (p *Pool) Give(frames []Addr) {
	for len(frames) > 0 {
		bundle := frames[:min(len(frames), bundleSize)]
		frames = frames[len(bundle):]
		first := uint32(0)
		for _, addr := range bundle {
			number := uint32(addr / p.frameSize)
			p.links[number].inBundle, first = first, number+1
		}
		p.push(&p.frames, first, len(bundle))
	}
}

// take appends a bundle to frames, if there is one.
func (p *Pool) take(frames []Addr) []Addr {
	had := len(frames)
	for link := p.pop(&p.frames); link != 0; link = p.links[link-1].inBundle {
		frames = append(frames, Addr(link-1)*p.frameSize)
	}
	p.frames.free.Add(int64(had - len(frames)))
	return frames
}

func (p *Pool) giveLarge(addr Addr) {
	p.push(&p.large, uint32(p.umemSize/p.frameSize+(addr-p.umemSize)/largeSize)+1, 1)
}

func (p *Pool) takeLarge() (Addr, bool) {
	link := p.pop(&p.large)
	if link == 0 {
		return 0, false
	}
	p.large.free.Add(-1)
	return p.umemSize + (Addr(link-1)-p.umemSize/p.frameSize)*largeSize, true
}

func (p *Pool) push(s *stack, first uint32, count int) {
	s.free.Add(int64(count))
	for {
		top := s.top.Load()
		p.links[first-1].nextBundle.Store(uint32(top))
		if s.top.CompareAndSwap(top, (top>>32+1)<<32|uint64(first)) {
			return
		}
	}
}

func (p *Pool) pop(s *stack) uint32 {
	for {
		top := s.top.Load()
		first := uint32(top)
		if first == 0 || s.top.CompareAndSwap(top, (top>>32+1)<<32|uint64(p.links[first-1].nextBundle.Load())) {
			return first
		}
	}
}
