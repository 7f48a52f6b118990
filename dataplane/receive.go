package dataplane

import (
	"math/bits"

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
	// A frame of typeSendOnly has the number of its port and its length here.
	sendPort   uint8
	scanned    uint8 // see scan.go
	sendLength uint16
	_          [8]byte
}

// typeSendOnly marks a finished frame from a worker that has no queue on its port. No packet of this
// type gets into a batch.
const typeSendOnly ccnx.PacketType = 0xff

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
	w.wantPlaces(len(descs))
	w.scan(descs)
	w.counters.received += uint64(len(descs))
	var in *face // of the last frame, if frames like it need no screening
	for i := 0; i < len(descs); i++ {
		if in != nil && w.capture == nil {
			if i = w.acceptScanned(in, i, len(descs)); i == len(descs) {
				break
			}
		}
		in = w.receiveFrame(q, descs[i], &w.batch[i], in)
	}
	w.forwardHeld()
	return true
}

// acceptScanned is accept for the batch's packets from i on, for as long as the scan has left nothing
// to do for them. It returns where it stopped.
func (w *worker) acceptScanned(in *face, i, end int) int {
	traffic, id, first := &w.counters.faces[in.id.slot()].in, in.id, i
	for ; i < end; i++ {
		p := &w.batch[uint(i)%batchSize]
		if p.scanned != scannedAll {
			break
		}
		p.face = id
		traffic.count(p.view.Type&ccnx.TypeObject, int(p.view.Length))
	}
	if len(w.toWorkers) == 1 && w.filled == first {
		w.filled = i
	} else if i > first {
		w.sortAll(first, i)
	}
	return i
}

// sortAll is sort for a run of the batch. It marks the packets first, since no CPU can predict a
// branch on the owner.
func (w *worker) sortAll(first, end int) {
	var own uint64 // a bit for each packet of the batch
	to, self := w.toWorkers, w.id
	for i := end - 1; i >= first; i-- {
		var mine uint64
		if ownerOf(w.batch[uint(i)%batchSize].hash, len(to)) == self {
			mine = 1
		}
		own = own<<1 | mine
	}
	others := ^own & (1<<(end-first) - 1)
	w.counters.handOffs += uint64(bits.OnesCount64(others))
	for ; others != 0; others &= others - 1 {
		p := &w.batch[uint(first+bits.TrailingZeros64(others))%batchSize]
		if place := to[ownerOf(p.hash, len(to))].ring.Add(); place != nil { // handTo, without a call
			mem.PointerTo(place).CopyLine(mem.PointerTo(p), 0)
		} else {
			w.counters.handOffs--
			w.settle(p, DropHandOffFull)
		}
	}
	held := uint(w.filled)
	for ; own != 0; own, held = own&(own-1), held+1 {
		mem.PointerTo(&w.batch[held%batchSize]).CopyLine(mem.PointerTo(&w.batch[uint(first+bits.TrailingZeros64(own))%batchSize]), 0)
	}
	w.filled = int(held)
}

// sort keeps a named packet in the batch, or hands it to its owner.
func (w *worker) sort(p *packet) {
	if owner := ownerOf(p.hash, len(w.toWorkers)); owner == w.id {
		w.hold(p)
	} else if fate := w.handTo(owner, p); fate != handedOn {
		w.settle(p, fate)
	}
}

// hold keeps a packet in the batch, which closes up over those that have left it.
func (w *worker) hold(p *packet) {
	mem.PointerTo(&w.batch[uint(w.filled)%batchSize]).CopyLine(mem.PointerTo(p), 0)
	w.filled++
}

// receiveFrame finishes what the scan began in p. It returns the frame's face, unless the frame was
// refused or needed screening. Frames come in trains from one peer, so last is worth a look.
func (w *worker) receiveFrame(q *rxQueue, d frame.Desc, p *packet, last *face) *face {
	var a encap.Arrival
	whole := w.stash.Bytes(d.Addr, int(d.Len))
	if p.scanned != 0 {
		a.Identify(whole)
	} else if fault := q.parser.Parse(whole, &a); fault == encap.FaultNone {
		p.addr, p.sum = d.Addr+frame.Addr(a.At), a.Sum
	} else {
		w.counters.fates[DropBadFrame+Drop(fault-encap.FaultHeaders)]++
		w.stash.Put(d.Addr)
		return nil
	}
	in := last
	if in == nil || in.peer != a.Peer {
		in = w.faces.findSender(&a.Peer)
	}
	if in != nil && !in.local && (!in.onDemand || in.port == q.port && in.way == a.Way) {
		w.accept(in, p, a.Length)
		return in
	}
	if w.screen(q.port, whole, &a, in) {
		w.accept(in, p, a.Length)
	} else {
		w.stash.Put(d.Addr)
	}
	return nil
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

// accept parses a packet from a face, of which addr, sum and scanned are set, and puts it in this
// worker's batch or hands it to its owner.
func (w *worker) accept(in *face, p *packet, length int) {
	b, traffic := w.stash.Bytes(p.addr, length), &w.counters.faces[in.id.slot()].in
	p.face = in.id
	w.captureIf(in.id, false, b)
	if p.scanned&scannedPacket == 0 {
		// The Interest Return of a ping keeps the ping's message type, and goes to control.
		if fault := p.view.Parse(b); fault != ccnx.FaultNone && (fault != ccnx.FaultMessage || !ping.IsRequest(b)) || int(p.view.Length) != length {
			traffic.count(ccnx.TypeReturn+1, length)
			w.drop(DropMalformed, in.id, b)
			w.stash.Put(p.addr)
			return
		}
		if p.view.NameLength != 0 {
			p.hash = w.key.Sum(p.view.Name(b))
		}
	}
	traffic.count(p.view.Type, length)

	switch {
	case p.view.NameLength != 0:
		w.sort(p)
	case p.view.Type == ccnx.TypeObject:
		if fate := w.acceptNameless(p, in); fate == 0 {
			w.hold(p)
		} else {
			w.settle(p, fate)
		}
	case p.view.Type > typeEchoReply || w.engine.taps[tapDiagnosis].Load() == nil:
		w.settle(p, DropUnknownType)
	case w.tell(tapDiagnosis, ring.Note{Face: uint32(in.id)}, b):
		w.settle(p, toControl)
	default:
		w.settle(p, DropControlFull)
	}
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
