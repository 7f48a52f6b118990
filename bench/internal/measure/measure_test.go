package measure

import (
	"syscall"
	"testing"
	"time"
)

func TestQuantilesAreWithinABucket(t *testing.T) {
	for _, unit := range []time.Duration{1, time.Microsecond, 100 * time.Millisecond} {
		var odd, all Histogram
		for i := time.Duration(1); i < 1000; i += 2 {
			odd.Add(i * unit)
			all.Add((i + 1) * unit)
		}
		all.Merge(&odd)
		for _, share := range []float64{0.001, 0.5, 0.99, 1} {
			want := time.Duration(share*1000) * unit
			if got := all.Quantile(share); (got - want).Abs() > want/64 {
				t.Errorf("quantile %g is %v, want %v", share, got, want)
			}
		}
	}
	var h Histogram
	if h.Add(-1); h.Quantile(1) != 0 {
		t.Error("a negative duration is not zero")
	}
	if h.Add(time.Hour); h.Quantile(1) < 2*time.Minute || h.Count() != 2 {
		t.Errorf("an hour became %v", h.Quantile(1))
	}
}

func TestUsage(t *testing.T) {
	if self, group := Self(), Group(syscall.Getpgrp()); self.Resident < 1<<20 || group.Resident < self.Resident/2 {
		t.Errorf("self %+v, group %+v", self, group)
	}
	if gone := Group(-1); gone != (Usage{}) {
		t.Errorf("no group has %+v", gone)
	}
}
