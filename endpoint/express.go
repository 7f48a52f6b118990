package endpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/endpoint/internal/transport"
)

// Response is a Content Object that matched its Interest and passed the consumer's checks.
type Response struct {
	*ccnx.Object
	Packet *ccnx.Packet
	Proof  Proof
}

// Express sends an Interest, again while it goes unanswered, and returns the verified object. It
// gives up after the Interest's Lifetime or, without one, the consumer's Timeout. A Payload gets an
// Interest Payload ID at the end of the name, unless the name has one.
func (c *Consumer) Express(ctx context.Context, interest *ccnx.Interest) (*Response, error) {
	i := withPayloadID(*interest)
	p, _, err := c.askAny(ctx, cmp.Or(i.Lifetime, c.opts.Timeout), 0, i)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", i.Name, err)
	}
	proof, err := c.newChecker().check(ctx, p, i.Link())
	if err != nil {
		return nil, fmt.Errorf("%v: %w", i.Name, err)
	}
	return &Response{p.Object, p, proof}, nil
}

// Notify sends an Interest once with a lifetime of 0, which asks for no answer.
func (c *Consumer) Notify(interest *ccnx.Interest) error {
	i := withPayloadID(*interest)
	i.Lifetime, i.HasLifetime = 0, true
	packet, err := c.appendInterest(nil, i)
	if err != nil {
		return err
	}
	return c.conn.Write([]transport.Message{{Data: packet}})
}

func withPayloadID(i ccnx.Interest) ccnx.Interest {
	for s := range i.Name.Segments() {
		if s.Type == ccnx.SegmentPayloadID {
			return i
		}
	}
	if len(i.Payload) > 0 {
		i.Name = i.Name.Append(ccnx.PayloadIDSegment(i.Payload))
	}
	return i
}

func interestFor(link ccnx.Link) ccnx.Interest {
	return ccnx.Interest{Name: link.Name, KeyID: link.KeyID, ObjectHash: link.ObjectHash}
}

// attempt is one of the Interests of askAny.
type attempt struct {
	request
	packet  []byte
	due     time.Time
	pause   time.Duration
	waiting bool  // in the table
	refused bool  // for good
	err     error // the last that came back
}

// askAny returns the first object that answers any of the Interests, and which one it answers. All
// but the first Interest wait for headStart, or until the first is refused.
func (c *Consumer) askAny(ctx context.Context, patience, headStart time.Duration, interests ...ccnx.Interest) (*ccnx.Packet, int, error) {
	in, start := newInbox(), time.Now()
	attempts := make([]attempt, len(interests))
	for n, i := range interests {
		packet, err := c.appendInterest(nil, i)
		if err != nil {
			return nil, 0, err
		}
		attempts[n] = attempt{request: request{link: i.Link(), inbox: in}, packet: packet, due: start.Add(headStart), pause: initialRTO}
		defer c.pending.remove(&attempts[n].request)
	}
	attempts[0].due = start
	timer, deadline := time.NewTimer(patience), start.Add(patience)
	defer timer.Stop()
	for now := start; now.Before(deadline); now = time.Now() {
		next, open := deadline, false
		for n := range attempts {
			if a := &attempts[n]; !a.refused {
				if !a.due.After(now) || a.pause == initialRTO && attempts[0].refused {
					c.retry(a, now)
				}
				if open = true; a.due.Before(next) {
					next = a.due
				}
			}
		}
		if !open {
			break
		}
		if err := c.wait(ctx, in, timer, next); err != nil {
			return nil, 0, err
		}
		for _, d := range c.pending.take(in, nil) {
			for n := range attempts {
				if a := &attempts[n]; d.request == &a.request {
					if d.err == nil {
						return d.packet, n, nil
					}
					a.waiting, a.refused, a.err = false, !isPassing(d.err), d.err
				}
			}
		}
	}
	for n := range attempts {
		if err := attempts[n].err; err != nil {
			return nil, 0, err
		}
	}
	return nil, 0, c.timeoutError(patience)
}

func (c *Consumer) retry(a *attempt, now time.Time) {
	if !a.waiting {
		c.pending.add(&a.request)
	}
	a.waiting, a.due, a.pause = true, now.Add(a.pause), min(2*a.pause, maxRTO)
	c.send([]transport.Message{{Data: a.packet}})
}

func isPassing(err error) bool {
	returned, ok := errors.AsType[ReturnError](err)
	return ok && returned.passing()
}

func (c *Consumer) timeoutError(patience time.Duration) error {
	return fmt.Errorf("%w: no answer through %v in %v", ErrTimeout, c.address, patience)
}
