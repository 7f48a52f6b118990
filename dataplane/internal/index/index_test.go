package index

import (
	"math/rand/v2"
	"testing"

	"github.com/ccnxdp/ccnxdp/internal/mem"
)

// The hashes crowd into few buckets and tags, so that they overflow and wrap round the end.
func TestIndexAgreesWithAMap(t *testing.T) {
	var space mem.Space
	defer space.Free()
	const capacity = 200
	table, random := New(&space, capacity), rand.New(rand.NewPCG(1, 1))
	hashes := map[uint32]uint64{}
	find := func(hash uint64, want uint32) (Spot, bool) {
		for spot, ref := range table.Matches(hash) {
			if ref == want {
				return spot, true
			}
		}
		return Spot{}, false
	}
	for i := range 30_000 {
		ref := 1 + random.Uint32N(capacity)
		hash, there := hashes[ref]
		if !there {
			hash = ^(random.Uint64()>>random.IntN(8))&^0xff | random.Uint64N(4)
		}
		spot, found := find(hash, ref)
		if _, maybe := table.Likely(hash); found != there || there && !maybe {
			t.Fatalf("step %d: found %v, there %v", i, found, there)
		}
		switch hashes[ref] = hash; {
		case there && i%2 == 0:
			table.Remove(spot)
		case there:
			table.RemoveShared(spot)
		case i%2 == 0:
			table.Insert(hash, ref)
		default:
			table.InsertShared(hash, ref)
		}
		if there {
			delete(hashes, ref)
		}
	}
	table.Walk(0, len(table.buckets), func(ref uint32) {
		spot, _ := find(hashes[ref], ref)
		table.Remove(spot)
		delete(hashes, ref)
	})
	for _, b := range table.buckets {
		if b.tags != 0 || len(hashes) != 0 {
			t.Fatalf("%x and %d references are left", b.tags, len(hashes))
		}
	}
}
