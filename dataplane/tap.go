package dataplane

import (
	"bytes"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/mem"
	"github.com/ccnxdp/ccnxdp/internal/ring"
)

type tapKind uint8

const (
	tapReturns tapKind = iota
	tapStrangers
	tapDiagnosis
	tapUnverified
	tapCapture
	tapKinds
)

var tapSizes = [tapKinds]int{tapReturns: 1 << 20, tapStrangers: 1 << 20, tapDiagnosis: 256 << 10, tapUnverified: 512 << 10, tapCapture: 8 << 20}

// tap carries one kind of event from the workers to one goroutine, as copies on a bounded ring from
// each. A goroutine that is slow or stuck loses its own events and harms nothing else.
type tap struct {
	engine *Engine
	rings  []*ring.Bytes
	bell   *ring.Bell
	filter *CaptureFilter
	lost   atomic.Uint64
}

// ErrTapped is returned when some goroutine is being given those events already.
var ErrTapped = errors.New("these events have a reader already")

func (e *Engine) openTap(kind tapKind, filter *CaptureFilter) (*tap, error) {
	bell, err := ring.NewBell()
	if err != nil {
		return nil, err
	}
	t := &tap{engine: e, bell: bell, filter: filter}
	for range e.workers {
		t.rings = append(t.rings, ring.NewBytes(tapSizes[kind]))
	}
	if !e.taps[kind].CompareAndSwap(nil, t) {
		bell.Close()
		return nil, ErrTapped
	}
	return t, nil
}

func (t *tap) drain(handle func(from *worker, note ring.Note, data []byte)) (busy bool) {
	for i, r := range t.rings {
		if r.Empty() {
			continue
		}
		for n := 0; n < batchSize && !r.Empty(); n++ {
			note, data := r.Peek()
			handle(t.engine.workers[i], note, data)
			r.Skip(data)
		}
		r.Release()
		busy = true
	}
	return busy
}

// reserve makes a record on a tap for the worker to fill. It returns nil if the tap is closed or full.
func (w *worker) reserve(kind tapKind, note ring.Note, size int) []byte {
	t := w.tapped[kind]
	if t == nil {
		if t = w.engine.taps[kind].Load(); t == nil {
			return nil
		}
		w.tapped[kind] = t
	}
	record := t.rings[w.id].Add(note, size)
	if record == nil {
		t.lost.Add(1)
	}
	return record
}

func (w *worker) tell(kind tapKind, note ring.Note, data []byte) bool {
	record := w.reserve(kind, note, len(data))
	copy(record, data)
	return record != nil
}

// Events is a stream of events of one type, for one goroutine. Workers queue them from when it is
// opened until it is closed. An event's bytes are valid only during the call that it is given to.
type Events[T any] struct {
	tap    *tap
	kind   tapKind
	decode func(from *worker, note ring.Note, data []byte) T
}

func openEvents[T any](e *Engine, kind tapKind, filter *CaptureFilter, decode func(*worker, ring.Note, []byte) T) (*Events[T], error) {
	t, err := e.openTap(kind, filter)
	if err != nil {
		return nil, err
	}
	return &Events[T]{t, kind, decode}, nil
}

// Poll handles some of the events that are waiting, and reports whether there were any.
func (s *Events[T]) Poll(handle func(T)) bool {
	return s.tap.drain(func(from *worker, note ring.Note, data []byte) { handle(s.decode(from, note, data)) })
}

// Serve handles events until ctx ends.
func (s *Events[T]) Serve(ctx context.Context, handle func(T)) {
	s.tap.bell.Serve(ctx, func() bool { return s.Poll(handle) })
}

// Lost returns the number of events that found the stream full.
func (s *Events[T]) Lost() uint64 { return s.tap.lost.Load() }

// Close ends the stream, after Serve has returned. Poll still gives the events that were waiting.
func (s *Events[T]) Close() {
	e := s.tap.engine
	e.taps[s.kind].Store(nil)
	for _, w := range e.workers {
		w.do(func() {}) // its step may still ring the bell
	}
	s.tap.bell.Close()
}

// Stranger is a request that came to a port from a peer that has no face there, or a sign that a
// face's peer has moved.
type Stranger struct {
	Port *Port
	Link encap.Link // that answers it; LocalMAC may be a group address
	// Moved is the face whose frames now come another way. Its packet has been forwarded already.
	Moved FaceID
	// Packet, unless Moved is set, must be given to Deliver with its face, or counted with CountDrop.
	Packet []byte
}

// Strangers opens the stream that faces on demand are made from. Ports' allow lists hold for it.
func (e *Engine) Strangers() (*Events[Stranger], error) {
	return openEvents(e, tapStrangers, nil, func(_ *worker, note ring.Note, frame []byte) Stranger {
		return Stranger{e.ports[note.Code].Load(), encap.ReplyLink(frame), FaceID(note.Face), frame[note.Time:][:note.Count]}
	})
}

// Diagnosis opens the stream of CCNinfo and ping packets (types 3 to 6), of which the workers check
// only the fixed header. While it is closed they drop them.
func (e *Engine) Diagnosis() (*Events[Inbound], error) {
	return openEvents(e, tapDiagnosis, nil, func(_ *worker, note ring.Note, packet []byte) Inbound {
		return Inbound{FaceID(note.Face), packet}
	})
}

// Unverified is a cached object that an Interest with a KeyId restriction has asked for.
type Unverified struct {
	Packet []byte
	owner  *worker
}

// Confirm tells the cache that the object's signature is right, and made by the key of its KeyId.
func (u Unverified) Confirm() { u.owner.post(ring.Note{Kind: noteVerified}, u.Packet) }

// Unverified opens the stream of objects whose signatures want checking. One that is not confirmed
// comes again, at most once a second, for as long as it is asked for.
func (e *Engine) Unverified() (*Events[Unverified], error) {
	return openEvents(e, tapUnverified, nil, func(from *worker, _ ring.Note, packet []byte) Unverified {
		return Unverified{packet, from}
	})
}

// CaptureFilter selects packets. Its zero value selects all.
type CaptureFilter struct {
	Face   FaceID
	Prefix ccnx.Name // no prefix but ccnx:/ selects a packet without a name
}

// Captured is a CCNx packet that a face sent or was sent.
type Captured struct {
	Time     time.Time // of its batch
	Face     FaceID
	Outgoing bool
	Packet   []byte
}

// Capture opens the stream of packets that pass a filter. Each worker's are in order.
func (e *Engine) Capture(filter CaptureFilter) (*Events[Captured], error) {
	return openEvents(e, tapCapture, &filter, func(_ *worker, note ring.Note, packet []byte) Captured {
		return Captured{time.Unix(0, note.Time), FaceID(note.Face), note.Code != 0, packet}
	})
}

func (w *worker) captureIf(face FaceID, outgoing bool, b []byte) {
	if w.capture != nil {
		w.capturePacket(face, outgoing, b)
	}
}

func (w *worker) capturePacket(face FaceID, outgoing bool, b []byte) {
	filter := w.capture.filter
	if filter.Face != 0 && filter.Face != face || !filter.Prefix.IsZero() && !bytes.HasPrefix(leadingName(b), mem.Bytes(filter.Prefix.Wire())) {
		return
	}
	note := ring.Note{Time: w.wallNanos, Face: uint32(face)}
	if outgoing {
		note.Code = 1
	}
	w.tell(tapCapture, note, b)
}

// leadingName returns the name at the start of a message of any type, or nil.
func leadingName(b []byte) []byte {
	if len(b) < ccnx.FixedHeaderSize {
		return nil
	}
	at := int(b[7]) + 2*ccnx.TLVHeaderSize
	if at > len(b) || b[at-4]|b[at-3] != ccnx.TLVName {
		return nil
	}
	return b[at:min(at+int(b[at-2])<<8+int(b[at-1]), len(b))]
}
