package server

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"
)

// limiter bounds the datagrams sent to each network, so that a forged source address cannot make
// the server flood its owner. Networks share a fixed number of slots by a secret hash.
type limiter struct {
	interval time.Duration // between datagrams; zero for no limit
	seed     maphash.Seed
	start    time.Time
	paidTo   [4096]atomic.Int64 // for each slot, until when, since start, its allowance is spent
}

func newLimiter(rate int) *limiter {
	l := &limiter{seed: maphash.MakeSeed(), start: time.Now()}
	if rate > 0 {
		l.interval = time.Second / time.Duration(rate)
	}
	return l
}

// allow spends n datagrams of a network's allowance, unless that is already a second in debt.
func (l *limiter) allow(to netip.Addr, n int, now time.Time) bool {
	if to = to.Unmap(); l.interval == 0 || to.IsLoopback() {
		return true
	}
	network, _ := to.Prefix(56)
	if to.Is4() {
		network, _ = to.Prefix(24)
	}
	slot := &l.paidTo[maphash.Comparable(l.seed, network.Addr().As16())%uint64(len(l.paidTo))]
	elapsed := int64(now.Sub(l.start))
	for {
		old := slot.Load()
		if old-elapsed >= int64(time.Second) {
			return false
		}
		if slot.CompareAndSwap(old, max(old, elapsed)+int64(n)*int64(l.interval)) {
			return true
		}
	}
}
