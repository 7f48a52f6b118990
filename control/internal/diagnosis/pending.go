package diagnosis

import (
	"maps"
	"time"
)

// pending holds the requests that wait for replies. Expired ones are cleared out as new ones come.
type pending[V any] struct {
	entries map[string]waiting[V]
	sweepAt time.Time
}

type waiting[V any] struct {
	value   *V
	expires time.Time
}

func (p *pending[V]) find(key string, now time.Time) *V {
	if e := p.entries[key]; now.Before(e.expires) {
		return e.value
	}
	return nil
}

// add reports whether there was room.
func (p *pending[V]) add(key string, value *V, now time.Time, lifetime time.Duration) bool {
	if p.entries == nil {
		p.entries = map[string]waiting[V]{}
	}
	if now.After(p.sweepAt) {
		maps.DeleteFunc(p.entries, func(_ string, e waiting[V]) bool { return !now.Before(e.expires) })
		p.sweepAt = now.Add(time.Second)
	}
	if len(p.entries) == maxPending {
		return false
	}
	p.entries[key] = waiting[V]{value, now.Add(lifetime)}
	return true
}

func (p *pending[V]) remove(key string) { delete(p.entries, key) }
