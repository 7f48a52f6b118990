package validation

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

// This file has the DER forms of secp256k1 keys (RFC 5480, RFC 5915, RFC 5208), a curve that
// crypto/x509 refuses, in certificates too.

var (
	oidECPublicKey = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}
	oidSecp256k1   = asn1.ObjectIdentifier{1, 3, 132, 0, 10}
)

type ecAlgorithm struct{ Algorithm, Curve asn1.ObjectIdentifier }

var k1Algorithm = ecAlgorithm{oidECPublicKey, oidSecp256k1}

func (a ecAlgorithm) isK1() bool {
	return a.Algorithm.Equal(oidECPublicKey) && a.Curve.Equal(oidSecp256k1)
}

type ecPublicKeyInfo struct {
	Algorithm ecAlgorithm
	Point     asn1.BitString
}

type ecPrivateKeyInfo struct {
	Version   int
	Algorithm ecAlgorithm
	Key       []byte
}

type ecPrivateKey struct {
	Version int
	Scalar  []byte
	Curve   asn1.ObjectIdentifier `asn1:"optional,explicit,tag:0"`
	Point   asn1.BitString        `asn1:"optional,explicit,tag:1"`
}

func unmarshalAll[T any](der []byte) (value T, ok bool) {
	rest, err := asn1.Unmarshal(der, &value)
	return value, err == nil && len(rest) == 0
}

func pointBits(key *secp256k1.PublicKey) asn1.BitString {
	point := key.SerializeUncompressed()
	return asn1.BitString{Bytes: point, BitLength: 8 * len(point)}
}

func parseK1Public(der []byte) (point []byte, ok bool) {
	info, ok := unmarshalAll[ecPublicKeyInfo](der)
	return info.Point.RightAlign(), ok && info.Algorithm.isK1()
}

func marshalK1Public(key *secp256k1.PublicKey) ([]byte, error) {
	return asn1.Marshal(ecPublicKeyInfo{k1Algorithm, pointBits(key)})
}

// parseK1Private reads PKCS #8 or SEC 1, and returns nil for anything but a secp256k1 key.
func parseK1Private(der []byte) *secp256k1.PrivateKey {
	info, wrapped := unmarshalAll[ecPrivateKeyInfo](der)
	if wrapped = wrapped && info.Algorithm.isK1(); wrapped {
		der = info.Key
	}
	key, ok := unmarshalAll[ecPrivateKey](der)
	if !ok || !wrapped && !key.Curve.Equal(oidSecp256k1) || len(key.Scalar) > secp256k1.PrivKeyBytesLen {
		return nil
	}
	var scalar secp256k1.ModNScalar
	if overflow := scalar.SetByteSlice(key.Scalar); overflow || scalar.IsZero() {
		return nil
	}
	return secp256k1.NewPrivateKey(&scalar)
}

func marshalK1Private(key *secp256k1.PrivateKey) ([]byte, error) {
	inner, err := asn1.Marshal(ecPrivateKey{Version: 1, Scalar: key.Serialize(), Point: pointBits(key.PubKey())})
	if err != nil {
		return nil, err
	}
	return asn1.Marshal(ecPrivateKeyInfo{Algorithm: k1Algorithm, Key: inner})
}

// certificate is the start of RFC 5280's Certificate, as far as the key.
type certificate struct {
	Body struct {
		Version                   int `asn1:"optional,explicit,tag:0"`
		Serial                    asn1.RawValue
		Signature                 pkix.AlgorithmIdentifier
		Issuer, Validity, Subject asn1.RawValue
		Key                       asn1.RawValue
	}
}

// certificateKey returns a certificate's SubjectPublicKeyInfo. It judges neither issuer nor dates.
func certificateKey(der []byte) ([]byte, error) {
	cert, ok := unmarshalAll[certificate](der)
	if !ok {
		return nil, errors.New("not an X.509 certificate")
	}
	return cert.Body.Key.FullBytes, nil
}
