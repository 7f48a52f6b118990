package inmemory

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/ccnxdp/ccnxdp/bench/internal/load"
	"github.com/ccnxdp/ccnxdp/bench/internal/measure"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/frame"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

const (
	// txRoom is what a queue takes in one call.
	txRoom = 256
	// One ticket in 2^sampleBits is timed, so that the clock costs next to nothing.
	sampleBits = 12
	sampleMask = 1<<sampleBits - 1
)

// lane is one worker's queue of the consumer's port and of the producer's. Only that worker
// touches it while the engine runs, but for the fields marked as shared.
type lane struct {
	rig     *Rig
	tickets load.Tickets
	credit  int // Interests that the consumer may send now
	scratch [txRoom]uint64
	spare   load.Spare

	asks, answers      *load.Source
	interests, objects *load.Sink

	hold     load.Hold
	to, from []*ring.Of[uint64] // tickets to answer, by lane
	turn     int                // of from

	counts  counts
	balance uint64 // the sum of the tickets asked for, less those answered
	latency measure.Histogram

	_         [128]byte
	published counts       // shared
	refund    atomic.Int64 // shared: credit for Interests that will get no answer
	_         [128]byte
}

// counts are of frames that were right, but for the last two.
type counts struct {
	sent, interests, objects, bytes, holding uint64
	wrong, overflowed                        uint64
}

func (c *counts) words() [7]*uint64 {
	return [...]*uint64{&c.sent, &c.interests, &c.objects, &c.bytes, &c.holding, &c.wrong, &c.overflowed}
}

// publishEvery is the number of a worker's steps after which others see its counts.
const publishEvery = 16

func (l *lane) publish() {
	l.counts.wrong, l.counts.holding = l.interests.Wrong+l.objects.Wrong, uint64(l.hold.Len())
	to := l.published.words()
	for i, from := range l.counts.words() {
		atomic.StoreUint64(to[i], *from)
	}
	l.credit += int(l.refund.Swap(0))
}

func newLanes(r *Rig, count int) []*lane {
	lanes := make([]*lane, count)
	for i := range lanes {
		lanes[i] = &lane{
			rig: r, tickets: r.plan.Tickets(i, count),
			asks:      r.plan.NewSource(ccnx.TypeInterest, load.Reversed(toConsumer)),
			interests: r.plan.NewExactSink(ccnx.TypeInterest, toProducer),
			answers:   r.plan.NewSource(ccnx.TypeObject, load.Reversed(toProducer)),
			objects:   r.plan.NewExactSink(ccnx.TypeObject, toConsumer),
			hold:      load.NewHold((r.plan.Pending + i) / count),
		}
	}
	for _, from := range lanes {
		for _, to := range lanes {
			way := ring.New[uint64](1 << bits.Len(uint(min(r.Window*count, 4*r.Window))))
			from.to, to.from = append(from.to, way), append(to.from, way)
		}
	}
	return lanes
}

// frames returns the lane's, backed by its worker's stash.
func (l *lane) frames(stash *frame.Stash) *load.Spare {
	l.spare.Stash = stash
	return &l.spare
}

// FD is always readable: a lane cannot afford to wake another, so no worker may fall asleep.
func (l *lane) FD() int { return l.rig.readable }

// consumer gives the engine Interests, and checks its objects.
type consumer struct {
	*lane
	steps uint
}

func (c *consumer) Held() int { return c.spare.Len() }

func (c *consumer) Receive(descs []frame.Desc, stash *frame.Stash) int {
	l := c.lane
	draining := l.rig.draining.Load()
	if c.steps++; c.steps%publishEvery == 0 || draining {
		l.publish()
	}
	if l.credit <= 0 || draining {
		return 0
	}
	tickets := l.scratch[:min(l.credit, len(descs), txRoom)]
	l.tickets.Fill(tickets)
	n := l.asks.Write(descs, tickets, l.frames(stash))
	var sum uint64
	for _, ticket := range tickets[:n] {
		if sum += ticket; ticket&sampleMask == sampleMask {
			l.rig.sentAt(ticket).Store(int64(time.Since(l.rig.epoch)))
		}
	}
	l.credit -= n
	l.counts.sent += uint64(n)
	l.balance += sum
	return n
}

func (c *consumer) Transmit(descs []frame.Desc, stash *frame.Stash) (int, bool) {
	l := c.lane
	tickets := l.read(l.objects, descs, stash)
	var sum uint64
	for _, ticket := range tickets {
		if sum += ticket; ticket&sampleMask == sampleMask && l.rig.timing.Load() {
			l.latency.Add(time.Since(l.rig.epoch) - time.Duration(l.rig.sentAt(ticket).Load()))
		}
	}
	l.credit += len(tickets)
	l.counts.objects += uint64(len(tickets))
	l.balance -= sum
	return txRoom, false
}

func (l *lane) read(sink *load.Sink, descs []frame.Desc, stash *frame.Stash) []uint64 {
	var bytes uint32
	for _, d := range descs {
		bytes += d.Len
	}
	l.counts.bytes += uint64(bytes)
	return l.scratch[:sink.Read(l.scratch[:], descs, l.frames(stash))]
}

// producer checks the engine's Interests, and gives it their objects.
type producer struct {
	*lane
}

func (p *producer) Held() int { return 0 }

// Transmit sends each ticket to a lane that has nothing to do with its name, so that objects too
// must be handed to their owners.
func (p *producer) Transmit(descs []frame.Desc, stash *frame.Stash) (int, bool) {
	l := p.lane
	for _, to := range l.to {
		mem.FetchAllToWrite(to.Ahead(len(descs) / len(l.to)))
	}
	tickets := l.read(l.interests, descs, stash)
	l.counts.interests += uint64(len(tickets))
	if came := len(tickets); !l.rig.draining.Load() {
		tickets = l.hold.Trade(tickets)
		l.credit += came - len(tickets) // until the hold is full, the consumer asks for more
	}
	for _, ticket := range tickets {
		if place := l.to[load.Lane(ticket, len(l.to))].Add(); place != nil {
			*place = ticket
		} else {
			l.counts.overflowed++
		}
	}
	for _, to := range l.to {
		to.Commit()
	}
	return txRoom, false
}

func (p *producer) Receive(descs []frame.Desc, stash *frame.Stash) (n int) {
	l := p.lane
	for range l.from {
		if l.turn++; l.turn == len(l.from) {
			l.turn = 0
		}
		from := l.from[l.turn]
		if tickets := from.Take(len(descs) - n); len(tickets) > 0 {
			mem.FetchAllToWrite(tickets)
			n += l.answer(descs[n:], tickets, stash)
			from.Release()
		}
		if n == len(descs) {
			return n
		}
	}
	if l.rig.draining.Load() {
		n += l.answer(descs[n:], l.hold.Release(l.scratch[:min(len(descs)-n, txRoom)]), stash)
	}
	return n
}

func (l *lane) answer(descs []frame.Desc, tickets []uint64, stash *frame.Stash) int {
	n := l.answers.Write(descs, tickets, l.frames(stash))
	l.counts.overflowed += uint64(len(tickets) - n)
	return n
}
