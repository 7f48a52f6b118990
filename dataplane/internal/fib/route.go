package fib

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
)

// MaxNextHops is the most next hops that a prefix may have.
const MaxNextHops = 256

// Strategy says how a prefix's Interests choose among its next hops.
type Strategy uint8

// NextHop is a face that leads toward a prefix.
type NextHop struct {
	Face   uint32
	Cost   uint32
	Source uint8 // who asked for it; the table only keeps it
}

// Route is what a prefix maps to. It never changes.
type Route struct {
	Strategy Strategy
	// Faces has each face once, at its lowest cost: the cheapest first, equals in the order given.
	Faces []NextHop
	// Hops has the next hops as they were given.
	Hops []NextHop

	key string // the writer's, as is users
	_   [64]byte
	// users counts the prefixes. It lies apart, so that a change leaves the workers' lines alone.
	users int
}

const routesPerBlock = 1024

type routeBlock [routesPerBlock]atomic.Pointer[Route]

// routes numbers the distinct routes, so that entries hold no pointers. Zero is no route.
type routes struct {
	blocks []atomic.Pointer[routeBlock]

	_       [128]byte
	byKey   map[string]uint32
	numbers recycler
	key     []byte
}

func (r *routes) init(e *epochs, capacity int) {
	r.blocks = make([]atomic.Pointer[routeBlock], capacity/routesPerBlock+2)
	r.blocks[0].Store(new(routeBlock))
	r.byKey = map[string]uint32{}
	r.numbers = newRecycler(e, len(r.blocks)*routesPerBlock)
}

func (r *routes) get(number uint32) *Route {
	return r.blocks[number/routesPerBlock].Load()[number%routesPerBlock].Load()
}

// acquire returns the number of a route and counts one more user of it.
func (r *routes) acquire(strategy Strategy, hops []NextHop) (uint32, error) {
	if len(hops) == 0 {
		return 0, nil
	}
	if len(hops) > MaxNextHops {
		return 0, fmt.Errorf("%d next hops are above the limit of %d for a prefix", len(hops), MaxNextHops)
	}
	r.key = append(r.key[:0], byte(strategy))
	for _, hop := range hops {
		r.key = append(binary.LittleEndian.AppendUint64(r.key, uint64(hop.Face)<<32|uint64(hop.Cost)), hop.Source)
	}
	number, known := r.byKey[string(r.key)]
	if !known {
		route := &Route{Strategy: strategy, Hops: slices.Clone(hops), key: string(r.key)}
		for _, hop := range slices.SortedStableFunc(slices.Values(hops), func(a, b NextHop) int { return cmp.Compare(a.Cost, b.Cost) }) {
			if !slices.ContainsFunc(route.Faces, func(h NextHop) bool { return h.Face == hop.Face }) {
				route.Faces = append(route.Faces, hop)
			}
		}
		number = r.numbers.take()
		block := &r.blocks[number/routesPerBlock]
		if block.Load() == nil {
			block.Store(new(routeBlock))
		}
		block.Load()[number%routesPerBlock].Store(route)
		r.byKey[route.key] = number
	}
	r.get(number).users++
	return number, nil
}

func (r *routes) release(number uint32) {
	if route := r.get(number); route != nil {
		if route.users--; route.users == 0 {
			delete(r.byKey, route.key)
			r.numbers.retire(number)
		}
	}
}
