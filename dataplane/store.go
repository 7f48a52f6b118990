package dataplane

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"math"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/cache"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

// answerFromCache follows RFC 8569 section 2.4.3.
func (w *worker) answerFromCache(p *packet, s *stage, in *face) bool {
	name, digest := w.chooser.name, w.chooser.digest
	r := w.cache.Find(p.hash, name, false, w.wall)
	if digest != nil {
		if r != nil && !r.HasDigest {
			r.Digest, r.HasDigest = sha256.Sum256(r.Packet()[r.NameAt-2*ccnx.TLVHeaderSize:]), true
		}
		if r == nil || string(r.Digest[:]) != string(digest) {
			// A nameless object answers to any name, but not to those who are denied the one it came by.
			if r = w.cache.Find(s.digestHash, digest, true, w.wall); r != nil && !w.policy.access.allows(r.Name(), in) {
				return false
			}
		}
	}
	if r == nil || p.view.KeyIDAt != 0 && !w.isSignedBy(r, p.view.KeyID(w.bytes(p))) {
		return false
	}
	r.Use()
	w.sendCopy(in, r.Packet(), r.Sum, p.hash)
	return true
}

// isSignedBy reports whether an object has this KeyId and a signature known to be right.
func (w *worker) isSignedBy(r *cache.Record, keyID []byte) bool {
	var v ccnx.View
	if v.Parse(r.Packet()); string(v.KeyID(r.Packet())) != string(keyID) {
		return false
	}
	if !r.Verified {
		w.askVerification(r)
	}
	return r.Verified
}

// askVerification offers an object to the verifier, at most once a second.
func (w *worker) askVerification(r *cache.Record) {
	if second := uint32(w.elapsed/time.Second) + 1; r.AskedAt != second && w.tell(tapUnverified, ring.Note{}, r.Packet()) {
		r.AskedAt = second
	}
}

// markVerified notes the verifier's word on an object, if the cache still has those very bytes.
func (w *worker) markVerified(object []byte) {
	var v ccnx.View
	if w.cache == nil || v.Parse(object) != ccnx.FaultNone {
		return
	}
	var digest [sha256.Size]byte
	key := digest[:]
	if v.NameLength != 0 {
		key = v.Name(object)
	} else {
		digest = sha256.Sum256(v.Message(object))
	}
	if r := w.cache.Find(w.key.Sum(key), key, v.NameLength == 0, w.wall); r != nil && bytes.Equal(r.Packet(), object) {
		r.Verified = true
	}
}

// keep caches an object that satisfied an Interest, in place of any other of its name.
func (w *worker) keep(p *packet) {
	m, v, b := &w.match, &p.view, w.bytes(p)
	key, askedAs := m.digest[:], m.askedAs
	if v.NameLength != 0 {
		key, askedAs = v.Name(b), nil
	}
	verified := false
	if old := w.cache.Find(p.hash, key, v.NameLength == 0, w.wall); old != nil {
		verified = old.Verified && bytes.HasSuffix(old.Packet(), v.Message(b)) && int(old.Length)-int(old.Packet()[7]) == len(v.Message(b))
		w.cache.Remove(old)
	}
	expiry := w.cacheUntil(v, b)
	if expiry <= w.wall {
		return
	}
	r := w.cache.Insert(p.hash, b, askedAs, w.wall)
	if r == nil {
		return
	}
	r.NameAt, r.NameLength = uint16(v.NameAt()), v.NameLength
	if v.NameLength == 0 {
		r.NameAt, r.NameLength = v.Length, uint16(len(askedAs))
	}
	r.Expiry, r.Sum, r.Verified = expiry, p.sum, verified
	if r.HasDigest = m.hasDigest; r.HasDigest {
		r.Digest = m.digest
	}
	if m.byKeyID && !verified {
		w.askVerification(r)
	}
}

// cacheUntil returns the earlier of an object's ExpiryTime and Recommended Cache Time (section 4).
func (w *worker) cacheUntil(v *ccnx.View, b []byte) uint64 {
	until, ok := v.Expiry(b)
	if !ok {
		until = math.MaxUint64
	}
	switch value := v.CacheTime(b); {
	case len(value) == 8:
		return min(until, binary.BigEndian.Uint64(value))
	case len(value) == 1 && w.policy.compactTimes:
		return min(until, w.wall+compactMillis(value[0]))
	}
	return until
}

// CachedObject describes an object in the cache.
type CachedObject struct {
	Name     ccnx.Name // of a nameless object, the one that it was asked for by
	Nameless bool
	Digest   ccnx.Hash // zero unless something has needed it
	Size     int
	Expiry   time.Time // zero for none
	Verified bool
}

// Cached iterates over the cached objects under a prefix, in no order. The workers list them a few
// at a time between batches.
func (e *Engine) Cached(prefix ccnx.Name) iter.Seq[CachedObject] {
	return func(yield func(CachedObject) bool) {
		objects, names := make([]cache.Object, 0, cache.WalkStep), make([]byte, 0, 1<<20)
		e.walkCaches(prefix, func(_ *worker, r *cache.Record) {
			objects, names = append(objects, r.Object), append(names, r.Name()...)
		}, func() bool {
			rest := names
			for _, o := range objects {
				listed := CachedObject{Name: checkedName(rest[:o.NameLength]), Nameless: o.Nameless(), Size: int(o.Length), Verified: o.Verified}
				if rest = rest[o.NameLength:]; o.HasDigest {
					listed.Digest = ccnx.SHA256Hash(o.Digest)
				}
				if o.Expiry <= lastPrintableTime {
					listed.Expiry = time.UnixMilli(int64(o.Expiry)).UTC()
				}
				if !yield(listed) {
					return false
				}
			}
			objects, names = objects[:0], names[:0]
			return true
		})
	}
}

// lastPrintableTime is the end of the year 9999, in milliseconds since 1970.
const lastPrintableTime = 253_402_300_799_999

// EraseCached removes the cached objects under a prefix, and returns their number.
func (e *Engine) EraseCached(prefix ccnx.Name) (erased int) {
	e.walkCaches(prefix, func(w *worker, r *cache.Record) {
		w.cache.Remove(r)
		erased++
	}, func() bool { return true })
	return erased
}

// walkCaches calls visit on the workers' threads, and after each stretch more on the caller's.
// It removes the expired objects that it meets.
func (e *Engine) walkCaches(prefix ccnx.Name, visit func(*worker, *cache.Record), more func() bool) {
	for _, w := range e.workers {
		for cursor, first := 0, true; w.cache != nil && (first || cursor != 0); first = false {
			w.do(func() {
				cursor = w.cache.Walk(cursor, func(r *cache.Record) {
					if r.Expiry <= w.wall {
						w.cache.Remove(r)
					} else if bytes.HasPrefix(r.Name(), mem.Bytes(prefix.Wire())) {
						visit(w, r)
					}
				})
			})
			if !more() {
				return
			}
		}
	}
}
