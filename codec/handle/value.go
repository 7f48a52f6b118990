package handle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Value types with a defined format. Data of any other type is kept as it is.
const (
	TypeAdmin         = "HS_ADMIN"
	TypeSite          = "HS_SITE"
	TypeGroup         = "HS_VLIST"
	TypePublicKey     = "HS_PUBKEY"
	TypeSecretKey     = "HS_SECKEY"
	TypeAlias         = "HS_ALIAS"
	TypeService       = "HS_SERV"
	TypeDelegate      = "HS_NA_DELEGATE"
	TypePrefixSite    = "HS_SITE.PREFIX" // Handle.Net's name for HS_NA_DELEGATE
	TypePrefixService = "HS_SERV.PREFIX"
)

// DefaultTTL is a day, in seconds.
const DefaultTTL = 86400

// Permissions say who may read and change a value.
type Permissions uint8

// The permission bits.
const (
	PublicWrite Permissions = 1 << iota
	PublicRead
	AdminWrite
	AdminRead
)

// DefaultPermissions returns the permissions of a new value: public, unless it is a secret key.
func DefaultPermissions(valueType string) Permissions {
	if Equal(valueType, TypeSecretKey) {
		return AdminRead | AdminWrite
	}
	return AdminRead | AdminWrite | PublicRead
}

// String returns four digits: admin read, admin write, public read, public write.
func (p Permissions) String() string { return fmt.Sprintf("%04b", uint8(p&0x0f)) }

// ParsePermissions reads the form that String writes.
func ParsePermissions(text string) (Permissions, error) {
	if len(text) != 4 || strings.Trim(text, "01") != "" {
		return 0, fmt.Errorf("permissions %.20q are not four digits 0 or 1 (admin read, admin write, public read, public write)", text)
	}
	var p Permissions
	for _, digit := range []byte(text) {
		p = p<<1 | Permissions(digit-'0')
	}
	return p, nil
}

// Value is one handle value.
type Value struct {
	Index       uint32
	Timestamp   uint32 // of the last change, in seconds since 1970
	AbsoluteTTL bool   // TTL is a time in seconds since 1970, not a span
	TTL         uint32
	Permissions Permissions
	Type        string
	Data        []byte
	References  []Ref
}

// NewValue returns a value with the default TTL and permissions.
func NewValue(index uint32, valueType string, data []byte) Value {
	return Value{Index: index, TTL: DefaultTTL, Permissions: DefaultPermissions(valueType), Type: valueType, Data: data}
}

// Is reports whether the value has the type, ignoring ASCII case.
func (v Value) Is(valueType string) bool { return Equal(v.Type, valueType) }

// IsSite reports whether the value's data is a Site.
func (v Value) IsSite() bool { return v.Is(TypeSite) || v.Is(TypePrefixSite) || v.Is(TypeDelegate) }

// CheckData reports data that does not have the format of the value's type.
func (v Value) CheckData() (err error) {
	switch {
	case v.Is(TypeAdmin):
		_, err = DecodeAdmin(v.Data)
	case v.Is(TypeGroup):
		_, err = DecodeGroup(v.Data)
	case v.Is(TypePublicKey):
		_, err = DecodePublicKey(v.Data)
	case v.IsSite():
		_, err = DecodeSite(v.Data)
	case v.Is(TypeLink):
		_, err = DecodeLink(v.Data)
	case v.Is(TypeRoute):
		_, err = DecodeRoute(v.Data)
	case v.Is(TypeAlias), v.Is(TypeService), v.Is(TypePrefixService):
		err = CheckName(string(v.Data))
	case v.Is(TypeSecretKey) && len(v.Data) == 0:
		err = errors.New("the secret key is empty")
	}
	return err
}

// Expiry returns until when a copy that was fetched at now may be used.
func (v Value) Expiry(now time.Time) time.Time {
	if v.AbsoluteTTL {
		return time.Unix(int64(v.TTL), 0)
	}
	return now.Add(time.Duration(v.TTL) * time.Second)
}

func (r *reader) value() Value {
	return Value{
		Index: r.u32(), Timestamp: r.u32(), AbsoluteTTL: r.u8() != 0, TTL: r.u32(), Permissions: Permissions(r.u8()),
		Type: r.string(), Data: r.bytes(), References: readList(r, (*reader).ref),
	}
}

func appendValue(b []byte, v Value) []byte {
	var kind byte
	if v.AbsoluteTTL {
		kind = 1
	}
	b = append(appendU32(appendU32(b, v.Index), v.Timestamp), kind)
	b = append(appendU32(b, v.TTL), byte(v.Permissions))
	return appendList(appendBytes(appendString(b, v.Type), v.Data), v.References, appendRef)
}

// Record is a handle with values: the body of a query's response, and of a request to create, add or modify.
type Record struct {
	Handle string  `json:"handle"`
	Values []Value `json:"values"`
}

// Encode returns the wire form.
func (rec Record) Encode() []byte {
	return appendList(appendString(nil, rec.Handle), rec.Values, appendValue)
}

// DecodeRecord reads the form that Encode writes.
func DecodeRecord(b []byte) (Record, error) {
	r := reader{rest: b}
	rec := Record{Handle: r.string(), Values: readList(&r, (*reader).value)}
	if len(rec.Values) > MaxValues {
		return rec, fmt.Errorf("%w value list: more than %d values", ErrMalformed, MaxValues)
	}
	return rec, r.check("value list")
}

// OfType returns the values that have one of the types.
func (rec Record) OfType(types ...string) []Value {
	return slices.DeleteFunc(slices.Clone(rec.Values), func(v Value) bool { return !slices.ContainsFunc(types, v.Is) })
}

// At returns the value with the index.
func (rec Record) At(index uint32) (Value, bool) {
	for _, v := range rec.Values {
		if v.Index == index {
			return v, true
		}
	}
	return Value{}, false
}

// Query is the body of a resolution request. It selects the values that either list names, or all
// if both are empty. A type that ends in a dot selects the types below it.
type Query struct {
	Handle  string
	Indexes []uint32
	Types   []string
}

// Encode returns the wire form.
func (q Query) Encode() []byte {
	return appendList(appendList(appendString(nil, q.Handle), q.Indexes, appendU32), q.Types, appendString)
}

// DecodeQuery reads the form that Encode writes.
func DecodeQuery(b []byte) (Query, error) {
	r := reader{rest: b}
	q := Query{Handle: r.string(), Indexes: readList(&r, (*reader).u32), Types: readList(&r, (*reader).string)}
	if len(q.Indexes) > MaxValues || len(q.Types) > MaxValues {
		return q, fmt.Errorf("%w query: more than %d indexes or types", ErrMalformed, MaxValues)
	}
	return q, r.check("query")
}

// Selects reports whether the query asks for the value.
func (q Query) Selects(v Value) bool { return selects(q, v.Index, v.Type) }

func selects[T string | []byte](q Query, index uint32, valueType T) bool {
	if len(q.Indexes) == 0 && len(q.Types) == 0 || slices.Contains(q.Indexes, index) {
		return true
	}
	for _, want := range q.Types {
		if parent, below := strings.CutSuffix(want, "."); below {
			if equal(valueType, parent) || len(valueType) > len(want) && equal(valueType[:len(want)], want) {
				return true
			}
		} else if equal(valueType, want) {
			return true
		}
	}
	return false
}

// Selection counts the values that a query selects.
type Selection struct {
	Shown      int // in the response
	Restricted int // left out, but open to an administrator
	Forbidden  int // named by index, and open to nobody
}

// AppendResponse adds to b the response to q from an encoded Record, with the selected values that
// have one of the readable permissions. It copies values without decoding them, for speed.
func (q Query) AppendResponse(b, record []byte, readable Permissions) ([]byte, Selection, error) {
	var found Selection
	b = appendU32(appendString(b, q.Handle), 0)
	countAt := len(b) - 4
	r := reader{rest: record}
	r.bytes()
	for n := r.u32(); n > 0 && !r.short; n-- {
		start := r.rest
		index := r.u32()
		r.take(9) // timestamp and TTL
		permissions, valueType := Permissions(r.u8()), r.bytes()
		r.bytes()
		for refs := r.u32(); refs > 0 && !r.short; refs-- {
			r.bytes()
			r.u32()
		}
		switch {
		case !selects(q, index, valueType):
		case permissions&readable != 0:
			found.Shown++
			b = append(b, start[:len(start)-len(r.rest)]...)
		case permissions&AdminRead != 0:
			found.Restricted++
		case slices.Contains(q.Indexes, index):
			found.Forbidden++
		}
	}
	binary.BigEndian.PutUint32(b[countAt:], uint32(found.Shown))
	return b, found, r.check("value list")
}
