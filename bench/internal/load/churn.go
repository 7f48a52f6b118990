package load

import (
	"context"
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

// RunChurn calls apply with the changes that are due, about every millisecond, until ctx ends. It
// returns how many it made in a second.
func (p *Plan) RunChurn(ctx context.Context, rate int, apply func([]Change) error) (float64, error) {
	var done uint64
	var changes []Change
	start := time.Now()
	for ; rate > 0 && ctx.Err() == nil; time.Sleep(time.Millisecond) {
		due := min(uint64(time.Since(start).Seconds()*float64(rate)), done+ChurnRoutes)
		for changes = changes[:0]; done < due; done++ {
			changes = append(changes, p.change(done))
		}
		if err := apply(changes); err != nil {
			return 0, err
		}
	}
	return float64(done) / max(time.Since(start).Seconds(), 1e-9), nil
}
