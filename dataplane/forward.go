package dataplane

import (
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/fib"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/pit"
	"github.com/ccnxdp/ccnxdp/internal/frame"
)

// stage is what the early stages work out for a packet.
type stage struct {
	pitHash    uint64
	digestHash uint64 // of an Interest's hash restriction
	search     fib.Search
	entry      pit.Ref // that a named object probably satisfies
}

// part is how many packets are prefetched for at a time. For a whole batch at once, most prefetches
// would only wait for the CPU's miss buffers.
const part = 8

// forwardHeld forwards the packets that this worker has received and owns.
func (w *worker) forwardHeld() {
	if batch := w.batch[:w.filled]; len(batch) > 0 {
		w.filled = 0
		w.forward(batch)
	}
}

// forward runs a batch through the pipelines. A lookup is two dependent loads from memory, a
// bucket and then an entry, so two stages before it start them for the whole batch.
func (w *worker) forward(batch []packet) {
	stages := w.stages[:len(batch)]
	w.fib.Enter()
	if w.wantBuckets(batch, stages) {
		for i := range batch {
			if p := &batch[i]; p.view.Type == ccnx.TypeInterest {
				w.fib.Deepen(&stages[i].search, p.view.Name(w.bytes(p)), &w.prefetch)
				w.prefetch.Fetch()
			}
		}
	}
	// Each part's entries load while the part before it is forwarded.
	w.lane.in = 0
	w.wantEntries(batch[:min(part, len(batch))], 0)
	for i := 0; i < len(batch); i += part {
		w.wantEntries(batch[:min(i+2*part, len(batch))], i+part)
		if len(w.coming) > 0 {
			w.wantFrames(part)
		}
		w.runPipelines(batch[:min(i+part, len(batch))], i)
	}
	w.fib.Leave()
}

func (w *worker) runPipelines(batch []packet, from int) {
	for i := uint(from); i < uint(len(batch)); i++ {
		switch p, s := &batch[i], &w.stages[i%batchSize]; p.view.Type {
		case ccnx.TypeInterest:
			if !w.expressInterest(p, s) {
				w.settleInterest(p, w.interest(p, s))
			}
		case ccnx.TypeObject:
			if !w.expressObject(p, s) {
				w.settle(p, w.object(p))
			}
		case typeSendOnly:
			w.sendForOther(&w.tx[p.sendPort], frame.Desc{Addr: p.addr, Len: uint32(p.sendLength)})
		default:
			w.settle(p, w.interestReturn(p))
		}
	}
}

// wantBuckets reports whether any FIB search needs deepening.
func (w *worker) wantBuckets(batch []packet, stages []stage) (deep bool) {
	f := &w.prefetch
	for i := range batch {
		p, s := &batch[i], &stages[i]
		s.pitHash = p.hash
		if p.view.Type == ccnx.TypeInterest {
			b := w.bytes(p)
			deep = w.fib.Begin(&s.search, p.view.Name(b), p.view.Ends, f) || deep
			if p.view.KeyIDAt|p.view.HashAt != 0 {
				w.wantRestricted(p, s, b)
			}
		} else if p.view.NameLength == 0 {
			w.engine.directory.Want(f, p.hash)
		}
		w.pit.WantBucket(f, s.pitHash)
		if w.cache != nil {
			w.cache.WantBucket(f, p.hash)
		}
		if i%part == part-1 {
			f.Fetch()
		}
	}
	f.Fetch()
	return deep
}

func (w *worker) wantRestricted(p *packet, s *stage, b []byte) {
	s.pitHash = w.pitHash(p.hash, &p.view, b)
	if digest := p.view.Digest(b); digest != nil {
		s.digestHash = w.key.Sum(digest)
		w.engine.directory.Want(&w.prefetch, s.digestHash)
		if w.cache != nil {
			w.cache.WantBucket(&w.prefetch, s.digestHash)
		}
	}
}

// pitHash returns the hash under which the PIT files an Interest.
func (w *worker) pitHash(nameHash uint64, v *ccnx.View, interest []byte) uint64 {
	if v.KeyIDAt|v.HashAt == 0 {
		return nameHash
	}
	return w.pit.Hash(nameHash, v.KeyID(interest), v.Digest(interest))
}

func (w *worker) wantEntries(batch []packet, from int) {
	f := &w.prefetch
	for i := uint(from); i < uint(len(batch)); i++ {
		p, s := &batch[i], &w.stages[i%batchSize]
		switch {
		case p.view.Type == ccnx.TypeInterest:
			w.fib.Narrow(&s.search, f)
			if w.cache != nil {
				w.cache.WantRecord(f, p.hash)
				if p.view.HashAt != 0 {
					w.cache.WantRecord(f, s.digestHash)
				}
			}
		case p.view.NameLength == 0:
			s.entry = 0
			w.pit.WantChain(f, p.hash)
		default:
			s.entry = w.pit.WantEntry(f, s.pitHash)
			if w.cache != nil {
				w.cache.WantGhost(f, p.hash)
			}
		}
	}
	f.Fetch()
}
