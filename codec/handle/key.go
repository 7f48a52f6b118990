package handle

import (
	"crypto"
	"crypto/dsa" //nolint:staticcheck // deployed servers and administrators have DSA keys
	"crypto/rand"
	"crypto/rsa"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strings"
)

// ErrBadSignature means that a signature or MAC does not match.
var ErrBadSignature = errors.New("the signature or MAC does not match")

// ErrLegacy means that the peer used MD5 or DES where they are not allowed.
var ErrLegacy = errors.New("MD5 and DES are turned off")

const (
	kindRSA = "RSA_PUB_KEY"
	kindDSA = "DSA_PUB_KEY"
	kindDH  = "DH_PUB_KEY"

	// A peer's key decides how much work a signature or key exchange takes.
	minKeyBits = 1024
	maxKeyBits = 8192
)

// EncodePublicKey returns the data of an HS_PUBKEY value for an *rsa.PublicKey, *dsa.PublicKey or *DHPublicKey.
func EncodePublicKey(key crypto.PublicKey) ([]byte, error) {
	encode := func(kind string, numbers ...*big.Int) []byte {
		b := appendU16(appendString(nil, kind), 0)
		for _, n := range numbers {
			b = appendNumber(b, n)
		}
		return b
	}
	switch key := key.(type) {
	case *rsa.PublicKey:
		return appendU32(encode(kindRSA, big.NewInt(int64(key.E)), key.N), 0), nil
	case *dsa.PublicKey:
		return encode(kindDSA, key.Q, key.P, key.G, key.Y), nil
	case *DHPublicKey:
		return encode(kindDH, key.Y, key.P, key.G), nil
	}
	return nil, fmt.Errorf("the Handle System has RSA and DSA keys, not %T", key)
}

// DecodePublicKey reads the form that EncodePublicKey writes.
func DecodePublicKey(b []byte) (crypto.PublicKey, error) {
	r := reader{rest: b}
	kind := r.string()
	r.u16()
	var key crypto.PublicKey
	var modulus *big.Int
	var sound bool
	switch kind {
	case kindRSA:
		e, n := r.number(), r.number()
		key, modulus, sound = &rsa.PublicKey{E: int(e.Int64()), N: n}, n, e.BitLen() > 1 && e.BitLen() < 32
	case kindDSA:
		q, p, g, y := r.number(), r.number(), r.number(), r.number()
		key, modulus = &dsa.PublicKey{Parameters: dsa.Parameters{P: p, Q: q, G: g}, Y: y}, p
		sound = q.BitLen() >= 160 && q.BitLen() <= 256 && inGroup(g, p) && inGroup(y, p)
	case kindDH:
		y, p, g := r.number(), r.number(), r.number()
		key, modulus, sound = &DHPublicKey{Y: y, P: p, G: g}, p, p.Bit(0) == 1 && inGroup(g, p) && inGroup(y, p)
	default:
		return nil, fmt.Errorf("%w public key: unknown kind %.20q", ErrMalformed, kind)
	}
	if err := r.check("public key"); err != nil {
		return nil, err
	}
	if size := modulus.BitLen(); size < minKeyBits || size > maxKeyBits {
		return nil, fmt.Errorf("%w public key: %d bits, not from %d to %d", ErrMalformed, size, minKeyBits, maxKeyBits)
	}
	if !sound {
		return nil, fmt.Errorf("%w public key: a number is out of range", ErrMalformed)
	}
	return key, nil
}

// inGroup reports whether 1 < n < p-1.
func inGroup(n, p *big.Int) bool {
	return n.BitLen() > 1 && new(big.Int).Sub(p, n).Cmp(big.NewInt(1)) > 0
}

type dsaSignature struct{ R, S *big.Int }

// dsaSigner makes a DSA key a crypto.Signer.
type dsaSigner struct{ key dsa.PrivateKey }

func (d *dsaSigner) Public() crypto.PublicKey { return &d.key.PublicKey }

func (d *dsaSigner) Sign(random io.Reader, digest []byte, _ crypto.SignerOpts) ([]byte, error) {
	r, s, err := dsa.Sign(random, &d.key, dsaDigest(&d.key.PublicKey, digest))
	if err != nil {
		return nil, err
	}
	return asn1.Marshal(dsaSignature{r, s})
}

// dsaDigest cuts a digest to the size of the subgroup, which crypto/dsa leaves to its caller.
func dsaDigest(key *dsa.PublicKey, digest []byte) []byte {
	return digest[:min(len(digest), key.Q.BitLen()/8)]
}

// sign uses the best hash that the version allows with this kind of key.
func sign(key crypto.Signer, v Version, data []byte) (algorithm string, signature []byte, err error) {
	algorithm, hash := "SHA1", crypto.SHA1
	if _, isDSA := key.Public().(*dsa.PublicKey); v >= Version2_11 || v >= Version2_7 && !isDSA {
		algorithm, hash = "SHA-256", crypto.SHA256
	}
	signature, err = key.Sign(rand.Reader, sum(hash, data), hash)
	return algorithm, signature, err
}

// verify checks a signature. With pss, an RSA signature has PSS padding.
func verify(key crypto.PublicKey, algorithm string, pss bool, data, signature []byte) error {
	var hash crypto.Hash
	switch plainAlgorithm(algorithm) {
	case "SHA1":
		hash = crypto.SHA1
	case "SHA256":
		hash = crypto.SHA256
	default:
		return fmt.Errorf("signatures over %.20q are not supported", algorithm)
	}
	digest, good := sum(hash, data), false
	switch key := key.(type) {
	case *rsa.PublicKey:
		if pss {
			good = rsa.VerifyPSS(key, hash, digest, signature, nil) == nil
		} else {
			good = rsa.VerifyPKCS1v15(key, hash, digest, signature) == nil
		}
	case *dsa.PublicKey:
		var pair dsaSignature
		rest, err := asn1.Unmarshal(signature, &pair)
		good = err == nil && len(rest) == 0 && dsa.Verify(key, dsaDigest(key, digest), pair.R, pair.S)
	}
	if !good {
		return ErrBadSignature
	}
	return nil
}

// plainAlgorithm evens out spellings such as "SHA-1" and "sha1".
func plainAlgorithm(name string) string { return strings.ReplaceAll(Fold(name), "-", "") }
