// Package keyfile reads and writes the files that hold keys for signing content.
package keyfile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
	"github.com/ccnxdp/ccnxdp/internal/textfile"
)

const maxFileSize = 4 << 20

func read[T any](path string, parse func([]byte) (T, error)) (value T, err error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return value, err
	}
	if value, err = parse(text); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return value, err
}

// Private reads a private key.
func Private(path string) (*validation.PrivateKey, error) {
	return read(path, validation.ParsePrivateKeyPEM)
}

// Certificate reads a certificate, as DER.
func Certificate(path string) ([]byte, error) { return read(path, validation.ParseCertificatePEM) }

// Public reads all the public keys and certificates of some files.
func Public(paths []string) (all []*validation.PublicKey, err error) {
	for _, path := range paths {
		keys, err := read(path, validation.ParsePublicKeysPEM)
		if err != nil {
			return nil, err
		}
		all = append(all, keys...)
	}
	return all, nil
}

// Secret reads a secret for HMAC: the file's text, less the space around it. It has no KeyId.
func Secret(path string) (validation.Secret, error) {
	return read(path, func(text []byte) (validation.Secret, error) {
		if text = bytes.TrimSpace(text); len(text) == 0 {
			return validation.Secret{}, errors.New("the secret is empty")
		}
		return validation.Secret{Key: text}, nil
	})
}

// Signer reads what a publisher signs with. Any of the paths may be empty.
func Signer(keyPath, certificatePath, secretPath string) (s validation.Signer, err error) {
	if keyPath != "" {
		s.Key, err = Private(keyPath)
	}
	if certificatePath != "" && err == nil {
		s.Certificate, err = Certificate(certificatePath)
	}
	if secretPath != "" && err == nil {
		s.Secret = new(validation.Secret)
		if *s.Secret, err = Secret(secretPath); err == nil {
			// RFC 8569 section 8.3 asks for a counter rather than a hash of the secret, and RFC 8609
			// section 3.6.4.1.4.1 for a reserved type around it.
			s.Secret.ID, err = ccnx.NewHash(0x1000, []byte{1})
		}
	}
	return s, err
}

// Write puts key in path, for its owner alone, and the public key in path.pub. It replaces no file.
func Write(path string, key *validation.PrivateKey) error {
	private, err := key.PEM()
	if err == nil {
		err = create(path, private, 0o600)
	}
	if err != nil {
		return err
	}
	if err = create(path+".pub", key.Public().PEM(), 0o644); err != nil {
		os.Remove(path)
	}
	return err
}

func create(path string, data []byte, mode fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already; remove it, or name another file", path)
	}
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		os.Remove(path)
	}
	return err
}
