package handleroutes

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle"
)

// world is a handle with a TTL of a minute, and a router that notes each change.
type world struct {
	*Follower
	t    *testing.T
	stop func()

	mu      sync.Mutex
	values  []string
	failure error
	full    bool
	changes []string
}

func newWorld(t *testing.T, values ...string) *world {
	w := &world{t: t, values: values, stop: func() {}}
	w.Follower = New("p/h", func(route wire.Route) (func(), error) {
		if w.locked(func() {}); w.full {
			return nil, errors.New("the FIB is full")
		}
		note := func(sign string) { w.locked(func() { w.changes = append(w.changes, sign+string(route.Encode())) }) }
		note("+")
		return func() { note("-") }, nil
	}, slog.New(slog.DiscardHandler))
	w.follow("ccnx:/a")
	t.Cleanup(func() { w.stop() })
	return w
}

func (w *world) locked(fn func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	fn()
}

func (w *world) follow(under string) {
	w.stop()
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	w.stop = func() { cancel(); running.Wait() }
	running.Go(func() {
		w.Run(ctx, Rules{Keep: time.Hour, Resolve: w.resolve, Admit: func(route wire.Route) error {
			if !strings.HasPrefix(route.Prefix.String(), under) {
				return errors.New("outside")
			}
			return nil
		}})
	})
}

func (w *world) resolve(context.Context) (handle.Result, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	result := handle.Result{Expires: time.Now().Add(time.Minute)}
	for i, text := range w.values {
		result.Values = append(result.Values, wire.NewValue(uint32(i+1), wire.TypeRoute, []byte(text)))
	}
	return result, w.failure
}

// after lets time pass, and checks the state and what has changed.
func (w *world) after(d time.Duration, state string, changes ...string) {
	w.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	if got := w.Status(); got.State != state || !slices.Equal(w.changes, changes) {
		w.t.Errorf("after %v: %q, %+v; want %s and %q", d, w.changes, got, state, changes)
	}
	w.changes = nil
}

const (
	here   = "ccnx:/a udp://192.0.2.1:9695"
	there  = "ccnx:/a udp://192.0.2.2:9695"
	origin = there + " origin 192.0.2.0/24 asn 64500"
)

func TestFollowsByTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, here, here, "ccnx:/b udp://192.0.2.1:9695", "nonsense")
		w.after(0, "fresh", "+"+here)
		if refused := w.Status().Refused; len(refused) != 2 || refused[0] != "value 3: outside" {
			t.Errorf("refused: %q", refused)
		}
		w.locked(func() { w.values = []string{there} })
		w.after(59*time.Second, "fresh")
		w.after(time.Second, "fresh", "+"+there, "-"+here)
		w.locked(func() { w.values = []string{origin} })
		w.after(time.Minute, "fresh", "-"+there, "+"+origin)
		w.after(time.Hour, "fresh")
		w.locked(func() { w.failure = &wire.Error{Code: wire.CodeHandleNotFound} })
		w.after(time.Minute, "failed", "-"+origin)
	})
}

func TestKeepsTheLastGoodRoutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, here)
		w.after(0, "fresh", "+"+here)
		w.locked(func() { w.values, w.failure = []string{there}, wire.ErrBadSignature })
		w.after(time.Minute+time.Hour-time.Second, "stale")
		w.after(time.Second, "failed", "-"+here)
		w.locked(func() { w.failure = nil })
		w.after(maxRetry, "fresh", "+"+there)

		w.locked(func() { w.failure = wire.CodeBusy })
		w.follow("ccnx:/")
		w.after(0, "stale")
		w.follow("ccnx:/b")
		w.after(0, "stale", "-"+there)
	})
}

func TestLimitsAndRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t)
		w.after(0, "fresh")
		w.locked(func() { w.values, w.full = []string{here}, true })
		w.after(time.Minute, "fresh")
		w.locked(func() { w.full = false })
		w.after(maxRetry, "fresh", "+"+here)
		w.locked(func() {
			for cost := range maxRoutes {
				w.values = append(w.values, fmt.Sprint(here, " cost ", cost+1))
			}
		})
		time.Sleep(time.Minute + time.Second)
		if got := w.Status(); len(got.Routes) != maxRoutes || len(got.Refused) != 1 {
			t.Errorf("%d routes, refused %q", len(got.Routes), got.Refused)
		}
		w.stop()
		if w.Withdraw(); len(w.held) != 0 {
			t.Errorf("%d routes are left", len(w.held))
		}
	})
}
