package dataplane

import (
	"encoding/binary"
	"slices"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/pit"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

// decideReturns is the work of the Interest Return goroutine: it builds the returns for refused
// Interests, and for a returned one chooses between another next hop and passing the return on.
func (e *Engine) decideReturns() bool {
	return e.taps[tapReturns].Load().drain(func(w *worker, note ring.Note, data []byte) {
		if note.Kind == noteRefused {
			note.Kind, data = noteSend, asReturn(data, note.Code)
		} else {
			note, data = e.decide(note, data)
		}
		if !w.post(note, data) {
			e.CountDrop(DropReturnQueueFull, 1)
		}
	})
}

func (e *Engine) decide(returned ring.Note, record []byte) (ring.Note, []byte) {
	hops, interest := record[:int(returned.Count)*hopSize], record[int(returned.Count)*hopSize:]
	giveUp := ring.Note{Kind: noteGiveUp, Code: returned.Code}
	if ccnx.ReturnCode(returned.Code) == ccnx.ReturnMTUTooLarge || returned.Count == maxDecisionHops { // section 10.3.3
		return giveUp, interest
	}
	var v ccnx.View
	v.Parse(interest)
	lifetime := min(uint64(max(returned.Time, 0)), e.policy.Load().lifetime(&v, interest))
	retry := withLifetime(interest, &v, lifetime)
	if lifetime == 0 || retry == nil {
		return giveUp, interest
	}

	c := chooser{
		faces: e.faces, fib: e.routes.reader, name: v.Name(interest), digest: v.Digest(interest),
		from: FaceID(mem.As[pit.Hop](hops).Face), hopLimit: interest[hopLimitAt], size: len(retry), tried: map[FaceID]bool{},
	}
	for hop := range slices.Chunk(hops, hopSize) {
		c.tried[FaceID(mem.As[pit.Hop](hop).Face)] = true // a previous hop is no better a bet
	}
	e.routes.mu.Lock()
	refusal := c.choose(c.fib.Longest(c.name))
	e.routes.mu.Unlock()
	if refusal != 0 {
		return giveUp, interest
	}
	return ring.Note{Kind: noteRetry, Code: returned.Code, Face: uint32(c.chosen[0].id)}, retry
}

// withLifetime returns a copy of an Interest with another lifetime, or nil if that does not fit.
// The lifetime takes two bytes at least, since one byte has two meanings.
func withLifetime(interest []byte, v *ccnx.View, ms uint64) []byte {
	before, after := interest[:ccnx.FixedHeaderSize], interest[ccnx.FixedHeaderSize:]
	old := v.Lifetime(interest)
	if old != nil {
		before, after = interest[:v.LifetimeAt-ccnx.TLVHeaderSize], interest[int(v.LifetimeAt)+len(old):]
	}
	size := max(len(old), 2, len(ccnx.AppendUint(nil, ms)))
	value := binary.BigEndian.AppendUint64(nil, ms)[8-size:]
	b := slices.Concat(before, ccnx.AppendTLV(nil, ccnx.TLVLifetime, value), after)
	headerLength := int(v.HeaderLength) + len(b) - len(interest)
	if headerLength > ccnx.MaxHeaderSize || len(b) > ccnx.MaxPacketSize {
		return nil
	}
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
	b[7] = uint8(headerLength)
	return b
}
