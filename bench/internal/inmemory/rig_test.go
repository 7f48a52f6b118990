package inmemory

import (
	"strings"
	"testing"
	"time"

	"github.com/ccnxdp/ccnxdp/bench/internal/load"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane"
)

func newRig(t *testing.T, w load.Workload, workers int) *Rig {
	plan, err := load.NewPlan(w, 64*workers)
	if err != nil {
		t.Fatal(err)
	}
	r, err := New(t.Context(), plan, Config{Workers: workers, Window: 64, PITEntries: 10_000})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

var small = load.Workload{Routes: 100, Depth: 4, Payload: 64}

func TestHalfOfAllPacketsAreHandedOff(t *testing.T) {
	r := newRig(t, small, 2)
	var s dataplane.Stats
	for ; s.Received < 5000; s = r.engine.Stats() {
		if _, err := r.Trial(t.Context(), 10*time.Millisecond, 0); err != nil {
			t.Fatal(err)
		}
	}
	if share := float64(s.HandOffs) / float64(s.Received); share < 0.45 || share > 0.55 || s.PITEntries != 0 {
		t.Errorf("%.2f of the packets were handed off, and %d Interests are pending", share, s.PITEntries)
	}
	if f := r.engine.FrameStats(); f.Free+f.InQueues != f.Total {
		t.Errorf("frames are missing: %+v", f)
	}
}

func TestDropsAreCountedAsLoss(t *testing.T) {
	r := newRig(t, small, 1)
	for route := range 10 {
		if err := r.apply(load.Change{Prefix: r.plan.Prefix(route), Remove: true}); err != nil {
			t.Fatal(err)
		}
	}
	trial, err := r.Trial(t.Context(), 30*time.Millisecond, 0)
	if err != nil {
		t.Fatal(err)
	}
	if dropped := r.engine.Stats().Drops[dataplane.DropNoRoute]; trial.Lost == 0 || trial.Lost != dropped {
		t.Errorf("%d lost, %d dropped", trial.Lost, dropped)
	}
}

func TestAWrongFrameFailsTheTrial(t *testing.T) {
	r := newRig(t, small, 1)
	link := toProducer
	link.RemoteMAC[5]++
	r.lanes[0].interests = r.plan.NewExactSink(ccnx.TypeInterest, link)
	if _, err := r.Trial(t.Context(), 10*time.Millisecond, 0); err == nil || !strings.Contains(err.Error(), "wrong") {
		t.Errorf("got %v", err)
	}
}
