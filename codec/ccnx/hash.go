package ccnx

import (
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// HashType names a hash function (section 4.10).
type HashType uint16

// The hash functions of RFC 8609.
const (
	HashBare   HashType = 0 // no hash TLV around the bytes, as in the RFC's figures 30 and 31
	HashSHA256 HashType = 1
	HashSHA512 HashType = 2
)

// Hash is a value in the hash format (section 3.3.3): a KeyId, a restriction or a Message Hash.
// Hashes compare with ==, byte for byte as forwarders do. The zero value is no hash.
type Hash struct{ wire string }

// SHA256Hash wraps a SHA-256 digest.
func SHA256Hash(digest [sha256.Size]byte) Hash {
	var buf [TLVHeaderSize + sha256.Size]byte
	return Hash{string(AppendTLV(buf[:0], uint16(HashSHA256), digest[:]))}
}

// NewHash wraps a digest of any type, if its length is one that the type allows.
func NewHash(typ HashType, digest []byte) (Hash, error) {
	if typ == HashBare {
		return HashFromWire(digest)
	}
	if len(digest) > MaxPacketSize-TLVHeaderSize {
		return Hash{}, fmt.Errorf("%w: a hash of %d bytes", ErrTooLarge, len(digest))
	}
	return HashFromWire(AppendTLV(nil, uint16(typ), digest))
}

// HashFromWire copies a hash from the value of the field that holds it.
func HashFromWire(b []byte) (Hash, error) {
	h := Hash{string(b)}
	switch typ, size := h.Type(), len(h.digest()); {
	case size == 0:
		return Hash{}, malformed("an empty hash")
	case typ == HashSHA256 && size != sha256.Size, typ == HashSHA512 && size != sha512.Size && size != sha512.Size256:
		return Hash{}, malformed("hash type %d does not allow %d bytes", typ, size)
	}
	return h, nil
}

// IsZero reports whether there is no hash.
func (h Hash) IsZero() bool { return h.wire == "" }

// Wire returns the value of the field that holds the hash.
func (h Hash) Wire() string { return h.wire }

// Type returns the hash function, or [HashBare].
func (h Hash) Type() HashType {
	s, rest, ok := cutSegment(h.wire)
	// One bare digest in 65,536 starts like a TLV of 28 bytes, a length that only experiments have.
	if !ok || rest != "" || len(h.wire) == sha256.Size && s.Type>>12 != 1 {
		return HashBare
	}
	return HashType(s.Type)
}

func (h Hash) digest() string {
	if h.Type() == HashBare {
		return h.wire
	}
	return h.wire[TLVHeaderSize:]
}

// Digest returns the hash function's output.
func (h Hash) Digest() []byte { return []byte(h.digest()) }

// SHA256 returns the digest of a SHA-256 hash. 32 bare bytes, which CICN sends, count as one.
func (h Hash) SHA256() (digest [sha256.Size]byte, ok bool) {
	if h.Type() > HashSHA256 || len(h.digest()) != sha256.Size {
		return digest, false
	}
	copy(digest[:], h.digest())
	return digest, true
}

// Matches reports whether h is the hash of data. It is false for an unknown hash function.
func (h Hash) Matches(data []byte) bool {
	if want, ok := h.SHA256(); ok {
		return sha256.Sum256(data) == want
	}
	if h.Type() != HashSHA512 {
		return false
	}
	sum := sha512.Sum512(data)
	return strings.HasPrefix(string(sum[:]), h.digest())
}

var hashLabels = [...]string{HashBare: "bare", HashSHA256: "sha256", HashSHA512: "sha512"}

// String returns TYPE:HEX, where TYPE is sha256, sha512, bare or a number; or "" for no hash.
func (h Hash) String() string {
	if h.IsZero() {
		return ""
	}
	label := strconv.Itoa(int(h.Type()))
	if int(h.Type()) < len(hashLabels) {
		label = hashLabels[h.Type()]
	}
	return label + ":" + hex.EncodeToString(h.Digest())
}

// ParseHash reads what [Hash.String] writes. Without a type it is SHA-256.
func ParseHash(text string) (Hash, error) {
	label, digits, ok := strings.Cut(text, ":")
	if !ok {
		label, digits = hashLabels[HashSHA256], text
	}
	typ, err := strconv.ParseUint(label, 10, 16)
	for known, name := range hashLabels {
		if strings.EqualFold(label, name) {
			typ, err = uint64(known), nil
		}
	}
	if err != nil {
		return Hash{}, fmt.Errorf("hash %.140q: unknown type; use sha256 or sha512", text)
	}
	digest, err := hex.DecodeString(digits)
	if err != nil {
		return Hash{}, fmt.Errorf("hash %.140q: not pairs of hexadecimal digits", text)
	}
	h, err := NewHash(HashType(typ), digest)
	if err != nil || h.Type() != HashType(typ) {
		return Hash{}, fmt.Errorf("hash %.140q: %d bytes are the wrong length for %s", text, len(digest), label)
	}
	return h, nil
}

// MarshalText returns [Hash.String].
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads what [ParseHash] does, and nothing as no hash.
func (h *Hash) UnmarshalText(text []byte) (err error) {
	if *h = (Hash{}); len(text) > 0 {
		*h, err = ParseHash(string(text))
	}
	return err
}
