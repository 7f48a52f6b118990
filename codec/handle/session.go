package handle

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/rand"
	"errors"
	"fmt"
)

// KeyExchange is the way in which a session gets its key.
type KeyExchange uint16

// The key exchanges.
const (
	ExchangeClientKey KeyExchange = 1 + iota // the server encrypts it to an RSA key in the request
	ExchangeServerKey                        // the client encrypts it to an RSA key in the response
	ExchangeHandleKey                        // the server encrypts it to an RSA key in a handle
	ExchangeDH
)

// SessionSetup is the body of the request that opens a session, in Handle.Net's form.
type SessionSetup struct {
	Exchange  KeyExchange
	Timeout   uint32 // seconds
	Identity  Ref    // a claim that only a challenge proves
	PublicKey []byte // for ExchangeClientKey and ExchangeDH
	KeyRef    Ref    // for ExchangeHandleKey
}

// Encode returns the wire form.
func (s SessionSetup) Encode() []byte {
	b := appendRef(appendU32(appendU16(nil, uint16(s.Exchange)), s.Timeout), s.Identity)
	switch s.Exchange {
	case ExchangeClientKey, ExchangeDH:
		b = appendBytes(b, s.PublicKey)
	case ExchangeHandleKey:
		b = appendRef(b, s.KeyRef)
	}
	return appendU16(b, 0)
}

// DecodeSessionSetup reads the form that Encode writes.
func DecodeSessionSetup(b []byte) (SessionSetup, error) {
	r := reader{rest: b}
	s := SessionSetup{Exchange: KeyExchange(r.u16()), Timeout: r.u32(), Identity: r.ref()}
	switch s.Exchange {
	case ExchangeClientKey, ExchangeDH:
		s.PublicKey = r.bytes()
	case ExchangeHandleKey:
		s.KeyRef = r.ref()
	case ExchangeServerKey:
	default:
		return s, fmt.Errorf("%w session set-up: unknown key exchange %d", ErrMalformed, s.Exchange)
	}
	return s, r.check("session set-up")
}

// SessionOffer is the body of the response that opens a session.
type SessionOffer struct {
	Exchange KeyExchange
	Cipher   Cipher // for ExchangeDH
	Data     []byte // the server's public key, or the encrypted session key
}

// Encode returns the wire form for a response of version v.
func (o SessionOffer) Encode(v Version) []byte {
	data := o.Data
	if o.Exchange == ExchangeDH && v >= Version2_4 {
		data = append(appendU32(nil, uint32(o.Cipher)), data...)
	}
	return appendU16(appendBytes(appendU16(nil, uint16(o.Exchange)), data), 0)
}

// DecodeSessionOffer reads the form that Encode writes.
func DecodeSessionOffer(b []byte, v Version) (SessionOffer, error) {
	r := reader{rest: b}
	o := SessionOffer{Exchange: KeyExchange(r.u16()), Data: r.bytes()}
	if o.Exchange == ExchangeDH {
		o.Cipher = CipherDES
		if v >= Version2_4 {
			r.rest = o.Data
			o.Cipher = Cipher(r.u32())
			o.Data = r.rest
		}
	}
	return o, r.check("session offer")
}

// Cipher is a session's cipher.
type Cipher uint32

// The ciphers.
const (
	CipherDES Cipher = 1 + iota
	CipherTripleDES
	CipherAES
)

func (c Cipher) keySize() int {
	return map[Cipher]int{CipherDES: 8, CipherTripleDES: 24, CipherAES: 16}[c]
}

// SessionKey is the secret of a session. MACs use all of Key, the cipher as much as it takes.
type SessionKey struct {
	Cipher Cipher
	Key    []byte
}

// NewSessionKey makes a random key.
func NewSessionKey(c Cipher) SessionKey {
	key := SessionKey{c, make([]byte, c.keySize())}
	rand.Read(key.Key)
	return key
}

// Encode returns what RSA encrypts in a key exchange of version v: after 2.1, the cipher comes first.
func (k SessionKey) Encode(v Version) []byte {
	if v > Version2_1 {
		return append(appendU32(nil, uint32(k.Cipher)), k.Key...)
	}
	return bytes.Clone(k.Key)
}

func (k SessionKey) block() (cipher.Block, error) {
	size := k.Cipher.keySize()
	switch {
	case size == 0:
		return nil, fmt.Errorf("unknown cipher %d", k.Cipher)
	case len(k.Key) < size:
		return nil, errors.New("the session key is too short")
	case k.Cipher == CipherDES:
		return des.NewCipher(k.Key[:size])
	case k.Cipher == CipherTripleDES:
		return des.NewTripleDESCipher(k.Key[:size])
	}
	return aes.NewCipher(k.Key[:size])
}

// Seal returns the encoded message with all that follows the envelope encrypted.
func (k SessionKey) Seal(m *Message) ([]byte, error) {
	block, err := k.block()
	if err != nil {
		return nil, err
	}
	size := block.BlockSize()
	text := m.Append(nil)[EnvelopeSize:]
	padding := size - len(text)%size
	text = append(text, bytes.Repeat([]byte{byte(padding)}, padding)...)
	var iv []byte
	if m.Version >= Version2_4 {
		iv = make([]byte, size)
		rand.Read(iv)
		cipher.NewCBCEncrypter(block, iv).CryptBlocks(text, text)
	} else {
		for i := 0; i < len(text); i += size {
			block.Encrypt(text[i:], text[i:])
		}
	}
	e := m.Envelope
	e.Encrypted, e.Length = true, uint32(len(iv)+len(text))
	return append(append(e.Append(nil), iv...), text...), nil
}

var errUndecipherable = errors.New("the message does not decrypt under the session key")

// Open decrypts and decodes what follows an envelope. The caller must check the MAC, and give a
// peer the same answer for either failure: CBC padding would otherwise reveal the text.
func (k SessionKey) Open(e Envelope, payload []byte) (Message, error) {
	block, err := k.block()
	if err != nil {
		return Message{Envelope: e}, err
	}
	var iv []byte
	if e.Version >= Version2_4 && len(payload) >= block.BlockSize() {
		iv, payload = payload[:block.BlockSize()], payload[block.BlockSize():]
	}
	if text, err := decrypt(block, iv, payload); err == nil {
		// Bytes after the message are under no MAC, and would let a peer test the padding of any block.
		if m, err := DecodeMessage(e, text); err == nil && len(m.Append(nil)) == EnvelopeSize+len(text) {
			return m, nil
		}
	}
	return Message{Envelope: e}, errUndecipherable
}

// decrypt undoes CBC or, without an IV, ECB, and takes off the padding.
func decrypt(block cipher.Block, iv, sealed []byte) ([]byte, error) {
	size := block.BlockSize()
	if len(sealed) == 0 || len(sealed)%size != 0 {
		return nil, errUndecipherable
	}
	text := make([]byte, len(sealed))
	if iv != nil {
		cipher.NewCBCDecrypter(block, iv).CryptBlocks(text, sealed)
	} else {
		for i := 0; i < len(text); i += size {
			block.Decrypt(text[i:], sealed[i:])
		}
	}
	padding := int(text[len(text)-1])
	if padding == 0 || padding > size || !bytes.HasSuffix(text, bytes.Repeat([]byte{byte(padding)}, padding)) {
		return nil, errUndecipherable
	}
	return text[:len(text)-padding], nil
}
