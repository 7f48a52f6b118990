package ccnx

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

var (
	// ErrMalformed is wrapped by every error that blames the bytes being decoded.
	ErrMalformed = errors.New("malformed CCNx")
	// ErrTooLarge is wrapped by every error about something that its length field cannot hold.
	ErrTooLarge = errors.New("too large for CCNx")
)

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrMalformed}, args...)...)
}

// TLVHeaderSize is the size of a TLV's type and length.
const TLVHeaderSize = 4

// TLV is a field that this package does not interpret.
type TLV struct {
	Type  uint16
	Value []byte
}

// Pad returns a pad of n zero bytes (section 3.3.1).
func Pad(n int) TLV { return TLV{TLVPad, make([]byte, n)} }

// VendorTLV returns an organization-specific TLV for a 24-bit Private Enterprise Number (section
// 3.3.2).
func VendorTLV(enterprise uint32, data []byte) TLV {
	return TLV{TLVVendor, append([]byte{byte(enterprise >> 16), byte(enterprise >> 8), byte(enterprise)}, data...)}
}

// Vendor takes an organization-specific TLV apart.
func (t TLV) Vendor() (enterprise uint32, data []byte, ok bool) {
	if t.Type != TLVVendor || len(t.Value) < 3 {
		return 0, nil, false
	}
	n, _ := ParseUint(t.Value[:3])
	return uint32(n), t.Value[3:], true
}

// FindTLV returns the value of the first TLV of a type.
func FindTLV(list []TLV, typ uint16) ([]byte, bool) {
	for _, t := range list {
		if t.Type == typ {
			return t.Value, true
		}
	}
	return nil, false
}

// CutTLV splits b after its first TLV.
func CutTLV(b []byte) (first TLV, rest []byte, err error) {
	if len(b) < TLVHeaderSize {
		return TLV{}, nil, malformed("%d bytes are too few for a TLV", len(b))
	}
	typ, end := binary.BigEndian.Uint16(b), TLVHeaderSize+int(binary.BigEndian.Uint16(b[2:]))
	if end > len(b) {
		return TLV{}, nil, malformed("TLV 0x%04x claims %d bytes where %d are left", typ, end-TLVHeaderSize, len(b)-TLVHeaderSize)
	}
	return TLV{typ, b[TLVHeaderSize:end:end]}, b[end:], nil
}

// EachTLV calls visit for each TLV of b, which they must fill, and stops at the first error.
func EachTLV(b []byte, visit func(TLV) error) error {
	for len(b) > 0 {
		t, rest, err := CutTLV(b)
		if err != nil {
			return err
		}
		if err := visit(t); err != nil {
			return err
		}
		b = rest
	}
	return nil
}

// AppendTLV appends one TLV. A value above 65,535 bytes gets a wrong length, so check the size of
// the whole, as this package's encoders do.
func AppendTLV[V ~string | ~[]byte](b []byte, typ uint16, value V) []byte {
	return append(append(b, byte(typ>>8), byte(typ), byte(len(value)>>8), byte(len(value))), value...)
}

// AppendNested appends a TLV whose value is what fill appends. See [AppendTLV] for its size.
func AppendNested(b []byte, typ uint16, fill func([]byte) []byte) []byte {
	start := len(b)
	b = fill(AppendTLV(b, typ, ""))
	binary.BigEndian.PutUint16(b[start+2:], uint16(len(b)-start-TLVHeaderSize))
	return b
}

func appendTLVs(b []byte, list []TLV) []byte {
	for _, t := range list {
		b = AppendTLV(b, t.Type, t.Value)
	}
	return b
}

// AppendUint appends n in network byte order in the fewest bytes; zero takes one.
func AppendUint(b []byte, n uint64) []byte {
	for shift := 56; shift > 0; shift -= 8 {
		if n>>shift != 0 {
			b = append(b, byte(n>>shift))
		}
	}
	return append(b, byte(n))
}

// ParseUint reads an integer of one to eight bytes in network byte order.
func ParseUint[V ~string | ~[]byte](value V) (n uint64, ok bool) {
	if len(value) == 0 || len(value) > 8 {
		return 0, false
	}
	for i := range len(value) {
		n = n<<8 | uint64(value[i])
	}
	return n, true
}

// appendTime appends a timestamp TLV, unless t is the zero time.
func appendTime(b []byte, typ uint16, t time.Time) []byte {
	if t.IsZero() {
		return b
	}
	return binary.BigEndian.AppendUint64(append(b, byte(typ>>8), byte(typ), 0, 8), uint64(max(t.UnixMilli(), 0)))
}

func parseTime(what string, value []byte) (time.Time, error) {
	if len(value) != 8 {
		return time.Time{}, malformed("%s has %d bytes, not 8", what, len(value))
	}
	return time.UnixMilli(int64(min(binary.BigEndian.Uint64(value), math.MaxInt64))).UTC(), nil
}

// once refuses a second copy of a field, on which two readers could disagree. It takes types
// below 32, which all the fields of RFC 8609 have.
type once uint32

func (o *once) mark(typ uint16) error {
	if *o&(1<<typ) != 0 {
		return malformed("TLV 0x%04x appears twice", typ)
	}
	*o |= 1 << typ
	return nil
}
