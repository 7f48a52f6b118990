package ccnx

import (
	"crypto/sha256"
	"encoding/binary"
)

// NameAt returns the offset of the name's segments.
func (v *View) NameAt() int { return int(v.HeaderLength) + nameOffset }

// Name returns the name's segments. The packet must have a name.
func (v *View) Name(b []byte) []byte { return b[v.NameAt() : v.NameAt()+int(v.NameLength)] }

// KeyID returns an Interest's KeyIdRestriction or an object's KeyId. It is empty if there is none.
func (v *View) KeyID(b []byte) []byte { return b[v.KeyIDAt : v.KeyIDAt+v.KeyIDLength] }

// Message returns the bytes that the Content Object Hash covers.
func (v *View) Message(b []byte) []byte { return b[v.HeaderLength:v.Length] }

// Lifetime returns the value of the Interest Lifetime header, or nil.
func (v *View) Lifetime(b []byte) []byte { return headerValue(b, int(v.LifetimeAt)) }

// CacheTime returns the value of the Recommended Cache Time header, or nil. It has eight bytes, or
// RFC 9510's one.
func (v *View) CacheTime(b []byte) []byte { return headerValue(b, int(v.CacheTimeAt)) }

// MessageHash returns the value of the Message Hash header, or nil.
func (v *View) MessageHash(b []byte) []byte { return headerValue(b, int(v.MessageHashAt)) }

func headerValue(b []byte, at int) []byte {
	if at == 0 {
		return nil
	}
	return b[at : at+int(b[at-1])]
}

// Expiry returns an object's ExpiryTime in milliseconds since 1970.
func (v *View) Expiry(b []byte) (ms uint64, ok bool) {
	if v.ExpiryAt == 0 {
		return 0, false
	}
	return binary.BigEndian.Uint64(b[v.ExpiryAt:]), true
}

// Digest returns the SHA-256 digest that an Interest is restricted to. It is nil if the Interest
// has no hash restriction, or one of another kind. CICN's 32 bare bytes count as SHA-256.
func (v *View) Digest(b []byte) []byte {
	switch value := b[v.HashAt : v.HashAt+v.HashLength]; len(value) {
	case sha256.Size:
		return value
	case TLVHeaderSize + sha256.Size:
		if binary.BigEndian.Uint32(value) == uint32(HashSHA256)<<16|sha256.Size {
			return value[TLVHeaderSize:]
		}
	}
	return nil
}

// Validator returns the validation type, the bytes that it covers and the ValidationPayload.
// The packet must have a validation section.
func (v *View) Validator(b []byte) (alg Algorithm, covered, payload []byte) {
	_, end := header(b, int(v.ValidationAt))
	typ, _ := header(b, int(v.ValidationAt)+TLVHeaderSize)
	return Algorithm(typ), b[v.HeaderLength:end], b[min(end+TLVHeaderSize, int(v.Length)):v.Length]
}
