package handle

import (
	"fmt"
	"sync"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

const (
	cacheBytes         = 16 << 20
	cacheEntryOverhead = 256
)

// cache keeps public responses, encoded, so that no caller can change what another gets.
type cache struct {
	mu      sync.Mutex
	handles map[string]map[string]cached // by folded handle, then by filter
	size    int
}

type cached struct {
	record  string
	expires time.Time
}

func filterKey(q wire.Query) string { return fmt.Sprintf("%d%q", q.Indexes, q.Types) }

func (c *cache) get(q wire.Query, now time.Time) (Result, bool) {
	c.mu.Lock()
	entry, ok := c.handles[wire.Fold(q.Handle)][filterKey(q)]
	c.mu.Unlock()
	if !ok || !now.Before(entry.expires) {
		return Result{}, false
	}
	record, err := wire.DecodeRecord([]byte(entry.record))
	return Result{record, entry.expires}, err == nil
}

func (c *cache) put(q wire.Query, result Result) {
	name, filter, entry := wire.Fold(q.Handle), filterKey(q), cached{string(result.Encode()), result.Expires}
	c.mu.Lock()
	defer c.mu.Unlock()
	for victim := range c.handles { // a map's order is random, and so is eviction
		if c.size < cacheBytes {
			break
		}
		c.drop(victim)
	}
	if c.handles == nil {
		c.handles = map[string]map[string]cached{}
	}
	if c.handles[name] == nil {
		c.handles[name] = map[string]cached{}
	}
	if old, ok := c.handles[name][filter]; ok {
		c.size -= old.size(filter)
	}
	c.handles[name][filter] = entry
	c.size += entry.size(filter)
}

func (e cached) size(filter string) int { return len(e.record) + len(filter) + cacheEntryOverhead }

func (c *cache) forget(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(wire.Fold(name))
}

func (c *cache) drop(folded string) {
	for filter, entry := range c.handles[folded] {
		c.size -= entry.size(filter)
	}
	delete(c.handles, folded)
}
