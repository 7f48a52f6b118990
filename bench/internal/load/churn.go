package load

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// ChurnRoutes is how many prefixes the churn adds to the table at most.
const ChurnRoutes = 1024

// Change sets a route toward the producer, or removes it.
type Change struct {
	Prefix ccnx.Name
	Cost   uint32
	Remove bool
}

// change returns the nth: in turn a new prefix, a new cost for a route in use, and the removal of
// an older new prefix.
func (p *Plan) change(n uint64) Change {
	switch round := n / 3; {
	case n%3 == 0:
		return Change{Prefix: p.Prefix(p.Routes + int(round%ChurnRoutes))}
	case n%3 == 1 || round < ChurnRoutes/2:
		return Change{Prefix: p.Prefix(int(routeOf(mix(n), uint64(p.Routes)))), Cost: uint32(round % 8)}
	default:
		return Change{Prefix: p.Prefix(p.Routes + int((round-ChurnRoutes/2)%ChurnRoutes)), Remove: true}
	}
}

// StartChurn makes rate changes a second, some every millisecond. The function that it returns ends
// that, and tells the rate achieved.
func (p *Plan) StartChurn(rate int, apply func(Change) error) (stop func() (float64, error)) {
	var (
		stopped atomic.Bool
		running sync.WaitGroup
		done    uint64
		err     error
	)
	start := time.Now()
	running.Go(func() {
		for rate > 0 && err == nil && !stopped.Load() {
			if float64(done) >= time.Since(start).Seconds()*float64(rate) {
				time.Sleep(time.Millisecond)
				continue
			}
			err = apply(p.change(done))
			done++
		}
	})
	return func() (float64, error) {
		stopped.Store(true)
		running.Wait()
		return float64(done) / max(time.Since(start).Seconds(), 1e-9), err
	}
}
