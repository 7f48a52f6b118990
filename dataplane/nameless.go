package dataplane

import (
	"crypto/sha256"
	"math/bits"

	"github.com/ccnxdp/ccnxdp/internal/frame"
	"github.com/ccnxdp/ccnxdp/internal/mem"
)

// tour travels with a nameless object, at the start of its frame's headroom. Such an object matches
// by digest whatever name it was asked for by, so it visits each worker that the directory lists:
// nearly always just one.
type tour struct {
	digest  [sha256.Size]byte
	workers uint64 // a bit for each one still to visit
	fate    Drop   // so far
	// servedIn is a frame that lists the faces that earlier workers gave a copy.
	served   uint16
	servedIn frame.Addr
}

const maxServed = frame.Small / 4

func (w *worker) tourOf(p *packet) *tour {
	return mem.As[tour](w.stash.Bytes(w.stash.Start(p.addr), frame.Headroom))
}

func (w *worker) servedList(t *tour) *[maxServed]FaceID {
	return mem.As[[maxServed]FaceID](w.stash.Bytes(t.servedIn, frame.Small))
}

// acceptNameless hashes an object and starts its tour. It returns zero if that starts here.
func (w *worker) acceptNameless(p *packet, in *face) Drop {
	directory := w.engine.directory
	if !directory.Any() {
		return DropUnsolicited
	}
	t := w.tourOf(p)
	*t = tour{digest: digestOf(&p.view, w.bytes(p), in), fate: DropUnsolicited}
	p.hash = w.key.Sum(t.digest[:])
	if len(w.toWorkers) == 1 {
		return 0
	}
	if t.workers = directory.Workers(p.hash); t.workers>>w.id&1 != 0 {
		return 0
	}
	return w.travel(p, t)
}

// travel hands the object to the next worker of its tour, or ends the tour.
func (w *worker) travel(p *packet, t *tour) Drop {
	if t.workers != 0 {
		fate := w.handTo(bits.TrailingZeros64(t.workers), p)
		if fate == handedOn {
			return fate
		}
		if t.fate != delivered {
			t.fate = fate
		}
	}
	if t.served != 0 {
		w.stash.Put(t.servedIn)
	}
	return t.fate
}

// nameless is the rest of the Content Object pipeline for an object without a name.
func (w *worker) nameless(p *packet) Drop {
	m, t := &w.match, w.tourOf(p)
	t.workers &^= 1 << w.id
	m.digest, m.hasDigest = t.digest, true
	if t.served != 0 {
		for _, id := range w.servedList(t)[:t.served] {
			w.counters.faces[id.slot()].served = m.round
		}
	}
	w.pit.EachByDigest(m.digest[:], nil, p.view.KeyID(w.bytes(p)), w.now, w.satisfy)
	if t.fate = max(t.fate, m.fate); m.fate != delivered {
		return w.travel(p, t)
	}

	if t.workers != 0 {
		w.noteServed(t)
	}
	if p.view.MessageHashAt != 0 {
		w.crossTrustBoundary(p)
	}
	if w.cache != nil {
		w.keep(p)
	}
	if t.workers == 0 {
		fate := w.travel(p, t)
		w.sendToAll(m.faces, p)
		return fate
	}
	for _, out := range m.faces {
		w.sendCopy(out, w.bytes(p), p.sum, p.hash)
	}
	return w.travel(p, t)
}

// noteServed tells the rest of the tour who gets a copy here. Past the list's size, or without a
// frame for it, a face may get a second copy, which does no harm.
func (w *worker) noteServed(t *tour) {
	if t.served == 0 {
		var ok bool
		if len(w.match.faces) > 0 {
			t.servedIn, ok = w.stash.Get()
		}
		if !ok {
			return
		}
	}
	for _, out := range w.match.faces[:min(len(w.match.faces), maxServed-int(t.served))] {
		w.servedList(t)[t.served] = out.id
		t.served++
	}
}
