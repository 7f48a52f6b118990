package ccnx

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"strings"
)

// MaxNameSize is the most bytes that the segment TLVs of one name can take.
const MaxNameSize = 65535

// SegmentType is the type of a name segment (section 4.5). Forwarders treat it as opaque.
type SegmentType uint16

// Segment types with a label in URIs.
const (
	SegmentName      SegmentType = 0x0001
	SegmentPayloadID SegmentType = 0x0002
	SegmentChunk     SegmentType = 0x0005 // as Cefore and ccnpy number it
	SegmentApp       SegmentType = 0x1000 // APP:0; APP:n is SegmentApp+n, up to 4095
)

// Segment is one typed part of a name. Value holds any bytes.
type Segment struct {
	Type  SegmentType
	Value string
}

// NameSegment returns a generic segment.
func NameSegment(value string) Segment { return Segment{SegmentName, value} }

// NumberSegment returns a segment that holds n in the fewest bytes, as chunk numbers do.
func NumberSegment(typ SegmentType, n uint64) Segment {
	var buf [8]byte
	return Segment{typ, string(AppendUint(buf[:0], n))}
}

// PayloadIDSegment returns the Interest Payload ID of a payload: its SHA-256 in the hash format
// (section 3.6.1.2).
func PayloadIDSegment(payload []byte) Segment {
	return Segment{SegmentPayloadID, SHA256Hash(sha256.Sum256(payload)).Wire()}
}

// Number returns the integer in a segment that [NumberSegment] could have made.
func (s Segment) Number() (uint64, bool) {
	if len(s.Value) > 1 && s.Value[0] == 0 {
		return 0, false
	}
	return ParseUint(s.Value)
}

// Name is a sequence of segments. Names compare with ==, and the zero value is ccnx:/.
type Name struct{ wire string }

// NameFromWire copies a name from the value of a Name TLV.
func NameFromWire(b []byte) (Name, error) {
	n := Name{string(b)}
	if err := n.check(); err != nil {
		return Name{}, err
	}
	return n, nil
}

func (n Name) check() error {
	if len(n.wire) > MaxNameSize {
		return fmt.Errorf("%w: a name of %d bytes, above %d", ErrTooLarge, len(n.wire), MaxNameSize)
	}
	for rest := n.wire; rest != ""; {
		s, after, ok := cutSegment(rest)
		if !ok {
			return malformed("a segment runs past the end of its name")
		}
		if s.Type == TLVPad {
			return malformed("a pad inside a name")
		}
		rest = after
	}
	return nil
}

// checkInMessage adds what section 3.6.1 asks of the name of a message.
func (n Name) checkInMessage() error {
	if err := n.check(); err != nil {
		return err
	}
	if first, _, _ := cutSegment(n.wire); first.Value == "" {
		return malformed("the name of a message needs a first segment that is not empty")
	}
	return nil
}

func cutSegment(wire string) (s Segment, rest string, ok bool) {
	if len(wire) < TLVHeaderSize {
		return Segment{}, "", false
	}
	end := TLVHeaderSize + (int(wire[2])<<8 | int(wire[3]))
	if end > len(wire) {
		return Segment{}, "", false
	}
	return Segment{SegmentType(wire[0])<<8 | SegmentType(wire[1]), wire[TLVHeaderSize:end]}, wire[end:], true
}

// Wire returns the segment TLVs, without the Name TLV's own type and length.
func (n Name) Wire() string { return n.wire }

// IsZero reports whether n is ccnx:/.
func (n Name) IsZero() bool { return n.wire == "" }

// Segments iterates over the segments in order.
func (n Name) Segments() iter.Seq[Segment] {
	return func(yield func(Segment) bool) {
		s, rest, ok := cutSegment(n.wire)
		for ok && yield(s) {
			s, rest, ok = cutSegment(rest)
		}
	}
}

// Len returns the number of segments.
func (n Name) Len() int {
	count := 0
	for range n.Segments() {
		count++
	}
	return count
}

// Append returns n with more segments. A name that grows past [MaxNameSize] cannot be encoded.
func (n Name) Append(segments ...Segment) Name {
	b := append(make([]byte, 0, 256), n.wire...)
	for _, s := range segments {
		b = AppendTLV(b, uint16(s.Type), s.Value)
	}
	return Name{string(b)}
}

// Prefix returns the first count segments, or all if there are fewer.
func (n Name) Prefix(count int) Name {
	rest := n.wire
	for ; count > 0 && rest != ""; count-- {
		_, rest, _ = cutSegment(rest)
	}
	return Name{n.wire[:len(n.wire)-len(rest)]}
}

// HasPrefix reports whether n starts with all the segments of prefix.
func (n Name) HasPrefix(prefix Name) bool { return strings.HasPrefix(n.wire, prefix.wire) }

// CutPrefix returns the segments that follow prefix, and whether n starts with it.
func (n Name) CutPrefix(prefix Name) (Name, bool) {
	rest, ok := strings.CutPrefix(n.wire, prefix.wire)
	return Name{rest}, ok
}

// CutLast splits n before its last segment. The segment is zero if n has none.
func (n Name) CutLast() (Name, Segment) {
	var last Segment
	size := 0
	for last = range n.Segments() {
		size = TLVHeaderSize + len(last.Value)
	}
	return Name{n.wire[:len(n.wire)-size]}, last
}

// Compare orders names segment by segment, by type and then by value. A prefix comes first.
func (n Name) Compare(other Name) int {
	for a, b := n.wire, other.wire; ; {
		x, restA, okA := cutSegment(a)
		y, restB, okB := cutSegment(b)
		if !okA || !okB {
			return strings.Compare(a, b)
		}
		if x.Type != y.Type {
			return strings.Compare(a[:2], b[:2])
		}
		if x.Value != y.Value {
			return strings.Compare(x.Value, y.Value)
		}
		a, b = restA, restB
	}
}
