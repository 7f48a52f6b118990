package wire

import (
	"math/bits"
	"time"

	"github.com/ccnxdp/ccnxdp/bench/internal/load"
	"github.com/ccnxdp/ccnxdp/bench/internal/measure"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/frame"
)

// generator is the consumer and the producer, on one thread.
type generator struct {
	ports
	plan    *load.Plan
	epoch   time.Time
	tickets load.Tickets
	scratch [batchSize]uint64
	spare   load.Spare

	asks               *load.Source
	answers            *load.Source // made for whoever sends the first Interest
	interests, objects *load.Sink
	hold               load.Hold
	holding            bool

	requests    []request // by the low bits of the ticket
	outstanding int
	swept       int
	timeout     time.Duration

	counts
	latency   *measure.Histogram // nil outside the timed part of a trial
	timedFrom time.Duration
}

// request is an Interest that waits for its answer. A zero ticket is none.
type request struct {
	ticket uint64
	sentAt time.Duration
}

type counts struct{ sent, forwarded, answered, lost, bytes uint64 }

func (g *generator) consumer() *port { return &g.pair[0] }
func (g *generator) producer() *port { return &g.pair[1] }

func (g *generator) now() time.Duration { return time.Since(g.epoch) }

func (g *generator) prepare(plan *load.Plan, link encap.Link) {
	g.plan, g.epoch, g.tickets, g.hold = plan, time.Now(), plan.Tickets(0, 1), load.NewHold(plan.Pending)
	g.asks, g.interests, g.objects = plan.NewSource(ccnx.TypeInterest, link), plan.NewSink(ccnx.TypeInterest), plan.NewSink(ccnx.TypeObject)
	g.spare.Stash = g.stash
	g.requests = make([]request, 1<<bits.Len(uint(plan.Pending+MaxWindow)))
	g.timeout = time.Duration(plan.Lifetime()) * time.Millisecond
}

func (g *generator) request(ticket uint64) *request {
	return &g.requests[ticket&uint64(len(g.requests)-1)]
}

// step sends up to credit Interests, takes a batch from each port, and returns the time.
func (g *generator) step(credit int) time.Duration {
	g.ask(credit)
	g.produce()
	now := g.consume()
	const sweepStep = 16
	for i := range sweepStep {
		if r := &g.requests[g.swept+i]; r.ticket != 0 && now-r.sentAt > g.timeout {
			g.giveUp(r)
		}
	}
	g.swept = (g.swept + sweepStep) & (len(g.requests) - 1)
	return now
}

func (g *generator) giveUp(r *request) {
	r.ticket = 0
	g.outstanding--
	g.lost++
}

// ask passes over a name that it is still waiting for: a forwarder would answer both with one object.
func (g *generator) ask(credit int) {
	var n int
	if drawn := g.scratch[:max(min(credit, batchSize, g.consumer().room), 0)]; len(drawn) > 0 {
		g.tickets.Fill(drawn)
		now, tickets := g.now(), drawn[:0]
		for _, ticket := range drawn {
			if r := g.request(ticket); r.ticket == 0 {
				*r, tickets = request{ticket, now}, append(tickets, ticket)
			}
		}
		n = g.asks.Write(g.descs[:], tickets, &g.spare)
		for _, ticket := range tickets[n:] {
			g.request(ticket).ticket = 0
		}
	}
	g.outstanding += n
	g.sent += uint64(n)
	g.send(g.consumer(), g.descs[:n])
}

func (g *generator) produce() {
	room := min(g.producer().room, batchSize)
	descs := g.receive(g.producer(), room)
	if g.answers == nil {
		descs = g.meet(descs)
	}
	tickets := g.read(g.interests, descs)
	g.forwarded += uint64(len(tickets))
	if g.holding {
		tickets = g.hold.Trade(tickets)
	} else if g.hold.Len() > 0 && len(tickets) == 0 {
		// No faster than the device passes them on, or the end of a trial would be a flood.
		const releaseWindow = 4 * batchSize
		tickets = g.hold.Release(g.scratch[:max(min(room, releaseWindow-(g.outstanding-g.hold.Len())), 0)])
	}
	var n int
	if len(tickets) > 0 {
		n = g.answers.Write(g.descs[:], tickets, &g.spare)
	}
	g.send(g.producer(), g.descs[:n])
}

// meet learns the way back from the first frame in UDP, and frees those before it.
func (g *generator) meet(descs []frame.Desc) []frame.Desc {
	var a encap.Arrival
	for i, d := range descs {
		if whole := g.stash.Bytes(d.Addr, int(d.Len)); (encap.Parser{Partial: true}).Parse(whole, &a) == encap.FaultNone && !a.Peer.IsEther() {
			g.answers = g.plan.NewSource(ccnx.TypeObject, encap.ReplyLink(whole))
			return descs[i:]
		}
		g.stash.Put(d.Addr)
	}
	return nil
}

// consume counts an object only if it is right, and the first for an Interest that still waits.
func (g *generator) consume() time.Duration {
	descs := g.receive(g.consumer(), batchSize)
	now := g.now()
	for _, ticket := range g.read(g.objects, descs) {
		if r := g.request(ticket); r.ticket == ticket {
			r.ticket = 0
			g.outstanding--
			g.answered++
			if g.latency != nil && r.sentAt >= g.timedFrom {
				g.latency.Add(now - r.sentAt)
			}
		}
	}
	return now
}

func (g *generator) read(sink *load.Sink, descs []frame.Desc) []uint64 {
	var bytes uint64
	for _, d := range descs {
		bytes += uint64(d.Len)
	}
	n := sink.Read(g.scratch[:], descs, &g.spare)
	if n > 0 {
		g.bytes += bytes * uint64(n) / uint64(len(descs))
	}
	return g.scratch[:n]
}

// credit returns how many Interests keep window of them under way.
func (g *generator) credit(window int) int { return window + g.hold.Len() - g.outstanding }

// drain sends no more Interests, and gives up those for which nothing has come after patience.
func (g *generator) drain(patience time.Duration, stopped func() bool) {
	g.holding = false
	for heard, answered := g.now(), g.answered; g.outstanding > 0 && !stopped(); {
		if now := g.step(0); g.answered != answered {
			heard, answered = now, g.answered
		} else if now-heard > patience {
			break
		}
	}
	for g.hold.Len() > 0 {
		g.hold.Release(g.scratch[:])
	}
	for i := 0; g.outstanding > 0; i++ {
		if g.requests[i].ticket != 0 {
			g.giveUp(&g.requests[i])
		}
	}
}
