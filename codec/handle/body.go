package handle

import "fmt"

// EncodeName returns a body that is one handle: a request to delete, list or home, or the response to a create.
func EncodeName(name string) []byte { return appendString(nil, name) }

// DecodeName reads the form that EncodeName writes.
func DecodeName(b []byte) (string, error) {
	r := reader{rest: b}
	name := r.string()
	return name, r.check("handle")
}

// EncodeNames returns the body of one message of a listing.
func EncodeNames(names []string) []byte { return appendList(nil, names, appendString) }

// DecodeNames reads the form that EncodeNames writes.
func DecodeNames(b []byte) ([]string, error) {
	r := reader{rest: b}
	names := readList(&r, (*reader).string)
	return names, r.check("handle list")
}

// Removal is the body of a request to remove values.
type Removal struct {
	Handle  string
	Indexes []uint32
}

// Encode returns the wire form.
func (rm Removal) Encode() []byte {
	return appendList(appendString(nil, rm.Handle), rm.Indexes, appendU32)
}

// DecodeRemoval reads the form that Encode writes.
func DecodeRemoval(b []byte) (Removal, error) {
	r := reader{rest: b}
	rm := Removal{Handle: r.string(), Indexes: readList(&r, (*reader).u32)}
	if len(rm.Indexes) > MaxValues {
		return rm, fmt.Errorf("%w index list: more than %d indexes", ErrMalformed, MaxValues)
	}
	return rm, r.check("index list")
}

// Referral is the body of a response with CodeReferral or CodeDelegation. It names a handle that
// describes the service to ask, or has that service's values.
type Referral struct {
	Handle string
	Values []Value
}

// Encode returns the wire form.
func (ref Referral) Encode() []byte {
	if len(ref.Values) == 0 {
		return EncodeName(ref.Handle)
	}
	return Record(ref).Encode()
}

// DecodeReferral reads the form that Encode writes.
func DecodeReferral(b []byte) (Referral, error) {
	r := reader{rest: b}
	ref := Referral{Handle: r.string()}
	if len(r.rest) > 0 {
		ref.Values = readList(&r, (*reader).value)
	}
	return ref, r.check("referral")
}

// Error is a response that reports a failure.
type Error struct {
	Code    Code
	Text    string
	Indexes []uint32 // the values at fault, if the server names them
}

// Error quotes the text, which comes from a peer.
func (e *Error) Error() string {
	text := e.Code.Error()
	if e.Text != "" {
		text += fmt.Sprintf(": %.400q", e.Text)
	}
	if len(e.Indexes) > 0 {
		text += fmt.Sprintf(", indexes %v", e.Indexes)
	}
	return text
}

// Unwrap returns the code.
func (e *Error) Unwrap() error { return e.Code }

// Encode returns the body. Handle.Net expects the text, even if it is empty, and never sends indexes.
func (e *Error) Encode() []byte {
	b := appendString(nil, e.Text)
	if len(e.Indexes) > 0 {
		b = appendList(b, e.Indexes, appendU32)
	}
	return b
}

// DecodeError reads the body of a failure. The code stands even if the body is empty or damaged.
func DecodeError(code Code, b []byte) *Error {
	r := reader{rest: b}
	e := &Error{Code: code, Text: r.string()}
	if indexes := readList(&r, (*reader).u32); !r.short {
		e.Indexes = indexes
	}
	return e
}
