package ring

import "github.com/ccnxdp/ccnxdp/internal/mem"

// Note goes with each record of a [Bytes] ring. Its meaning is the user's.
type Note struct {
	Time       int64
	Face       uint32
	Kind, Code uint8
	Count      uint16
}

type recordHeader struct {
	note Note
	size int64 // of the data; negative where the records go on at the buffer's start
}

const (
	headerSize = 24
	alignment  = 32 // so that a header always fits before the end
)

// Bytes is a ring of records of any size up to half of its own. It carries copies of packets, so
// a consumer that is stuck holds no frames.
type Bytes struct {
	buf []byte
	cursors
}

// NewBytes returns a ring of size bytes, a power of two.
func NewBytes(size int) *Bytes { return &Bytes{buf: make([]byte, size)} }

func recordSize(data int) uint64 { return uint64(headerSize+data+alignment-1) &^ (alignment - 1) }

func (r *Bytes) from(cursor uint64) []byte { return r.buf[cursor&uint64(len(r.buf)-1):] }

// skip returns the bytes left unused at the buffer's end before a record of size bytes of data.
func (r *Bytes) skip(size int) uint64 {
	if left := uint64(len(r.from(r.head))); left < recordSize(size) {
		return left
	}
	return 0
}

// Fits tells the producer whether Add would succeed.
func (r *Bytes) Fits(size int) bool { return r.fits(r.skip(size)+recordSize(size), uint64(len(r.buf))) }

// Add makes a record and returns its data for the producer to fill, or nil if it does not fit.
func (r *Bytes) Add(note Note, size int) []byte {
	if !r.Fits(size) {
		return nil
	}
	if skip := r.skip(size); skip != 0 {
		mem.As[recordHeader](r.from(r.head)).size = -1
		r.head += skip
	}
	record := r.from(r.head)
	*mem.As[recordHeader](record) = recordHeader{note, int64(size)}
	r.head += recordSize(size)
	return record[headerSize : headerSize+size]
}

// Put adds a record with a copy of data, and reports whether it fitted.
func (r *Bytes) Put(note Note, data []byte) bool {
	place := r.Add(note, len(data))
	copy(place, data)
	return place != nil
}

// Peek returns the next record of a ring that is not empty. The data is the consumer's until it
// calls Skip and then Release.
func (r *Bytes) Peek() (Note, []byte) {
	record := r.from(r.tail)
	if mem.As[recordHeader](record).size < 0 {
		r.tail += uint64(len(record))
		record = r.buf
	}
	h := mem.As[recordHeader](record)
	return h.note, record[headerSize : headerSize+h.size : headerSize+h.size]
}

// Skip moves past the record whose data Peek returned.
func (r *Bytes) Skip(data []byte) { r.tail += recordSize(len(data)) }
