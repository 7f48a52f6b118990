package budget_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccnxdp/ccnxdp/control/internal/budget"
)

func TestWorkKeepsToItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const piece = 10 * time.Millisecond
		b, worked := budget.New(0.25, time.Second), time.Duration(0)
		time.Sleep(time.Hour) // saves no more than the burst
		for start := time.Now(); time.Since(start) < 100*time.Second; worked += piece {
			time.Sleep(b.Wait() + piece)
			b.Spend(piece)
		}
		if (worked - 26*time.Second).Abs() > 2*piece {
			t.Errorf("worked for %v of 100 s", worked)
		}
	})
}
