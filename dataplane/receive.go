package dataplane

import (
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/ping"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/frame"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

// packet is a parsed packet and the frame that it is in. It fills one cache line, and is all that
// crosses between workers.
type packet struct {
	view ccnx.View
	hash uint64     // of the name; of the digest for a nameless object
	addr frame.Addr // of the CCNx packet; zero once the frame has been passed on
	face FaceID
	sum  encap.Sum
	// A frame that only needs sending has the number of its port, plus one, and its length here.
	sendPort   uint8
	sendLength uint16
	_          [8]byte
}

func (w *worker) bytes(p *packet) []byte { return w.stash.Bytes(p.addr, int(p.view.Length)) }

type rxQueue struct {
	Queue
	port   *Port
	parser encap.Parser
}

// receiveFrames takes a batch from a port's queue.
func (w *worker) receiveFrames(q *rxQueue) bool {
	descs := w.descs[:q.Receive(w.descs[:], w.stash)]
	if len(descs) == 0 {
		return false
	}
	for _, d := range descs {
		mem.Want(&w.prefetch, w.stash.At(d.Addr))
		mem.Want(&w.prefetch, w.stash.At(d.Addr+64))
	}
	w.prefetch.Fetch()
	w.counters.received += uint64(len(descs))

	var a encap.Arrival
	var in *face
	for _, d := range descs {
		whole := w.stash.Bytes(d.Addr, int(d.Len))
		if fault := q.parser.Parse(whole, &a); fault != encap.FaultNone {
			w.counters.fates[DropBadFrame+Drop(fault-encap.FaultHeaders)]++
			w.stash.Put(d.Addr)
			continue
		}
		// Frames come in trains from one peer, so the last one's face is worth a look.
		if in == nil || in.peer != a.Peer {
			in = w.faces.findSender(&a.Peer)
		}
		if (in == nil || in.local || in.onDemand && (in.port != q.port || in.way != a.Way)) && !w.screen(q.port, whole, &a, in) {
			w.stash.Put(d.Addr)
			continue
		}
		w.accept(in, d.Addr+frame.Addr(a.At), a.Length, a.Sum)
	}
	w.forward()
	return true
}

// screen deals with a frame from a stranger, or from a peer that has come another way than before,
// and reports whether it may go on as the face's.
func (w *worker) screen(port *Port, whole []byte, a *encap.Arrival, in *face) bool {
	payload := whole[a.At:][:a.Length]
	note := ring.Note{Code: port.index, Time: int64(a.At), Count: uint16(a.Length)}
	switch {
	case in != nil && in.local, !port.allows(&a.Peer):
		w.counters.fates[DropNotAllowed]++
	case in != nil && (in.port == port || !OpensFace(payload)):
		if note.Face = uint32(in.id); in.port == port && in.moves.allow(w.elapsed) {
			w.tell(tapStrangers, note, whole)
		}
		return true
	case !OpensFace(payload):
		w.counters.fates[strangersFate(payload)]++
	case w.tell(tapStrangers, note, whole):
		w.counters.received-- // it counts when it comes back with its face
	default:
		w.counters.fates[DropControlFull]++
	}
	return false
}

// The packet types of RFC 9344 and RFC 9508, which control answers.
const (
	typeCCNinfoRequest ccnx.PacketType = 3
	typeEchoRequest    ccnx.PacketType = 5
	typeEchoReply      ccnx.PacketType = 6
)

// OpensFace reports whether a packet from an unknown sender deserves a face: only a request does,
// since nothing else can be expected.
func OpensFace(packet []byte) bool {
	if len(packet) < ccnx.FixedHeaderSize || packet[0] != ccnx.Version {
		return false
	}
	typ := ccnx.PacketType(packet[1])
	return typ == ccnx.TypeInterest || typ == typeCCNinfoRequest || typ == typeEchoRequest
}

func strangersFate(packet []byte) Drop {
	var v ccnx.View
	if v.Parse(packet) != ccnx.FaultNone {
		return DropMalformed
	}
	return DropUnknownSender
}

// accept parses a packet from a face, and puts it in this worker's batch or hands it to its owner.
func (w *worker) accept(in *face, addr frame.Addr, length int, sum encap.Sum) {
	b := w.stash.Bytes(addr, length)
	p := &w.batch[w.filled]
	p.addr, p.face, p.sum = addr, in.id, sum
	// The Interest Return of a ping keeps the ping's message type, and goes to control.
	if fault := p.view.Parse(b); fault != ccnx.FaultNone && (fault != ccnx.FaultMessage || !ping.IsRequest(b)) || int(p.view.Length) != length {
		w.counters.faces[in.id.slot()].in.count(ccnx.TypeReturn+1, length)
		w.captureIf(in.id, false, b)
		w.drop(DropMalformed, in.id, b)
		w.stash.Put(addr)
		return
	}
	w.counters.faces[in.id.slot()].in.count(p.view.Type, length)
	w.captureIf(in.id, false, b)

	var fate Drop
	switch {
	case p.view.NameLength != 0:
		p.hash = w.key.Sum(p.view.Name(b))
		owner := ownerOf(p.hash, len(w.toWorkers))
		if owner == w.id {
			w.filled++
			return
		}
		fate = w.handTo(owner, p)
	case p.view.Type == ccnx.TypeObject:
		if fate = w.acceptNameless(p, in); fate == 0 {
			w.filled++
			return
		}
	case p.view.Type > typeEchoReply || w.engine.taps[tapDiagnosis].Load() == nil:
		fate = DropUnknownType
	case w.tell(tapDiagnosis, ring.Note{Face: uint32(in.id)}, b):
		fate = toControl
	default:
		fate = DropControlFull
	}
	w.settle(p, fate)
}

// ownerOf uses bits of the hash that the tables' indexes do not.
func ownerOf(hash uint64, workers int) int { return int(hash>>8&0xffff) * workers >> 16 }

// settle counts what became of a packet, and frees its frame unless that was passed on.
func (w *worker) settle(p *packet, fate Drop) {
	if fate < forwarded {
		w.drop(fate, p.face, w.bytes(p))
	} else {
		w.counters.fates[fate]++
	}
	if p.addr != 0 {
		w.stash.Put(p.addr)
	}
}

// drop counts a received packet as dropped. If it is an Interest, control gets it to send back.
func (w *worker) drop(reason Drop, from FaceID, b []byte) {
	w.countDrop(reason, from)
	code := reason.ReturnCode()
	if code == 0 || len(b) < ccnx.FixedHeaderSize || b[0] != ccnx.Version || ccnx.PacketType(b[1]) != ccnx.TypeInterest {
		return
	}
	if in := w.faces.get(from); in != nil && w.mayReturn(in) && !w.tell(tapReturns, ring.Note{Kind: noteRefused, Face: uint32(from), Code: uint8(code)}, b) {
		w.counters.fates[DropReturnQueueFull]++
	}
}

func (w *worker) countDrop(reason Drop, face FaceID) {
	w.counters.fates[reason]++
	w.counters.faces[face.slot()].drops++
}

// mayReturn paces a face's returns before they are queued, so that one face's flood cannot crowd
// out the returns of the others.
func (w *worker) mayReturn(to *face) bool {
	if to.returns.allow(w.elapsed) {
		return true
	}
	w.counters.fates[DropReturnPaced]++
	return false
}
