package load

import (
	"math/bits"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/frame"
)

// Reversed returns a link as its other end sees it.
func Reversed(l encap.Link) encap.Link {
	return encap.Link{LocalMAC: l.RemoteMAC, RemoteMAC: l.LocalMAC, Local: l.Remote, Remote: l.Local}
}

// Source writes the frames of one type of packet on one link. One goroutine uses it.
type Source struct {
	plan    *Plan
	typ     ccnx.PacketType
	header  encap.Header
	stamps  *stamps // nil if the workload has no templates
	vector  *vector
	stagger frame.Addr
}

// NewSource returns a source of Interests or of objects.
func (p *Plan) NewSource(typ ccnx.PacketType, link encap.Link) *Source {
	s := &Source{plan: p, typ: typ, header: link.Header(false), stamps: p.newStamps(typ, link, HopLimit)}
	largest := MaxPacket
	if p.names == nil {
		largest = len(p.packet(nil, typ, 1)) + mixedKinds
	}
	lines := (frame.Small - frame.Headroom - s.header.Size() - largest) / 64
	s.stagger = frame.Addr(1<<(bits.Len(uint(lines+1))-1)-1) * 64
	s.vector = newVector(s.stamps, s.stagger)
	return s
}

// place returns where a frame's bytes start. At one offset in every frame they would all fall into
// the same few sets of the CPU's cache. Two frames share a page, and differ in their sets already.
func (s *Source) place(addr frame.Addr) frame.Addr {
	start := addr &^ (frame.Small - 1)
	return start + frame.Headroom + start>>6&s.stagger
}

// Write makes a frame for each ticket, for as long as there are frames, and returns how many.
func (s *Source) Write(descs []frame.Desc, tickets []uint64, spare *Spare) int {
	switch descs = spare.take(descs[:len(tickets)]); {
	case len(descs) == 0:
	case s.vector != nil:
		stampVector(s.vector, spare.Stash.At(0), &descs[0], &tickets[0], len(descs))
	case s.stamps != nil:
		s.stamp(descs, tickets[:len(descs)], spare.Stash)
	default:
		s.build(descs, tickets[:len(descs)], spare.Stash)
	}
	return len(descs)
}

func (s *Source) build(descs []frame.Desc, tickets []uint64, stash *frame.Stash) {
	for i, ticket := range tickets {
		addr := s.place(descs[i].Addr)
		at := addr + frame.Addr(s.header.Size())
		packet := s.plan.packet(stash.Bytes(at, MaxPacket)[:0], s.typ, ticket)
		s.header.Write((*[encap.HeaderRoom]byte)(stash.Bytes(at-encap.HeaderRoom, encap.HeaderRoom)), len(packet), encap.SumOf(packet), 0)
		descs[i] = frame.Desc{Addr: addr, Len: uint32(s.header.Size() + len(packet))}
	}
}

// Sink checks the frames of one type of packet. One goroutine uses it.
type Sink struct {
	plan    *Plan
	typ     ccnx.PacketType
	stamps  *stamps
	vector  *vector
	scratch [MaxPacket]byte

	// Returned counts Interest Returns, and Wrong all else that was not right.
	Returned, Wrong uint64
}

// NewSink returns a sink for what any forwarder sends: it checks the checksums, and every byte of
// the message.
func (p *Plan) NewSink(typ ccnx.PacketType) *Sink { return &Sink{plan: p, typ: typ} }

// NewExactSink returns a faster sink for what this router sends on link. Where the workload has
// templates it checks every byte of the frame, and may overwrite some.
func (p *Plan) NewExactSink(typ ccnx.PacketType, link encap.Link) *Sink {
	stamps := p.newStamps(typ, link, HopLimit-1)
	return &Sink{plan: p, typ: typ, stamps: stamps, vector: newVector(stamps, 0)}
}

// Read puts the tickets of the frames that are right into tickets, and returns how many. It frees
// all the frames.
func (s *Sink) Read(tickets []uint64, descs []frame.Desc, spare *Spare) (n int) {
	if len(descs) == 0 {
		return 0
	}
	if tickets = tickets[:len(descs)]; s.vector != nil {
		n = checkVector(s.vector, spare.Stash.At(0), &descs[0], &tickets[0], len(descs))
	}
	if s.stamps != nil {
		n += s.unstamp(tickets[n:], descs[n:], spare.Stash)
	} else {
		n = s.parse(tickets, descs, spare.Stash)
	}
	spare.give(descs)
	return n
}

func (s *Sink) parse(tickets []uint64, descs []frame.Desc, stash *frame.Stash) (n int) {
	var a encap.Arrival
	for _, d := range descs {
		var packet []byte
		whole := stash.Bytes(d.Addr, int(d.Len))
		if (encap.Parser{Partial: true}).Parse(whole, &a) == encap.FaultNone {
			packet = whole[a.At:][:a.Length]
		}
		if tickets[n] = s.plan.ticketOf(packet, s.typ, s.scratch[:]); tickets[n] != 0 {
			n++
		} else {
			s.refuse(packet)
		}
	}
	return n
}

func (s *Sink) refuse(packet []byte) {
	if len(packet) >= ccnx.FixedHeaderSize && ccnx.PacketType(packet[1]) == ccnx.TypeReturn {
		s.Returned++
	} else {
		s.Wrong++
	}
}
