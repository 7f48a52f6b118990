package dataplane

import (
	"sync/atomic"
	"time"
)

// pace is a token bucket that all workers share, kept as the time at which it will be full again.
// A refusal only reads it, so a flood causes no contention.
type pace struct {
	interval time.Duration // zero is no limit
	burst    time.Duration
	fullAt   *atomic.Int64
}

// newPace allows rate events a second, in bursts of a tenth of a second's worth or at least one.
// A negative rate allows none. It goes on from the state of old, if that has one.
func newPace(rate float64, old pace) pace {
	if rate == 0 {
		return pace{}
	}
	p := pace{interval: time.Hour, fullAt: old.fullAt}
	if rate > 0 {
		p.interval = time.Duration(min(max(float64(time.Second)/rate, 1), float64(time.Hour)))
		p.burst = max(time.Second/10, p.interval)
	}
	if p.fullAt == nil || p.interval != old.interval {
		p.fullAt = &new(struct {
			atomic.Int64
			_ [56]byte
		}).Int64
	}
	return p
}

func (p *pace) allow(now time.Duration) bool { return p.interval == 0 || p.take(now) }

func (p *pace) take(now time.Duration) bool {
	for {
		old := p.fullAt.Load()
		next := max(time.Duration(old), now) + p.interval
		if next-now > p.burst {
			return false
		}
		if p.fullAt.CompareAndSwap(old, int64(next)) {
			return true
		}
	}
}
