package server

import (
	"container/list"
	"sync"
	"time"
)

// table holds state that peers cause, within a budget. When it is full, entries that are not pinned
// make way, the oldest first, so a flood can delay honest peers but cannot lock them out.
type table[T any] struct {
	mu      sync.Mutex
	entries map[uint64]*list.Element
	order   list.List // of *tableEntry[T], the least recently put first
	weight  int
	budget  int
	lost    func(T) // if set, it is told of each entry that has expired or made way, when that is noticed
}

type tableEntry[T any] struct {
	id      uint64
	value   T
	weight  int
	expires time.Time
	pinned  bool
}

func newTable[T any](budget int) *table[T] {
	return &table[T]{entries: map[uint64]*list.Element{}, budget: budget}
}

// put adds or replaces an entry. It fails only if pinned entries leave no room.
func (t *table[T]) put(entry tableEntry[T], now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(entry.id)
	for next := t.order.Front(); next != nil; {
		old := next.Value.(*tableEntry[T])
		next = next.Next()
		full := t.weight+entry.weight > t.budget
		if now.After(old.expires) || full && !old.pinned {
			t.lose(old)
		} else if !full {
			break
		}
	}
	if t.weight+entry.weight > t.budget {
		return false
	}
	t.entries[entry.id] = t.order.PushBack(&entry)
	t.weight += entry.weight
	return true
}

// renew gives an entry, if it is still there, a new expiry and the last place in line.
func (t *table[T]) renew(id uint64, expires time.Time, pin bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if element := t.entries[id]; element != nil {
		entry := element.Value.(*tableEntry[T])
		entry.expires, entry.pinned = expires, entry.pinned || pin
		t.order.MoveToBack(element)
	}
}

// get returns an entry's value, or the zero value.
func (t *table[T]) get(id uint64, now time.Time) T {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.find(id, now)
}

// take is get, and removes the entry: of all callers, one gets it.
func (t *table[T]) take(id uint64, now time.Time) T {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.remove(id)
	return t.find(id, now)
}

func (t *table[T]) find(id uint64, now time.Time) (value T) {
	if element := t.entries[id]; element != nil {
		entry := element.Value.(*tableEntry[T])
		if !now.After(entry.expires) {
			return entry.value
		}
		t.lose(entry)
	}
	return value
}

func (t *table[T]) lose(entry *tableEntry[T]) {
	if t.remove(entry.id); t.lost != nil {
		t.lost(entry.value)
	}
}

func (t *table[T]) remove(id uint64) {
	if element := t.entries[id]; element != nil {
		t.weight -= t.order.Remove(element).(*tableEntry[T]).weight
		delete(t.entries, id)
	}
}

// live lets go of the entries that have expired, and counts the rest.
func (t *table[T]) live(now time.Time) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id := range t.entries {
		t.find(id, now)
	}
	return len(t.entries)
}
