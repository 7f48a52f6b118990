package dataplane

import (
	"github.com/ccnxdp/ccnxdp/dataplane/internal/fib"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/keyed"
)

// chooser picks an Interest's next hops. Workers, retries after an Interest Return and Explain all
// use it, so that they cannot disagree.
type chooser struct {
	faces  *faceTable
	fib    *fib.Reader
	queues *worker // whose queues must have room; nil to ignore them

	name, digest []byte
	from         FaceID
	hopLimit     uint8 // after the decrement
	turn         uint8 // how often it was retransmitted
	size         int
	tried        map[FaceID]bool // not to be asked again

	chosen []*face
	length int // of the prefix that decided, or -1
}

// choose starts from the longest prefix. A prefix that leads only back to the previous hop, or only
// to faces that are not up, is no match (RFC 8569 section 2.4.4), and the next shorter one is tried.
func (c *chooser) choose(route *fib.Route, length int) Drop {
	c.chosen = c.chosen[:0]
	none := DropNoRoute
	for ; route != nil; route, length = c.shorter(length) {
		var unfit Drop
		cost := uint32(0)
		for _, hop := range route.Faces() {
			if Strategy(route.Strategy) == StrategySpread && len(c.chosen) > 0 && hop.Cost > cost {
				break
			}
			switch out := c.faces.get(FaceID(hop.Face)); {
			case out == nil, out.id == c.from, out.state == FaceBarred:
			case out.state == FaceDown:
				none = DropFaceDown
			case c.tried != nil && c.tried[out.id]:
				unfit = max(unfit, DropNoRoute)
			case c.hopLimit == 0 && !out.local:
				unfit = max(unfit, DropHopLimit)
			case c.size > out.maxPacket:
				unfit = max(unfit, DropTooLarge)
			case c.queues != nil && !c.queues.hasRoom(out, c.size):
				unfit = DropCongested
			default:
				c.chosen, cost = append(c.chosen, out), hop.Cost
				if Strategy(route.Strategy) == StrategyBest && c.turn == 0 {
					c.length = length
					return 0
				}
			}
		}
		if c.length = length; len(c.chosen) > 0 {
			c.narrow(Strategy(route.Strategy))
			return 0
		}
		if unfit != 0 {
			return unfit
		}
	}
	c.length = -1
	return none
}

func (c *chooser) shorter(length int) (*fib.Route, int) {
	if length == 0 {
		return nil, 0
	}
	return c.fib.Longest(c.name[:length-1])
}

// narrow applies a strategy to the usable next hops.
func (c *chooser) narrow(strategy Strategy) {
	switch strategy {
	case StrategyMulticast:
		return
	case StrategyBest:
		c.chosen[0] = c.chosen[int(c.turn)%len(c.chosen)]
	case StrategySpread:
		// Rendezvous hashing: a next hop that leaves or joins moves only its own names.
		key := keyed.FixedKey()
		content, best := key.Pair(key.Sum(c.name), key.Sum(c.digest)), uint64(0)
		for _, out := range c.chosen {
			if score := key.Pair(content, out.identity); score > best {
				c.chosen[0], best = out, score
			}
		}
	}
	c.chosen = c.chosen[:1]
}
