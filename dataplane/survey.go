package dataplane

import (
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

// SumCached walks the whole cache, unless ctx ends first.
func (e *Engine) SumCached(ctx context.Context, prefix ccnx.Name, chunkTypes []ccnx.SegmentType) (CacheSum, error) {
	sum, expiry := CacheSum{FirstChunk: math.MaxUint64}, uint64(0)
	e.walkCaches(prefix, func(_ *worker, r *cache.Record) {
		sum.Objects, sum.Bytes, expiry = sum.Objects+1, sum.Bytes+uint64(r.Length), max(expiry, r.Expiry)
		if suffix := r.Name()[len(prefix.Wire()):]; len(suffix) > 0 {
			segment, rest, _ := ccnx.CutTLV(suffix)
			if n, ok := ccnx.ParseUint(segment.Value); ok && len(rest) == 0 && slices.Contains(chunkTypes, ccnx.SegmentType(segment.Type)) {
				sum.Chunks, sum.FirstChunk, sum.LastChunk = sum.Chunks+1, min(sum.FirstChunk, n), max(sum.LastChunk, n)
			}
		}
	}, func() bool { return ctx.Err() == nil })
	if sum.Objects > 0 && expiry <= lastPrintableTime {
		sum.Expiry = time.UnixMilli(int64(expiry))
	}
	return sum, ctx.Err()
}
