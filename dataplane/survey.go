package dataplane

import (
	"bytes"
	"context"
	"math"
	"slices"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane/internal/cache"
	"github.com/ccnxdp/ccnxdp/internal/mem"
)

// IsCached reports whether the cache has an object with exactly this name. It counts as no hit.
func (e *Engine) IsCached(name ccnx.Name) (found bool) {
	wire := mem.Bytes(name.Wire())
	hash := e.key.Sum(wire)
	if w := e.workers[ownerOf(hash, len(e.workers))]; w.cache != nil {
		w.do(func() { found = w.cache.Find(hash, wire, false, w.wall) != nil })
	}
	return found
}

// CacheSum sums up the cached objects under a prefix.
type CacheSum struct {
	Objects, Bytes        uint64
	Chunks                uint64 // objects named by the prefix and a chunk number
	FirstChunk, LastChunk uint64
	Expiry                time.Time // the latest; zero if some object has none
}

// A worker's turn costs the caller a sleep, so a sum takes as much of the index in one turn as holds
// about objectsPerTurn objects. stepsPerTurn bounds that where it is empty.
const objectsPerTurn, stepsPerTurn = cache.WalkStep, 64

// SumCached walks the whole cache, unless ctx ends first.
func (e *Engine) SumCached(ctx context.Context, prefix ccnx.Name, chunkTypes []ccnx.SegmentType) (CacheSum, error) {
	sum, expiry := CacheSum{FirstChunk: math.MaxUint64}, uint64(0)
	for _, w := range e.workers {
		cursor, met, done := 0, 0, w.cache == nil
		visit := func(r *cache.Record) {
			met++
			if suffix, ok := bytes.CutPrefix(r.Name(), mem.Bytes(prefix.Wire())); ok && r.Expiry > w.wall {
				sum.add(r, suffix, chunkTypes)
				expiry = max(expiry, r.Expiry)
			}
		}
		for ; !done && ctx.Err() == nil; met = 0 {
			w.do(func() {
				for steps := 0; !done && steps < stepsPerTurn && met < objectsPerTurn; steps++ {
					cursor = w.cache.Walk(cursor, visit)
					done = cursor == 0
				}
			})
		}
	}
	if sum.Objects > 0 && expiry <= lastPrintableTime {
		sum.Expiry = time.UnixMilli(int64(expiry))
	}
	return sum, ctx.Err()
}

func (s *CacheSum) add(r *cache.Record, suffix []byte, chunkTypes []ccnx.SegmentType) {
	if s.Objects, s.Bytes = s.Objects+1, s.Bytes+uint64(r.Length); len(suffix) == 0 {
		return
	}
	segment, rest, _ := ccnx.CutTLV(suffix)
	if n, ok := ccnx.ParseUint(segment.Value); ok && len(rest) == 0 && slices.Contains(chunkTypes, ccnx.SegmentType(segment.Type)) {
		s.Chunks, s.FirstChunk, s.LastChunk = s.Chunks+1, min(s.FirstChunk, n), max(s.LastChunk, n)
	}
}
