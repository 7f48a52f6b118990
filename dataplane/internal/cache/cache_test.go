package cache

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ccnxdp/ccnxdp/dataplane/internal/keyed"
	"github.com/ccnxdp/ccnxdp/internal/mem"
)

// Whatever the cache moves and evicts, what it finds is whole and its books are right.
func TestObjectsStayWhole(t *testing.T) {
	key := keyed.FixedKey()
	for _, c := range []struct{ size, largest int }{{MinSize, 300}, {MinSize, 5000}, {64 << 10, 20}, {64 << 10, 3000}, {1 << 20, 65000}} {
		var space mem.Space
		cache, random, hits := New(&space, c.size), rand.New(rand.NewPCG(1, uint64(c.largest))), 0
		for now := range uint64(20_000) {
			n := random.IntN(1 + random.IntN(1+random.IntN(1000)))
			name := fmt.Appendf(nil, "%04d", n)
			object := append(name, bytes.Repeat([]byte{byte(n)}, n*7919%c.largest)...)
			r := cache.Find(key.Sum(name), name, false, now)
			switch {
			case r == nil:
				if r = cache.Insert(key.Sum(name), object, nil, now); r != nil {
					r.NameLength, r.Expiry = 4, now+random.Uint64N(5000)
				}
			case !bytes.Equal(r.Packet(), object) || r.Expiry <= now:
				t.Fatalf("%+v: object %d is damaged or stale", c, n)
			case now%50 == 0:
				cache.Remove(r)
			default:
				r.Use()
				hits++
			}
		}
		var walked Usage
		count := func(r *Record) { walked.Objects, walked.Bytes = walked.Objects+1, walked.Bytes+uint64(r.units)*unit }
		for cursor := cache.Walk(0, count); cursor != 0; cursor = cache.Walk(cursor, count) {
		}
		if u := cache.Usage(); u.Objects != walked.Objects || u.Bytes != walked.Bytes || u.Bytes > uint64(c.size) || hits < 100 || u.Evicted == 0 {
			t.Errorf("%+v: usage %+v, walked %+v, %d hits", c, *u, walked, hits)
		}
		space.Free()
	}
}
