package dataplane

import (
	"math/bits"

	"github.com/ccnxdp/ccnxdp/internal/frame"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

// handOffFrames is about what one worker's rings to all the others hold.
const handOffFrames = 4096

// handOff is the sending end of the ring to another worker.
type handOff struct {
	ring *ring.Of[packet] // nil toward the worker itself
	bell *ring.Bell
}

func connectWorkers(workers []*worker) {
	size := max(handOffFrames>>bits.Len(uint(max(len(workers)-2, 0))), 4*batchSize)
	for _, from := range workers {
		from.toWorkers = make([]handOff, len(workers))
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

// receiveHandOffs takes a batch from another worker.
func (w *worker) receiveHandOffs(from *ring.Of[packet]) bool {
	packets := from.Take(batchSize)
	if len(packets) == 0 {
		return false
	}
	for i := range packets {
		mem.Want(&w.prefetch, &packets[i])
	}
	w.prefetch.Fetch()
	for i := range packets {
		p := &packets[i]
		if p.sendPort != 0 {
			w.sendForOther(&w.tx[p.sendPort-1], frame.Desc{Addr: p.addr, Len: uint32(p.sendLength)})
			continue
		}
		mem.Want(&w.prefetch, w.stash.At(p.addr-1))
		mem.Want(&w.prefetch, w.stash.At(p.addr+63))
		w.hold(p)
	}
	from.Release()
	w.prefetch.Fetch()
	w.forward()
	return true
}
