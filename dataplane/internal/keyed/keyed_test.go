package keyed

import (
	"math/bits"
	"testing"
)

func TestEveryBitAndTheLengthCount(t *testing.T) {
	key, seen, flipped, flips := FixedKey(), map[uint64]bool{}, 0, 0
	for size := range 100 {
		b := make([]byte, size)
		base := key.Sum(b)
		seen[base] = true
		for bit := range size * 8 {
			b[bit/8] ^= 1 << (bit % 8)
			seen[key.Sum(b)] = true
			flipped, flips = flipped+bits.OnesCount64(base^key.Sum(b)), flips+1
			b[bit/8] = 0
		}
	}
	if mean := float64(flipped) / float64(flips); len(seen) != 100+flips || mean < 31 || mean > 33 {
		t.Errorf("%d hashes for %d inputs; a bit changes %.1f of 64", len(seen), 100+flips, mean)
	}
}

func TestKeysDiffer(t *testing.T) {
	if a, b := NewKey(), NewKey(); a.Sum([]byte("name")) == b.Sum([]byte("name")) {
		t.Error("two keys agree")
	}
}

// Routers of different releases spread names over the same caches only while this holds.
func TestFixedKeyIsFixed(t *testing.T) {
	key := FixedKey()
	if got := key.Pair(key.Sum([]byte("a name of more than sixteen bytes")), key.Sum([]byte("short"))); got != 0x26a53e6cf6edbfb4 {
		t.Errorf("got %#x", got)
	}
}
