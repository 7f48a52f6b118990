package handle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
)

// ErrMalformed is wrapped by every error about bytes that do not decode.
var ErrMalformed = errors.New("malformed")

// reader takes fields off the front of a slice. Reading past the end gives zeros and sets short,
// so that a decoder checks once, at its end.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(n uint32) []byte {
	if r.short || uint64(n) > uint64(len(r.rest)) {
		r.short = true
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) u8() uint8 {
	if b := r.take(1); !r.short {
		return b[0]
	}
	return 0
}

func (r *reader) u16() uint16 {
	if b := r.take(2); !r.short {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

func (r *reader) u32() uint32 {
	if b := r.take(4); !r.short {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

func (r *reader) bytes() []byte    { return r.take(r.u32()) }
func (r *reader) string() string   { return string(r.bytes()) }
func (r *reader) number() *big.Int { return new(big.Int).SetBytes(r.bytes()) }
func (r *reader) ref() Ref         { return Ref{Handle: r.string(), Index: r.u32()} }

// tail reads a last field that Handle.Net gives a length and RFC 3652 does not.
func (r *reader) tail() []byte {
	if len(r.rest) >= 4 && uint64(binary.BigEndian.Uint32(r.rest)) == uint64(len(r.rest)-4) {
		return r.bytes()
	}
	return r.take(uint32(len(r.rest)))
}

// check reports a read past the end.
func (r *reader) check(what string) error {
	if r.short {
		return fmt.Errorf("%w %s: it ends early", ErrMalformed, what)
	}
	return nil
}

// end is check for a format that allows nothing after its last field.
func (r *reader) end(what string) error {
	if !r.short && len(r.rest) > 0 {
		return fmt.Errorf("%w %s: %d bytes follow its end", ErrMalformed, what, len(r.rest))
	}
	return r.check(what)
}

// readList reads a count and that many items. It allocates for the items that are there, never
// for the number claimed.
func readList[T any](r *reader, item func(*reader) T) []T {
	var items []T
	for n := r.u32(); n > 0 && !r.short; n-- {
		items = append(items, item(r))
	}
	return items
}

func appendList[T any](b []byte, items []T, item func([]byte, T) []byte) []byte {
	b = appendU32(b, uint32(len(items)))
	for _, it := range items {
		b = item(b, it)
	}
	return b
}

func appendU16(b []byte, v uint16) []byte    { return binary.BigEndian.AppendUint16(b, v) }
func appendU32(b []byte, v uint32) []byte    { return binary.BigEndian.AppendUint32(b, v) }
func appendBytes(b, v []byte) []byte         { return append(appendU32(b, uint32(len(v))), v...) }
func appendString(b []byte, v string) []byte { return append(appendU32(b, uint32(len(v))), v...) }
func appendRef(b []byte, v Ref) []byte       { return appendU32(appendString(b, v.Handle), v.Index) }

// appendNumber writes a number that is not negative in two's complement.
func appendNumber(b []byte, v *big.Int) []byte {
	return appendBytes(b, v.FillBytes(make([]byte, v.BitLen()/8+1)))
}
