package measure

import (
	"math"
	"math/bits"
	"time"
)

const (
	fineBits = 6  // a bucket is at most a 64th of its value wide
	maxBits  = 37 // over two minutes, in nanoseconds
)

// Histogram counts durations without allocating. Its zero value is empty.
type Histogram struct {
	counts [(maxBits - fineBits + 1) << fineBits]uint64
	total  uint64
}

// Add counts a duration.
func (h *Histogram) Add(d time.Duration) {
	n := uint64(min(max(d, 0), 1<<maxBits-1))
	shift := max(bits.Len64(n)-fineBits-1, 0)
	h.counts[uint64(shift)<<fineBits+n>>shift]++
	h.total++
}

// Merge adds all of other.
func (h *Histogram) Merge(other *Histogram) {
	for i, count := range &other.counts {
		h.counts[i] += count
	}
	h.total += other.total
}

// Count returns the number of durations.
func (h *Histogram) Count() uint64 { return h.total }

// Quantile returns the duration that this share of all is not above, or zero if there is none.
func (h *Histogram) Quantile(share float64) time.Duration {
	left := max(uint64(math.Ceil(share*float64(h.total))), 1)
	for i, count := range &h.counts {
		if count >= left {
			shift := max(i>>fineBits-1, 0)
			return time.Duration((i-shift<<fineBits)<<shift + 1<<shift/2)
		}
		left -= count
	}
	return 0
}
