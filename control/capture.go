package control

import (
	"bufio"
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/ccnxdp/ccnxdp/control/internal/capture"
	"github.com/ccnxdp/ccnxdp/dataplane"
)

// capturePoll is how often an idle capture looks for packets. Waking it would cost the workers a
// system call.
const capturePoll = 2 * time.Millisecond

type captures struct {
	*router
	running atomic.Pointer[context.CancelFunc]
}

func startCapture(r *router) (service, error) {
	c := &captures{router: r}
	handleStream(r, "GET /v1/capture", c.serveCapture)
	handleJSON(r, "DELETE /v1/capture", func(*http.Request) (struct{}, error) {
		end := c.running.Load()
		if end == nil {
			return struct{}{}, refuse(http.StatusNotFound, "no capture is running")
		}
		(*end)()
		return struct{}{}, nil
	})
	return service{}, nil
}

func (c *captures) readQuery(request *http.Request) (filter dataplane.CaptureFilter, count uint64, err error) {
	query, count := request.URL.Query(), uint64(math.MaxUint64)
	if query.Has("count") {
		if count, err = strconv.ParseUint(query.Get("count"), 10, 64); err != nil || count == 0 {
			return filter, 0, refuse(http.StatusBadRequest, "the count must be a number above 0")
		}
	}
	if filter.Prefix, err = queryName(request, "prefix", false); err == nil && query.Has("face") {
		filter.Face, err = c.findFace(query.Get("face"))
	}
	return filter, count, err
}

func (c *captures) serveCapture(w http.ResponseWriter, request *http.Request) error {
	filter, count, err := c.readQuery(request)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(w, 1<<16)
	file, err := capture.NewWriter(out, c.describeFace)
	if err != nil {
		return err
	}
	events, err := c.engine.Capture(filter)
	if errors.Is(err, dataplane.ErrTapped) {
		return errors.New("another capture is running, and the router takes one at a time")
	} else if err != nil {
		return err
	}
	ctx, end := context.WithCancel(request.Context())
	defer end()
	c.running.Store(&end)
	w.Header().Set("Content-Type", "application/x-pcapng")
	c.log.Info("capture started", "filter", request.URL.RawQuery)

	write := func(p dataplane.Captured) {
		if file.Packets() < count && (file.Write(p.Time, uint32(p.Face), p.Outgoing, p.Packet) != nil || file.Packets() == count) {
			end()
		}
	}
	flush := func() error { return errors.Join(file.Flush(), out.Flush(), http.NewResponseController(w).Flush()) }
	for ctx.Err() == nil {
		if events.Poll(write) {
			continue
		}
		if flush() != nil {
			break
		}
		time.Sleep(capturePoll)
	}
	c.running.Store(nil)
	events.Close()
	for events.Poll(write) { // what the workers had queued
	}
	if file.Finish(events.Lost()) == nil {
		_ = flush() // the caller has gone
	}
	c.log.Info("capture ended", "packets", file.Packets(), "missed", events.Lost())
	return nil
}

func (c *captures) describeFace(id uint32) (name, remote string) {
	info, ok := c.links.Face(dataplane.FaceID(id))
	if !ok {
		return "gone-" + strconv.FormatUint(uint64(id), 10), ""
	}
	return info.Name, info.Remote.String()
}
