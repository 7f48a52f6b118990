package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccninfo"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
)

// maxPaths bounds the Replies that a full discovery collects.
const maxPaths = 4096

// Trace describes a CCNinfo Request.
type Trace struct {
	Name, User ccnx.Name
	HopLimit   uint8 // ccninfo.DefaultHopLimit if zero
	SkipHops   uint8
	Flags      ccninfo.Flags
	Timeout    time.Duration           // ccninfo.ReplyTimeout if zero
	Trusted    []*validation.PublicKey // if there are any, a Reply must be signed by one
}

// Path is one Reply.
type Path struct {
	ReturnCode ccninfo.ReturnCode `json:"return_code"`
	Result     string             `json:"result"`
	RTT        float64            `json:"rtt_ms"`
	Hops       []Hop              `json:"hops"`
	Contents   []ccninfo.Content  `json:"contents,omitzero"`
	Validation validation.Level   `json:"validation"`
	Error      string             `json:"error,omitzero"` // why the trace did not reach content, or cannot be believed
}

// Hop is a router on a path.
type Hop struct {
	Node  ccnx.Name `json:"node"`
	Delay float64   `json:"delay_ms"` // from the node before, by the two nodes' own clocks
}

var explanations = map[ccninfo.ReturnCode]string{
	ccninfo.WrongInterface: "the last router would not forward the name from that face",
	ccninfo.InvalidRequest: "the last router found the request invalid",
	ccninfo.NoRoute:        "the last router has no route",
	ccninfo.NoInfo:         "no router within the hop limit has the content",
	ccninfo.NoSpace:        "the packet has no room for more routers; skip the first ones to see the rest",
	ccninfo.InfoHidden:     "the last router hides what it knows",
	ccninfo.Prohibited:     "the last router does not allow this request",
	ccninfo.FatalError:     "the routes form a loop, or the last router cannot reach its next hop",
}

// Run sends the Request and returns its Reply or, for a full discovery, all that come before the
// timeout or the end of ctx.
func (t Trace) Run(ctx context.Context, conn Conn) ([]Path, error) {
	t.HopLimit, t.Timeout = cmp.Or(t.HopLimit, ccninfo.DefaultHopLimit), cmp.Or(t.Timeout, ccninfo.ReplyTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, t.Timeout, fmt.Errorf("timed out: no reply in %v; a router on the path may not speak CCNinfo", t.Timeout))
	defer cancel()
	arrivals, start := listen(ctx, conn), time.Now()
	request := &ccninfo.Message{
		HopLimit: t.HopLimit, SkipHops: t.SkipHops, Flags: t.Flags, RequestID: uint16(rand.Uint32()),
		Name: t.Name, User: ccninfo.Stamp{Time: ccninfo.TimestampOf(start), Node: t.User},
	}
	if len(t.Trusted) > 0 {
		request.Flags |= ccninfo.FlagValidate
	}
	packet, err := request.Encode()
	if err == nil {
		err = conn.Send(packet)
	}
	var paths []Path
	var unreadable error
	for err == nil && (len(paths) == 0 || t.Flags&ccninfo.FlagFull != 0 && len(paths) < maxPaths) {
		select {
		case <-ctx.Done():
			err = context.Cause(ctx)
		case a := <-arrivals:
			if m, fault := ccninfo.Decode(a.packet); fault == nil && answers(m, request) {
				paths = append(paths, t.path(request, m, a.packet, a.time.Sub(start)))
			} else if fault != nil && a.err == nil {
				unreadable = fault
			}
			err = a.err
		}
	}
	if len(paths) > 0 {
		return paths, nil
	}
	if unreadable != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return nil, fmt.Errorf("no readable reply in %v: %w", t.Timeout, unreadable)
	}
	return nil, err
}

// answers applies section 4.2.
func answers(m, request *ccninfo.Message) bool {
	return m.IsReply && m.RequestID == request.RequestID && m.User.Node == request.User.Node &&
		m.Name == request.Name && len(m.Reports) <= int(request.HopLimit)
}

func (t Trace) path(request, m *ccninfo.Message, packet []byte, rtt time.Duration) Path {
	p := Path{ReturnCode: m.ReturnCode, Result: m.ReturnCode.String(), RTT: milliseconds(rtt), Hops: []Hop{}, Contents: m.Contents}
	stamps, before := m.Reports, request.User
	// Section 5.4 lets the router that replies add a report as well.
	if m.Responder != nil && !slices.Contains(stamps, *m.Responder) {
		stamps = append(stamps, *m.Responder)
	}
	for _, stamp := range stamps {
		p.Hops, before = append(p.Hops, Hop{stamp.Node, milliseconds(stamp.Time.Sub(before.Time))}), stamp
	}
	var err error
	if p.Validation, err = t.verify(packet, request.Flags); err != nil {
		p.Error = err.Error()
	} else if m.ReturnCode != ccninfo.NoError {
		if p.Error = explanations[m.ReturnCode]; p.Error == "" {
			p.Error = "the last router ended the trace with " + p.Result
		}
	}
	return p
}

func (t Trace) verify(packet []byte, flags ccninfo.Flags) (validation.Level, error) {
	p, err := ccnx.Decode(packet)
	if err != nil {
		return validation.None, err
	}
	result, err := (&validation.Verifier{Trusted: t.Trusted}).Verify(p)
	switch {
	case err != nil:
		return validation.None, err
	case len(t.Trusted) > 0 && result.Level != validation.Trusted:
		err = errors.New("no trusted key signed the reply")
	case flags&ccninfo.FlagValidate != 0 && result.Level == validation.None:
		err = errors.New("the reply lacks the validator that was asked for")
	}
	return result.Level, err
}

// String returns the path as lines for a terminal.
func (p Path) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s in %.3f ms", p.Result, p.RTT)
	if p.Validation != validation.None {
		fmt.Fprintf(&b, " (%s)", p.Validation)
	}
	if p.Error != "" {
		fmt.Fprintf(&b, ": %s", p.Error)
	}
	for i, hop := range p.Hops {
		node := hop.Node.String()
		if hop.Node.IsZero() {
			node = "(hidden)"
		}
		fmt.Fprintf(&b, "\n%3d  %s  %+.3f ms", i+1, node, hop.Delay)
	}
	for _, c := range p.Contents {
		where := "cached"
		if c.Published {
			where = "published"
		}
		fmt.Fprintf(&b, "\n%s %s: %s", where, c.Name, knownFigures(c))
	}
	return b.String()
}

// knownFigures leaves out what the router did not report.
func knownFigures(c ccninfo.Content) string {
	var parts []string
	add := func(label string, f ccninfo.Figure) {
		if f != ccninfo.Unknown {
			parts = append(parts, label+" "+f.String())
		}
	}
	add("objects", c.Objects)
	add("KB", c.Kilobytes)
	if c.FirstChunk != ccninfo.Unknown || c.LastChunk != ccninfo.Unknown {
		parts = append(parts, fmt.Sprintf("chunks %s to %s", c.FirstChunk, c.LastChunk))
	}
	add("Interests", c.Interests)
	add("seconds cached", c.CachedSeconds)
	add("seconds left", c.RemainingSeconds)
	return cmp.Or(strings.Join(parts, ", "), "no figures")
}
