package dataplane

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/pit"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/frame"
)

// match gathers what one object satisfies.
type match struct {
	round   uint64 // numbers the objects, to mark the faces that get this one
	from    FaceID
	fate    Drop
	faces   []*face
	byKeyID bool // some Interest had a KeyId restriction

	hasDigest bool
	digest    [sha256.Size]byte
	askedAs   []byte // the name of the first Interest that a nameless object satisfied
}

// object is the Content Object pipeline of RFC 8569 section 2.4.5, with the matching of section 9.
func (w *worker) object(p *packet) Drop {
	m := &w.match
	m.round++
	m.from, m.fate, m.faces, m.byKeyID, m.hasDigest = p.face, DropUnsolicited, m.faces[:0], false, false
	v, b := &p.view, w.bytes(p)
	if v.NameLength == 0 {
		return w.nameless(p)
	}

	// 1 and 2. Every Interest for this name whose restrictions it meets, from an expected hop.
	name := v.Name(b)
	if ref := w.pit.Find(p.hash, name, nil, nil, w.now); ref != 0 {
		w.satisfy(ref)
	}
	if v.KeyIDAt != 0 && w.pit.HasKeyIDs() {
		if ref := w.pit.Find(w.pit.Hash(p.hash, v.KeyID(b), nil), name, v.KeyID(b), nil, w.now); ref != 0 {
			w.satisfy(ref)
		}
	}
	if w.pit.WantsDigest(p.hash) {
		m.digest, m.hasDigest = digestOf(v, b, w.faces.get(p.face)), true
		w.pit.EachByDigest(m.digest[:], name, v.KeyID(b), w.now, w.satisfy)
	}
	if m.fate != delivered {
		return m.fate
	}

	// 3 and 4. One copy for each previous hop, and one for the cache.
	if v.MessageHashAt != 0 {
		w.crossTrustBoundary(p)
	}
	if w.cache != nil {
		w.keep(p)
	}
	w.sendToAll(m.faces, p)
	return delivered
}

// satisfy takes the previous hops of an entry that the object matches, and removes it, unless the
// object comes from a face that the entry's Interest was not sent to.
func (w *worker) satisfy(ref pit.Ref) {
	m, e := &w.match, w.pit.Entry(ref)
	if from, to, simple := e.Simple(); simple && FaceID(to) == m.from {
		w.addRecipient(FaceID(from))
	} else if w.pit.NextHop(e, uint32(m.from)) != 0 {
		for hop := range w.pit.Hops(e) {
			if hop.Role == pit.Previous {
				w.addRecipient(FaceID(hop.Face))
			}
		}
	} else {
		m.fate = max(m.fate, DropUnexpectedHop)
		return
	}
	if m.hasDigest && m.fate != delivered && w.cache != nil {
		m.askedAs = append(m.askedAs[:0], w.pit.Name(e)...)
	}
	m.fate, m.byKeyID = delivered, m.byKeyID || e.HasKeyID()
	w.pit.Remove(ref)
}

// addRecipient lists a face once. The one that the object came from has it already.
func (w *worker) addRecipient(id FaceID) {
	m := &w.match
	if out, served := w.faces.get(id), &w.counters.faces[id.slot()].served; out == nil {
		w.counters.fates[DropSendFaceDown]++
	} else if *served != m.round && id != m.from {
		*served, m.faces = m.round, append(m.faces, out)
	}
}

// digestOf returns an object's hash, from its header only if the face is trusted with that.
func digestOf(v *ccnx.View, b []byte, from *face) [sha256.Size]byte {
	if hash := v.MessageHash(b); len(hash) == ccnx.TLVHeaderSize+sha256.Size && from != nil && from.trustHash &&
		ccnx.HashType(binary.BigEndian.Uint16(hash)) == ccnx.HashSHA256 {
		return [sha256.Size]byte(hash[ccnx.TLVHeaderSize:])
	}
	return sha256.Sum256(v.Message(b))
}

// crossTrustBoundary lets a Message Hash header pass only from one trusted face to another (RFC 8569
// section 5), and takes it out for all the others and for the cache. A router that trusts no face is
// on no boundary, and leaves the header alone.
func (w *worker) crossTrustBoundary(p *packet) {
	if w.faces.trusting.Load() == 0 {
		return
	}
	m, b := &w.match, w.bytes(p)
	if in := w.faces.get(m.from); in != nil && in.trustHash {
		others := m.faces[:0]
		for _, out := range m.faces {
			if out.trustHash {
				w.sendCopy(out, b, p.sum, p.hash)
			} else {
				others = append(others, out)
			}
		}
		m.faces = others
	}
	size := ccnx.TLVHeaderSize + len(p.view.MessageHash(b))
	copy(b[size:], b[:int(p.view.MessageHashAt)-ccnx.TLVHeaderSize])
	b = b[size:]
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
	b[7] -= uint8(size)
	p.view.Parse(b)
	p.addr, p.sum = p.addr+frame.Addr(size), encap.SumOf(b)
}
