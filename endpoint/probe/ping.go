package probe

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/ping"
	"github.com/ccnxdp/ccnxdp/codec/validation"
)

// The defaults of a [Ping].
const (
	DefaultInterval = time.Second
	DefaultTimeout  = 2 * time.Second
)

// Ping describes a series of Echo Requests.
type Ping struct {
	Name     ccnx.Name
	Count    int                     // 0 for no end
	Interval time.Duration           // DefaultInterval if zero
	Timeout  time.Duration           // for each request; DefaultTimeout if zero
	HopLimit uint8                   // ccnx.DefaultHopLimit if zero
	Trusted  []*validation.PublicKey // if there are any, a sender's name must be signed by one
}

// Echo is what became of one request.
type Echo struct {
	Sequence int       `json:"sequence"`
	Sender   ccnx.Name `json:"sender,omitzero"`
	Code     string    `json:"code,omitzero"`
	Trusted  bool      `json:"trusted,omitzero"`
	RTT      float64   `json:"rtt_ms,omitzero"`
	Error    string    `json:"error,omitzero"`
}

func (e Echo) String() string {
	if e.Error != "" {
		return fmt.Sprintf("%d: %s", e.Sequence, e.Error)
	}
	proof := ""
	if e.Trusted {
		proof = " (trusted key)"
	}
	return fmt.Sprintf("%d: %s at %s%s, %.3f ms", e.Sequence, e.Code, e.Sender, proof, e.RTT)
}

// Statistics sum up the requests whose outcome is known.
type Statistics struct {
	Sent     int     `json:"sent"`
	Answered int     `json:"answered"`
	Min      float64 `json:"min_ms"`
	Mean     float64 `json:"mean_ms"`
	Max      float64 `json:"max_ms"`
}

func (s Statistics) String() string {
	text := fmt.Sprintf("%d sent, %d answered", s.Sent, s.Answered)
	if s.Answered > 0 {
		text += fmt.Sprintf("; min %.3f, mean %.3f, max %.3f ms", s.Min, s.Mean, s.Max)
	}
	return text
}

func (s *Statistics) add(e Echo) {
	if s.Sent++; e.Error != "" {
		return
	}
	if s.Answered++; s.Answered == 1 {
		s.Min = e.RTT
	}
	s.Min, s.Max = min(s.Min, e.RTT), max(s.Max, e.RTT)
	s.Mean += (e.RTT - s.Mean) / float64(s.Answered)
}

type sentEcho struct {
	sequence int
	nonce    uint64
	time     time.Time
}

// Run sends the requests, without waiting for one answer before the next request. It returns when
// each is answered or timed out, or ctx ends.
func (p Ping) Run(ctx context.Context, conn Conn, report func(Echo)) (stats Statistics, err error) {
	p.Interval, p.Timeout, p.HopLimit = cmp.Or(p.Interval, DefaultInterval), cmp.Or(p.Timeout, DefaultTimeout), cmp.Or(p.HopLimit, ccnx.DefaultHopLimit)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	arrivals, next := listen(ctx, conn), time.After(0)
	var open []sentEcho // oldest first
	finish := func(i int, e Echo) {
		e.Sequence = open[i].sequence
		open = slices.Delete(open, i, i+1)
		stats.add(e)
		report(e)
	}
	for sequence := 1; next != nil || len(open) > 0; {
		var expiry <-chan time.Time
		if len(open) > 0 {
			expiry = time.After(p.Timeout - time.Since(open[0].time))
		}
		select {
		case <-ctx.Done():
			return stats, nil
		case <-next:
			request := ping.Request{Name: p.Name, Nonce: rand.Uint64(), HopLimit: p.HopLimit, Lifetime: p.Timeout}
			packet, err := request.Encode()
			if err != nil {
				return stats, err
			}
			open = append(open, sentEcho{sequence, request.Nonce, time.Now()})
			if err := conn.Send(packet); err != nil {
				return stats, err
			}
			if next = nil; sequence != p.Count {
				sequence, next = sequence+1, time.After(p.Interval)
			}
		case <-expiry:
			finish(0, Echo{Error: "timed out"})
		case a := <-arrivals:
			if a.err != nil {
				return stats, a.err
			}
			nonce, e, ok := p.read(a.packet)
			if i := slices.IndexFunc(open, func(s sentEcho) bool { return s.nonce == nonce }); ok && i >= 0 {
				e.RTT = milliseconds(a.time.Sub(open[i].time))
				finish(i, e)
			}
		}
	}
	return stats, nil
}

func (p Ping) read(packet []byte) (nonce uint64, e Echo, ok bool) {
	if returned, err := ping.DecodeRequest(packet); err == nil {
		return returned.Nonce, Echo{Error: returned.ReturnCode.String()}, returned.ReturnCode != 0 && returned.Name == p.Name
	}
	reply, err := ping.DecodeReply(packet)
	if err != nil || reply.Name != p.Name {
		return 0, e, false
	}
	e = Echo{Sender: reply.Sender, Code: reply.Code.String()}
	e.Trusted = slices.ContainsFunc(p.Trusted, func(key *validation.PublicKey) bool {
		return key.VerifyBytes(ping.SignedBytes(reply.Sender), reply.Signature)
	})
	if len(p.Trusted) > 0 && !e.Trusted {
		e.Error = fmt.Sprintf("no trusted key signed the sender's name, %s", reply.Sender)
	}
	return reply.Nonce, e, true
}
