package dataplane

import (
	"math/bits"

	"github.com/ccnxdp/ccnxdp/internal/frame"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

const (
	// handOffFrames is about what one worker's rings to all the others hold.
	handOffFrames = 4096
	// handOffBatch is what a step takes from each. It is more than a batch, so that packets in which
	// work has been put go before new ones.
	handOffBatch = 3 * batchSize
)

// handOff is the sending end of the ring to another worker.
type handOff struct {
	ring *ring.Of[packet] // nil toward the worker itself
	bell *ring.Bell
}

func connectWorkers(workers []*worker) {
	size := max(handOffFrames>>bits.Len(uint(max(len(workers)-2, 0))), 4*batchSize)
	for _, from := range workers {
		from.toWorkers, from.handed = make([]handOff, len(workers)), make([]*packet, 0, (len(workers)-1)*handOffBatch)
		for _, to := range workers {
			if to != from {
				r := ring.New[packet](size)
				from.toWorkers[to.id], to.fromWorkers = handOff{r, to.bell}, append(to.fromWorkers, r)
			}
		}
	}
}

// handTo gives a packet and its frame to another worker.
func (w *worker) handTo(owner int, p *packet) Drop {
	place := w.toWorkers[owner].ring.Add()
	if place == nil {
		return DropHandOffFull
	}
	mem.PointerTo(place).CopyLine(mem.PointerTo(p), 0)
	p.addr = 0
	w.counters.handOffs++
	return handedOn
}

// wantPlaces prefetches the places in the other workers' rings that a batch of n is likely to fill.
func (w *worker) wantPlaces(n int) {
	for _, to := range w.toWorkers {
		if to.ring != nil {
			places := to.ring.Ahead(n/len(w.toWorkers) + 4)
			for i := range places {
				mem.Want(&w.prefetch, &places[i])
			}
			w.prefetch.FetchToWrite()
		}
	}
}

// takeHandOffs begins a step. A line from another core's cache can take longer than one from memory,
// so the packets load while the worker does its own, and then their frames do.
func (w *worker) takeHandOffs() {
	w.handed, w.framesWanted = w.handed[:0], 0
	for _, from := range w.fromWorkers {
		packets := from.Take(handOffBatch)
		for i := range packets {
			w.handed = append(w.handed, &packets[i])
			mem.Want(&w.prefetch, &packets[i])
		}
		w.prefetch.Fetch()
	}
}

// wantFrames prefetches the frames of the next few packets that were handed over.
func (w *worker) wantFrames() {
	next := w.handed[w.framesWanted:min(w.framesWanted+part, len(w.handed))]
	w.framesWanted += len(next)
	for _, p := range next {
		mem.Want(&w.prefetch, w.stash.At(p.addr-1))
		mem.Want(&w.prefetch, w.stash.At(p.addr+63))
		if p.view.Length > 86 {
			mem.Want(&w.prefetch, w.stash.At(p.addr+127))
		}
	}
	w.prefetch.FetchToWrite()
}

// receiveHandOffs forwards what takeHandOffs took.
func (w *worker) receiveHandOffs() bool {
	if len(w.handed) == 0 {
		return false
	}
	for i := 0; i < len(w.handed); i += batchSize {
		end := min(i+batchSize, len(w.handed))
		for w.framesWanted < end {
			w.wantFrames()
		}
		for _, p := range w.handed[i:end] {
			if p.sendPort != 0 {
				w.sendForOther(&w.tx[p.sendPort-1], frame.Desc{Addr: p.addr, Len: uint32(p.sendLength)})
			} else {
				w.hold(p)
			}
		}
		w.forward()
	}
	for _, from := range w.fromWorkers {
		from.Release()
	}
	return true
}
