package validation

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	k1ecdsa "github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// The sizes of RSA keys. The upper limit bounds the work that a packet can ask of a verifier.
const (
	MinRSABits       = 1024
	MaxRSABits       = 8192
	generatedRSABits = 2048
)

var errKeyType = errors.New("CCNx signs only with RSA, secp256k1 and secp384r1 keys")

// PublicKey verifies signatures. One of its three keys is set.
type PublicKey struct {
	algorithm ccnx.Algorithm
	der       []byte
	id        ccnx.Hash

	rsa  *rsa.PublicKey
	k1   *secp256k1.PublicKey
	p384 *ecdsa.PublicKey
}

// ParsePublicKey reads a DER SubjectPublicKeyInfo.
func ParsePublicKey(der []byte) (*PublicKey, error) {
	k := &PublicKey{der: slices.Clone(der), id: ccnx.SHA256Hash(sha256.Sum256(der))}
	if point, ok := parseK1Public(der); ok {
		var err error
		if k.k1, err = secp256k1.ParsePubKey(point); err != nil {
			return nil, err
		}
		k.algorithm = ccnx.AlgSecp256k1
		return k, nil
	}
	parsed, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return nil, errors.New("not a public key of RSA, secp256k1 or secp384r1")
	}
	switch key := parsed.(type) {
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < MinRSABits || bits > MaxRSABits {
			return nil, fmt.Errorf("an RSA key of %d bits, outside %d to %d", bits, MinRSABits, MaxRSABits)
		}
		k.algorithm, k.rsa = ccnx.AlgRSASHA256, key
	case *ecdsa.PublicKey:
		if key.Curve != elliptic.P384() {
			return nil, errKeyType
		}
		k.algorithm, k.p384 = ccnx.AlgSecp384r1, key
	default:
		return nil, errKeyType
	}
	return k, nil
}

// Algorithm returns the validation type of the key's signatures.
func (k *PublicKey) Algorithm() ccnx.Algorithm { return k.algorithm }

// DER returns the SubjectPublicKeyInfo.
func (k *PublicKey) DER() []byte { return slices.Clone(k.der) }

// ID returns the KeyId: the SHA-256 of the SubjectPublicKeyInfo.
func (k *PublicKey) ID() ccnx.Hash { return k.id }

// HasID reports whether id is the key's hash, by whichever function id names.
func (k *PublicKey) HasID(id ccnx.Hash) bool { return id == k.id || id.Matches(k.der) }

// signatureSize returns the most bytes that a signature takes.
func (k *PublicKey) signatureSize() int {
	const derOverhead = 8 // a sequence of two integers, each of which may need a leading zero
	switch {
	case k.rsa != nil:
		return k.rsa.Size()
	case k.k1 != nil:
		return 2*32 + derOverhead
	}
	return 2*48 + derOverhead
}

func (k *PublicKey) verify(covered, signature []byte) bool {
	digest := sha256.Sum256(covered)
	switch {
	case k.rsa != nil:
		return rsa.VerifyPKCS1v15(k.rsa, crypto.SHA256, digest[:], signature) == nil ||
			rsa.VerifyPKCS1v15(k.rsa, 0, digest[:], signature) == nil // FormCefore
	case k.k1 != nil:
		parsed, err := k1ecdsa.ParseDERSignature(signature)
		return err == nil && parsed.Verify(digest[:], k.k1)
	}
	// The RFCs name no digest for this curve, and SHA-256 is the only one that they require.
	long := sha512.Sum384(covered)
	return ecdsa.VerifyASN1(k.p384, long[:], signature) || ecdsa.VerifyASN1(k.p384, digest[:], signature)
}

// PrivateKey makes signatures. One of its three keys is set.
type PrivateKey struct {
	public *PublicKey

	rsa  *rsa.PrivateKey
	k1   *secp256k1.PrivateKey
	p384 *ecdsa.PrivateKey
}

// GenerateKey makes a key for one of the three signature algorithms. An RSA key has 2,048 bits.
func GenerateKey(algorithm ccnx.Algorithm) (*PrivateKey, error) {
	var k PrivateKey
	var err error
	switch algorithm {
	case ccnx.AlgRSASHA256:
		k.rsa, err = rsa.GenerateKey(rand.Reader, generatedRSABits)
	case ccnx.AlgSecp256k1:
		k.k1, err = secp256k1.GeneratePrivateKey()
	case ccnx.AlgSecp384r1:
		k.p384, err = ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	default:
		err = errKeyType
	}
	if err != nil {
		return nil, err
	}
	return k.withPublic()
}

func (k PrivateKey) withPublic() (*PrivateKey, error) {
	var der []byte
	var err error
	switch {
	case k.rsa != nil:
		der, err = x509.MarshalPKIXPublicKey(k.rsa.Public())
	case k.k1 != nil:
		der, err = marshalK1Public(k.k1.PubKey())
	default:
		der, err = x509.MarshalPKIXPublicKey(k.p384.Public())
	}
	if err == nil {
		k.public, err = ParsePublicKey(der)
	}
	if err != nil {
		return nil, err
	}
	return &k, nil
}

// Public returns the key that verifies k's signatures.
func (k *PrivateKey) Public() *PublicKey { return k.public }

// sign is deterministic: the curves draw their nonces as in RFC 6979.
func (k *PrivateKey) sign(covered []byte, form Form) ([]byte, error) {
	if k.p384 != nil {
		digest := sha512.Sum384(covered)
		return k.p384.Sign(nil, digest[:], crypto.SHA384)
	}
	digest := sha256.Sum256(covered)
	switch {
	case k.k1 != nil:
		return k1ecdsa.Sign(k.k1, digest[:]).Serialize(), nil
	case form == FormCefore:
		return rsa.SignPKCS1v15(nil, k.rsa, 0, digest[:])
	}
	return rsa.SignPKCS1v15(nil, k.rsa, crypto.SHA256, digest[:])
}
