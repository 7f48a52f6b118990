package validation

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

// pemBlocks returns the blocks of a file, which may have been indented or spaced out on its way.
func pemBlocks(text []byte) ([]*pem.Block, error) {
	var clean []byte
	for line := range bytes.Lines(text) {
		if line = bytes.TrimSpace(line); len(line) > 0 {
			clean = append(append(clean, line...), '\n')
		}
	}
	var blocks []*pem.Block
	for block, rest := pem.Decode(clean); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
	}
	switch begun := bytes.Count(clean, []byte("-----BEGIN ")); {
	case begun == 0:
		return nil, errors.New("not PEM: it has no line -----BEGIN")
	case begun != len(blocks):
		return nil, errors.New("a PEM block is cut short or damaged")
	}
	return blocks, nil
}

// ParsePrivateKeyPEM reads the first private key of a file: PKCS #8, PKCS #1 or SEC 1, unencrypted.
func ParsePrivateKeyPEM(text []byte) (*PrivateKey, error) {
	blocks, err := pemBlocks(text)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		switch {
		case block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "":
			return nil, errors.New("the key is encrypted; write a plain copy with openssl pkey")
		case block.Type == "OPENSSH PRIVATE KEY":
			return nil, errors.New("the key is in OpenSSH's format; convert a copy with ssh-keygen -p -m PKCS8")
		case strings.HasSuffix(block.Type, "PRIVATE KEY"):
			return parsePrivateKey(block.Bytes)
		}
	}
	return nil, fmt.Errorf("it holds %.40q, not a private key", blocks[0].Type)
}

func parsePrivateKey(der []byte) (*PrivateKey, error) {
	if key := parseK1Private(der); key != nil {
		return PrivateKey{k1: key}.withPublic()
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return PrivateKey{rsa: key}.withPublic()
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return PrivateKey{p384: key}.withPublic()
	}
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, errors.New("not a private key of RSA, secp256k1 or secp384r1")
	}
	switch key := parsed.(type) {
	case *rsa.PrivateKey:
		return PrivateKey{rsa: key}.withPublic()
	case *ecdsa.PrivateKey:
		return PrivateKey{p384: key}.withPublic()
	}
	return nil, errKeyType
}

// ParsePublicKeysPEM reads all the public keys of a file, and the keys of its certificates.
func ParsePublicKeysPEM(text []byte) ([]*PublicKey, error) {
	blocks, err := pemBlocks(text)
	if err != nil {
		return nil, err
	}
	var keys []*PublicKey
	for _, block := range blocks {
		der := block.Bytes
		switch block.Type {
		case "PUBLIC KEY":
		case "CERTIFICATE":
			der, err = certificateKey(der)
		case "RSA PUBLIC KEY":
			var key *rsa.PublicKey
			if key, err = x509.ParsePKCS1PublicKey(der); err == nil {
				der, err = x509.MarshalPKIXPublicKey(key)
			}
		default:
			continue
		}
		var key *PublicKey
		if err == nil {
			key, err = ParsePublicKey(der)
		}
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", len(keys)+1, err)
		}
		keys = append(keys, key)
	}
	if keys == nil {
		return nil, fmt.Errorf("it holds %.40q, not a public key or a certificate", blocks[len(blocks)-1].Type)
	}
	return keys, nil
}

// ParseCertificatePEM returns the DER of the first certificate of a file.
func ParseCertificatePEM(text []byte) ([]byte, error) {
	blocks, err := pemBlocks(text)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		if block.Type == "CERTIFICATE" {
			_, err := certificateKey(block.Bytes)
			return block.Bytes, err
		}
	}
	return nil, fmt.Errorf("it holds %.40q, not a certificate", blocks[0].Type)
}

// PEM returns the key as a SubjectPublicKeyInfo.
func (k *PublicKey) PEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: k.der})
}

// PEM returns the key as unencrypted PKCS #8.
func (k *PrivateKey) PEM() ([]byte, error) {
	var der []byte
	var err error
	switch {
	case k.rsa != nil:
		der, err = x509.MarshalPKCS8PrivateKey(k.rsa)
	case k.k1 != nil:
		der, err = marshalK1Private(k.k1)
	default:
		der, err = x509.MarshalPKCS8PrivateKey(k.p384)
	}
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}
