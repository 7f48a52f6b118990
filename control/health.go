package control

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/ccnxdp/ccnxdp/dataplane"
)

const (
	pulseInterval = 500 * time.Millisecond
	// stuckAfter is the number of looks in a row that find a worker where it was. An idle one takes
	// a step each second. Looks are counted, not time, so that a paused machine is not taken for stuck.
	stuckAfter = 10
)

// pulse notices workers that have stopped taking steps.
type pulse struct {
	mu      sync.Mutex
	workers []workerPulse
}

type workerPulse struct {
	steps uint64
	still int  // looks since they last grew
	moved bool // since the last beat
}

// look reports a beat: that every worker has taken a step since the last one.
func (p *pulse) look(workers []dataplane.WorkerStats) (beat bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.workers == nil {
		p.workers = make([]workerPulse, len(workers))
	}
	beat = true
	for i := range p.workers {
		w := &p.workers[i]
		if w.still++; workers[i].Steps != w.steps {
			*w = workerPulse{steps: workers[i].Steps, moved: true}
		}
		beat = beat && w.moved
	}
	for i := range p.workers {
		p.workers[i].moved = p.workers[i].moved && !beat
	}
	return beat
}

func (p *pulse) stuck() (workers []int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, w := range p.workers {
		if w.still >= stuckAfter {
			workers = append(workers, i)
		}
	}
	return workers
}

// watchWorkers feeds systemd's watchdog for as long as every worker runs.
func (r *router) watchWorkers(ctx context.Context) {
	watchdog, _ := daemon.SdWatchdogEnabled(false)
	ticker := time.NewTicker(pulseInterval)
	defer ticker.Stop()
	for reported := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if r.pulse.look(r.engine.Stats().Workers) && watchdog > 0 {
			notify(daemon.SdNotifyWatchdog)
		}
		stuck := r.pulse.stuck()
		if len(stuck) > reported {
			r.log.Error("workers are stuck", "workers", stuck)
		}
		reported = len(stuck)
	}
}

func (r *router) serveHealth(w http.ResponseWriter, _ *http.Request) {
	if stuck := r.pulse.stuck(); len(stuck) > 0 {
		http.Error(w, fmt.Sprintf("workers %v are stuck", stuck), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (r *router) serveReadiness(w http.ResponseWriter, request *http.Request) {
	if !r.ready.Load() {
		http.Error(w, "not forwarding yet", http.StatusServiceUnavailable)
		return
	}
	r.serveHealth(w, request)
}

// notify tells systemd, if that has started the router.
func notify(state string) { _, _ = daemon.SdNotify(false, state) }

func notifyReady()     { notify(daemon.SdNotifyReady) }
func notifyStopping()  { notify(daemon.SdNotifyStopping) }
func notifyReloading() { notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec()) }
