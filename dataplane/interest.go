package dataplane

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/pit"
)

// hopLimitAt is the offset of an Interest's HopLimit; a return's code follows it.
const hopLimitAt = 4

// interest is the Interest pipeline of RFC 8569 section 2.4.4. The packet stays as it was received
// until it is sent, since a refusal returns it.
func (w *worker) interest(p *packet, s *stage) Drop {
	in := w.faces.get(p.face)
	if in == nil {
		return DropFaceGone
	}
	v, b := &p.view, w.bytes(p)
	c := &w.chooser
	c.name, c.digest, c.from, c.size, c.turn = v.Name(b), nil, in.id, len(b), 0

	// 1. HopLimit. Section 2.4.1 decrements it only when it comes from another system.
	if c.hopLimit = b[hopLimitAt]; !in.local {
		if c.hopLimit == 0 {
			return DropHopLimit
		}
		c.hopLimit--
	}

	// 2. Validation and policy.
	if v.HashAt|v.ValidationAt != 0 || in.interests.interval != 0 || w.policy.access != nil {
		if refusal := w.vet(v, b, in); refusal != 0 {
			return refusal
		}
	}

	// 3 and 4. The cache goes before aggregation, which would make a hit wait. A lifetime of 0 asks
	// for no answer (RFC 8609 section 3.4.1), so it passes both by.
	lifetime := pit.Time(w.policy.lifetime(v, b))
	var e *pit.Entry
	if lifetime != 0 {
		if w.cache != nil && w.answerFromCache(p, s, in) {
			return cacheHit
		}
		if ref := w.pit.Find(s.pitHash, c.name, v.KeyID(b), c.digest, w.now); ref != 0 {
			e = w.pit.Entry(ref)
			if w.pit.IsPrevious(e, uint32(in.id)) {
				c.turn = e.Turn + 1
			} else if c.hopLimit <= e.HopLimit {
				return w.join(e, in, b, lifetime, aggregated)
			}
		}
	}
	if in.local && (e != nil || lifetime == 0) && w.circles(s.pitHash) {
		return DropHopLimit
	}

	// 5. The FIB.
	if refusal := c.choose(w.fib.Finish(&s.search, c.name)); refusal != 0 {
		return refusal
	}
	if e != nil {
		if refusal := w.join(e, in, b, lifetime, 0); refusal != 0 {
			return refusal
		}
		e.Turn = c.turn
	} else if lifetime != 0 {
		if c.digest != nil && !w.pit.TakesDigest(s.digestHash) {
			return DropPITFull
		}
		if refusal := w.pitRefusal(in, len(b)); refusal != 0 {
			return refusal
		}
		e = w.pit.Insert(s.pitHash, p.hash, b, v, uint32(in.id), w.now+lifetime)
	}
	return w.sendInterest(p, e)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// vet makes the checks that most Interests need none of, and sets the chooser's digest.
func (w *worker) vet(v *ccnx.View, b []byte, in *face) Drop {
	if !in.interests.allow(w.elapsed) {
		return DropRateLimit
	}
	if v.ValidationAt != 0 && w.policy.checkCRC {
		if alg, covered, crc := v.Validator(b); alg == ccnx.AlgCRC32C && (len(crc) != 4 || binary.BigEndian.Uint32(crc) != crc32.Checksum(covered, castagnoli)) {
			return DropBadCRC
		}
	}
	if !w.policy.access.allows(v.Name(b), in) {
		return DropProhibited
	}
	if w.chooser.digest = v.Digest(b); v.HashAt != 0 && w.chooser.digest == nil {
		return DropUnsupportedHash // no object could match it (section 9)
	}
	return 0
}

// join adds an Interest to the entry of similar ones (section 2.4.2), and returns fate if it could.
func (w *worker) join(e *pit.Entry, in *face, b []byte, lifetime pit.Time, fate Drop) Drop {
	if !w.pit.SetPrevious(e, uint32(in.id), b[hopLimitAt]) {
		return DropPITFull
	}
	e.Extend(w.now + lifetime)
	return fate
}

// shareOfRoom is how many times the PIT's free room a face may hold by default. One flooding face
// stops at 16/17 of the table, and however many flood, some room is left for a face that holds little.
const shareOfRoom = 16

func (w *worker) pitRefusal(in *face, size int) Drop {
	switch room := w.pit.Room(size); {
	case room == 0:
		return DropPITFull
	case !w.pit.HasShare(uint32(in.id), in.pitLimit, shareOfRoom*room):
		return DropPITShare
	}
	return 0
}

// sendInterest sends the Interest to the chosen faces and records them in its entry, if it has one.
func (w *worker) sendInterest(p *packet, e *pit.Entry) Drop {
	c := &w.chooser
	if e != nil {
		for i, out := range c.chosen {
			if !w.pit.SetNextHop(e, uint32(out.id), pit.Awaited) {
				if c.chosen = c.chosen[:i]; i == 0 {
					return DropPITFull
				}
				break
			}
		}
		e.HopLimit = max(e.HopLimit, c.hopLimit)
	}
	if hopLimit := w.stash.At(p.addr + hopLimitAt); *hopLimit != c.hopLimit {
		*hopLimit, p.sum = c.hopLimit, p.sum.Decremented()
	}
	w.sendToAll(c.chosen, p)
	return forwarded
}

// repeat counts how often a local face's Interest has been sent on within a second.
type repeat struct {
	hash  uint32
	since pit.Time
	count uint8
	cut   bool
}

// circles ends loops of local faces, as between routers on one host. HopLimit does not go down
// there, and an Interest that comes round again counts as a retransmission.
func (w *worker) circles(hash uint64) bool {
	r := &w.repeats[uint8(hash)]
	switch other := r.hash != uint32(hash>>32); {
	case r.count == 0, w.now-r.since > 1000, other && r.cut:
		*r = repeat{hash: uint32(hash >> 32), since: w.now}
	case other:
		return false // its turn comes when the one that has the place is cut
	}
	if r.cut = r.count == ccnx.DefaultHopLimit; r.cut {
		return true
	}
	r.count++
	return false
}
