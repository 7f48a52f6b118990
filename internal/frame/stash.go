package frame

// StashSize is the most frames that a stash keeps from the others.
const StashSize = 8 * bundleSize

// Stash is one goroutine's free frames. The last one given is the first taken, while it is warm.
type Stash struct {
	*Pool
	free []Addr
}

// NewStash returns an empty stash.
func (p *Pool) NewStash() *Stash { return &Stash{Pool: p, free: make([]Addr, 0, StashSize)} }

// Len returns the number of frames in the stash.
func (s *Stash) Len() int { return len(s.free) }

// Get returns the start of a frame.
func (s *Stash) Get() (Addr, bool) {
	if len(s.free) == 0 {
		return s.refill()
	}
	addr := s.free[len(s.free)-1]
	s.free = s.free[:len(s.free)-1]
	return addr, true
}

func (s *Stash) refill() (Addr, bool) {
	if s.free = s.take(s.free); len(s.free) == 0 {
		return 0, false
	}
	return s.Get()
}

// GetFor returns room for n bytes, after the headroom of a frame or of a large buffer.
func (s *Stash) GetFor(n int) (addr Addr, ok bool) {
	if n <= s.Room() {
		addr, ok = s.Get()
	} else {
		addr, ok = s.takeLarge()
	}
	return addr + Headroom, ok
}

// Put frees the frame or large buffer that addr points into.
func (s *Stash) Put(addr Addr) {
	if addr < s.umemSize && len(s.free) < StashSize {
		s.free = append(s.free, addr&^(s.frameSize-1))
		return
	}
	s.overflow(addr)
}

func (s *Stash) overflow(addr Addr) {
	if s.IsLarge(addr) {
		s.giveLarge(addr)
		return
	}
	const colder = StashSize / 2
	s.Give(s.free[:colder])
	s.free = append(s.free[:0], s.free[colder:]...)
	s.Put(addr)
}

// Flush gives every frame to the pool.
func (s *Stash) Flush() {
	s.Give(s.free)
	s.free = s.free[:0]
}
