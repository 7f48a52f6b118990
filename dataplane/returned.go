package dataplane

import (
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/pit"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

// This file has the PIT owner's part in Interest Returns (RFC 8569 section 10.3); returns.go has
// control's. The returned copy only finds the entry: section 12 forbids sending it on.

// interestReturn accepts a return from a next hop that the Interest is awaited from.
func (w *worker) interestReturn(p *packet) Drop {
	b := w.bytes(p)
	ref := w.findPending(p.hash, &p.view, b)
	if ref == 0 || w.pit.NextHop(w.pit.Entry(ref), uint32(p.face)) != pit.Awaited {
		return DropUnexpectedReturn
	}
	if ccnx.ReturnCode(b[hopLimitAt+1]) == ccnx.ReturnHopLimit && b[hopLimitAt] < w.pit.Entry(ref).HopLimit {
		return DropUnexpectedReturn // it says nothing of the copy that may go farther
	}
	w.pit.SetNextHop(w.pit.Entry(ref), uint32(p.face), pit.Returned)
	w.askDecision(ref, b[hopLimitAt+1])
	return returnAccepted
}

func (w *worker) findPending(nameHash uint64, v *ccnx.View, interest []byte) pit.Ref {
	if v.HashAt != 0 && v.Digest(interest) == nil {
		return 0
	}
	return w.pit.Find(w.pitHash(nameHash, v, interest), v.Name(interest), v.KeyID(interest), v.Digest(interest), w.now)
}

const hopSize = 8

// askDecision gives control the entry's hops and its Interest with the HopLimit to send. If control
// is behind, the return is passed on at once.
func (w *worker) askDecision(ref pit.Ref, code uint8) {
	e, hops := w.pit.Entry(ref), 0
	for range w.pit.Hops(e) {
		hops++
	}
	hops = min(hops, maxDecisionHops)
	interest := w.pit.Interest(e)
	record := w.reserve(tapReturns, ring.Note{Kind: noteReturned, Code: code, Count: uint16(hops), Time: int64(e.Remaining(w.now))}, hops*hopSize+len(interest))
	if record == nil {
		w.giveUp(ref, code)
		return
	}
	copy(record[hops*hopSize:], interest)
	record[hops*hopSize+hopLimitAt] = e.HopLimit
	for hop := range w.pit.Hops(e) {
		*mem.As[pit.Hop](record) = hop
		if record, hops = record[hopSize:], hops-1; hops == 0 {
			break
		}
	}
}

// maxDecisionHops keeps a record within what a tap carries. An entry with more is not retried.
const maxDecisionHops = 16384

// applyDecision carries out control's decision, as far as it still fits the entry.
func (w *worker) applyDecision(note ring.Note, interest []byte) {
	var v ccnx.View
	v.Parse(interest)
	ref := w.findPending(w.key.Sum(v.Name(interest)), &v, interest)
	if ref == 0 {
		return
	}
	if note.Kind == noteGiveUp {
		w.giveUp(ref, note.Code)
		return
	}
	e, out := w.pit.Entry(ref), w.faces.get(FaceID(note.Face))
	switch {
	case out == nil || w.pit.NextHop(e, note.Face) != 0: // gone, or tried for another return meanwhile
		w.askDecision(ref, note.Code)
	case !w.pit.SetNextHop(e, note.Face, pit.Awaited):
		w.giveUp(ref, note.Code)
	case !w.hasRoom(out, len(interest)):
		w.pit.SetNextHop(e, note.Face, pit.Returned)
		w.askDecision(ref, uint8(ccnx.ReturnCongested))
	default:
		w.sendTo(out.id, interest)
	}
}

// giveUp removes an entry and gives each previous hop a return with the HopLimit that it sent,
// unless some next hop may yet answer.
func (w *worker) giveUp(ref pit.Ref, code uint8) {
	e := w.pit.Entry(ref)
	if w.mayBeAnswered(e) {
		return
	}
	interest := w.pit.Interest(e)
	for hop := range w.pit.Hops(e) {
		if to := w.faces.get(FaceID(hop.Face)); hop.Role == pit.Previous && to != nil && w.mayReturn(to) {
			interest[hopLimitAt] = hop.HopLimit
			w.sendTo(to.id, asReturn(interest, code))
		}
	}
	w.pit.Remove(ref)
}

func (w *worker) mayBeAnswered(e *pit.Entry) bool {
	for hop := range w.pit.Hops(e) {
		if out := w.faces.get(FaceID(hop.Face)); hop.Role == pit.Awaited && out != nil && out.state == FaceUp {
			return true
		}
	}
	return false
}

// settleInterest sends no return for a refused retransmission whose first copy may yet be answered:
// the router before would clear its entry for all its consumers.
func (w *worker) settleInterest(p *packet, fate Drop) {
	if in := w.faces.get(p.face); fate < forwarded && in != nil && !in.local {
		if ref := w.findPending(p.hash, &p.view, w.bytes(p)); ref != 0 && w.pit.IsPrevious(w.pit.Entry(ref), uint32(p.face)) && w.mayBeAnswered(w.pit.Entry(ref)) {
			w.countDrop(fate, p.face)
			w.stash.Put(p.addr)
			return
		}
	}
	w.settle(p, fate)
}

// asReturn makes the only two changes that section 10 allows, in place.
func asReturn(interest []byte, code uint8) []byte {
	interest[1], interest[hopLimitAt+1] = byte(ccnx.TypeReturn), code
	return interest
}
