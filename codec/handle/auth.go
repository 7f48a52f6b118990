package handle

import (
	"bytes"
	"crypto"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha1"
	_ "crypto/sha256" // for crypto.SHA256
	"errors"
	"fmt"
	"slices"
)

// DigestKind is the hash of a request digest.
type DigestKind uint8

// The digest kinds.
const (
	DigestMD5 DigestKind = 1 + iota
	DigestSHA1
	DigestSHA256
)

// hash returns zero for an unknown kind.
func (k DigestKind) hash() crypto.Hash {
	if k < DigestMD5 || k > DigestSHA256 {
		return 0
	}
	return [...]crypto.Hash{crypto.MD5, crypto.SHA1, crypto.SHA256}[k-1]
}

func sum(hash crypto.Hash, parts ...[]byte) []byte {
	h := hash.New()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// Digest ties a response to the header and body of its request.
type Digest struct {
	Kind DigestKind
	Sum  []byte
}

// Digest returns the request's digest for a response of version v.
func (m *Message) Digest(v Version) Digest {
	kind := DigestSHA1
	if v >= Version2_7 {
		kind = DigestSHA256
	}
	return Digest{kind, sum(kind.hash(), m.appendHeaderAndBody(nil))}
}

// Check reports an error unless d is the digest of the request. MD5 needs legacy.
func (d Digest) Check(request *Message, legacy bool) error {
	switch {
	case d.Kind.hash() == 0:
		return errors.New("the response has no request digest")
	case d.Kind == DigestMD5 && !legacy:
		return fmt.Errorf("request digest: %w", ErrLegacy)
	case !bytes.Equal(d.Sum, sum(d.Kind.hash(), request.appendHeaderAndBody(nil))):
		return errors.New("the response belongs to another request")
	}
	return nil
}

// Append adds the encoded digest to b.
func (d Digest) Append(b []byte) []byte { return append(append(b, byte(d.Kind)), d.Sum...) }

func (r *reader) digest() Digest {
	kind := DigestKind(r.u8())
	if kind.hash() == 0 {
		r.short = true
		return Digest{}
	}
	return Digest{kind, r.take(uint32(kind.hash().Size()))}
}

// Challenge is the body of a response with CodeAuthNeeded.
type Challenge struct {
	Digest Digest
	Nonce  []byte
}

// Encode returns the wire form, request digest included.
func (c Challenge) Encode() []byte { return appendBytes(c.Digest.Append(nil), c.Nonce) }

// DecodeChallenge reads the form that Encode writes.
func DecodeChallenge(b []byte) (Challenge, error) {
	r := reader{rest: b}
	c := Challenge{Digest: r.digest(), Nonce: r.bytes()}
	return c, r.check("challenge")
}

// covered returns what Handle.Net's proofs cover. Those of RFC 3652 cover the whole body.
func (c Challenge) covered() []byte { return slices.Concat(c.Nonce, c.Digest.Sum) }

// MACKind is the way in which a secret key proves itself.
type MACKind uint8

// The first three hash key, data and key.
const (
	MACMD5        MACKind = 0x01
	MACSHA1       MACKind = 0x02
	MACSHA256     MACKind = 0x03
	MACHMACMD5    MACKind = 0x11
	MACHMACSHA1   MACKind = 0x12
	MACHMACSHA256 MACKind = 0x13
	MACPBKDF2     MACKind = 0x22 // HMAC-SHA1 under a stretched key

	macHMAC MACKind = 0x10
)

const (
	pbkdf2Iterations    = 10000
	maxPBKDF2Iterations = 100000 // the peer chooses the number, and with it our work
	pbkdf2KeyBits       = 160
)

func (k MACKind) hash() crypto.Hash { return DigestKind(k &^ macHMAC).hash() }

func (k MACKind) allowed(legacy bool) error {
	if k.hash() == 0 {
		return fmt.Errorf("unknown MAC kind %#x", uint8(k))
	}
	if k.hash() == crypto.MD5 && !legacy {
		return ErrLegacy
	}
	return nil
}

func (k MACKind) sum(key, data []byte) []byte {
	if k&macHMAC == 0 {
		return sum(k.hash(), key, data, key)
	}
	mac := hmac.New(k.hash().New, key)
	mac.Write(data)
	return mac.Sum(nil)
}

// stretch is PBKDF2 as Java has it, which reads the secret as Latin-1 and hashes it as UTF-8.
func stretch(secret, salt []byte, iterations, keyBits uint32) ([]byte, error) {
	if iterations == 0 || iterations > maxPBKDF2Iterations || keyBits < 128 || keyBits > 512 {
		return nil, fmt.Errorf("PBKDF2 with %d iterations and %d bits: the limits are %d iterations and 128 to 512 bits", iterations, keyBits, maxPBKDF2Iterations)
	}
	runes := make([]rune, len(secret))
	for i, c := range secret {
		runes[i] = rune(c)
	}
	return pbkdf2.Key(sha1.New, string(runes), salt, int(iterations), int(keyBits/8))
}

// ProveSecret returns the proof of a secret key.
func (c Challenge) ProveSecret(secret []byte, kind MACKind) ([]byte, error) {
	proof := []byte{byte(kind)}
	if kind != MACPBKDF2 {
		if err := kind.allowed(true); err != nil {
			return nil, err
		}
		return append(proof, kind.sum(secret, c.covered())...), nil
	}
	salt := make([]byte, 16)
	rand.Read(salt)
	key, err := stretch(secret, salt, pbkdf2Iterations, pbkdf2KeyBits)
	proof = appendU32(appendU32(appendBytes(proof, salt), pbkdf2Iterations), pbkdf2KeyBits)
	return appendBytes(proof, MACHMACSHA1.sum(key, c.covered())), err
}

// CheckSecret checks the proof of a secret key, in Handle.Net's form or the RFC's. MD5 needs legacy.
func (c Challenge) CheckSecret(secret, proof []byte, legacy bool) error {
	r := reader{rest: proof}
	kind := MACKind(r.u8())
	mac := r.rest
	if kind == MACPBKDF2 {
		var err error
		if secret, err = stretch(secret, r.bytes(), r.u32(), r.u32()); err != nil {
			return err
		}
		kind, mac = MACHMACSHA1, r.bytes()
	}
	if err := kind.allowed(legacy); err != nil {
		return err
	}
	if hmac.Equal(mac, kind.sum(secret, c.covered())) || hmac.Equal(mac, kind.sum(secret, c.Encode())) {
		return nil
	}
	return ErrBadSignature
}

// ProveKey returns the proof of a private key for a challenge of version v.
func (c Challenge) ProveKey(key crypto.Signer, v Version) ([]byte, error) {
	algorithm, signature, err := sign(key, v, c.covered())
	return appendBytes(appendString(nil, algorithm), signature), err
}

// CheckKey checks the proof of a private key, in Handle.Net's form or the RFC's.
func (c Challenge) CheckKey(key crypto.PublicKey, proof []byte) error {
	r := reader{rest: proof}
	algorithm, signature := r.string(), r.tail()
	if verify(key, algorithm, false, c.covered(), signature) == nil {
		return nil
	}
	return verify(key, algorithm, false, c.Encode(), signature)
}

// Answer is the body of the request that answers a challenge.
type Answer struct {
	KeyType string // TypeSecretKey or TypePublicKey
	Key     Ref
	Proof   []byte
}

// Encode returns the wire form.
func (a Answer) Encode() []byte {
	return appendBytes(appendRef(appendString(nil, a.KeyType), a.Key), a.Proof)
}

// DecodeAnswer reads the form that Encode writes, or the RFC's.
func DecodeAnswer(b []byte) (Answer, error) {
	r := reader{rest: b}
	a := Answer{KeyType: r.string(), Key: r.ref(), Proof: r.tail()}
	return a, r.check("challenge response")
}

// Verification is the body of the request that asks a secret key's server to check a proof.
// The response is one byte: 1 if the proof holds, else 0.
type Verification struct {
	Key       Ref
	Challenge Challenge
	Proof     []byte
}

// Encode returns the wire form.
func (v Verification) Encode() []byte {
	return appendBytes(appendBytes(appendBytes(appendRef(nil, v.Key), v.Challenge.Nonce), v.Challenge.Digest.Sum), v.Proof)
}

// DecodeVerification reads the form that Encode writes, or the RFC's. A digest starts with its
// kind, which is never zero, and a length starts with zero, so the forms cannot be confused.
func DecodeVerification(b []byte) (Verification, error) {
	r := reader{rest: b}
	v := Verification{Key: r.ref()}
	atDigest := func() bool { return len(r.rest) > 0 && r.rest[0] != 0 }
	if atDigest() {
		v.Challenge = Challenge{Digest: r.digest(), Nonce: r.bytes()}
	} else if v.Challenge.Nonce = r.bytes(); atDigest() {
		v.Challenge.Digest = r.digest()
	} else {
		v.Challenge.Digest.Sum = r.bytes()
		for kind := DigestMD5; kind <= DigestSHA256; kind++ {
			if kind.hash().Size() == len(v.Challenge.Digest.Sum) {
				v.Challenge.Digest.Kind = kind
			}
		}
	}
	v.Proof = r.tail()
	return v, r.check("verification request")
}
