package handle

import (
	"encoding/binary"
	"fmt"
)

// Sizes of the fixed parts of a message.
const (
	EnvelopeSize = 20
	HeaderSize   = 24
)

const (
	envelopeCompressed = 0x8000
	envelopeEncrypted  = 0x4000
	envelopeTruncated  = 0x2000
	envelopeSuggested  = 0x03ff
)

// Envelope starts every message and every fragment of one.
type Envelope struct {
	Version    Version
	Suggested  Version // the sender's highest version, or zero
	Compressed bool
	Encrypted  bool
	Truncated  bool
	Session    uint32
	Request    uint32
	Sequence   uint32
	Length     uint32
}

// DecodeEnvelope reads the envelope at the start of b.
func DecodeEnvelope(b []byte) (Envelope, error) {
	r := reader{rest: b}
	version, flags := r.u16(), r.u16()
	e := Envelope{
		Version: Version(version), Suggested: Version(flags & envelopeSuggested),
		Compressed: flags&envelopeCompressed != 0, Encrypted: flags&envelopeEncrypted != 0,
		Truncated: flags&envelopeTruncated != 0,
		Session:   r.u32(), Request: r.u32(), Sequence: r.u32(), Length: r.u32(),
	}
	if e.Suggested.Major() == 0 {
		e.Suggested = 0
	}
	if e.Length > MaxMessageSize {
		return e, fmt.Errorf("%w envelope: %d bytes is above the limit of %d", ErrMalformed, e.Length, MaxMessageSize)
	}
	return e, r.check("envelope")
}

// Append adds the encoded envelope to b.
func (e Envelope) Append(b []byte) []byte {
	flags := uint16(e.Suggested) & envelopeSuggested
	if e.Compressed {
		flags |= envelopeCompressed
	}
	if e.Encrypted {
		flags |= envelopeEncrypted
	}
	if e.Truncated {
		flags |= envelopeTruncated
	}
	b = appendU16(appendU16(b, uint16(e.Version)), flags)
	return appendU32(appendU32(appendU32(appendU32(b, e.Session), e.Request), e.Sequence), e.Length)
}

// Highest returns the highest version that the sender speaks.
func (e Envelope) Highest() Version {
	if e.Suggested != 0 {
		return e.Suggested
	}
	return e.Version
}

// Header holds the fields that all operations share.
type Header struct {
	Op         Op
	Code       Code
	Flags      Flags
	SiteSerial uint16
	Recursion  uint8
	reserved   uint8  // kept because digests and credentials cover it
	Expires    uint32 // seconds since 1970, or zero for never
}

// Message is a whole request or response, neither fragmented nor encrypted.
type Message struct {
	Envelope
	Header
	Body       []byte
	Credential *Credential
}

// DecodeMessage reads what follows an envelope. For an encrypted message that is the plain text.
func DecodeMessage(e Envelope, payload []byte) (Message, error) {
	m := Message{Envelope: e}
	if e.Compressed {
		return m, fmt.Errorf("%w message: compression is not supported", ErrMalformed)
	}
	r := reader{rest: payload}
	m.Header = Header{
		Op: Op(r.u32()), Code: Code(r.u32()), Flags: Flags(r.u32()),
		SiteSerial: r.u16(), Recursion: r.u8(), reserved: r.u8(), Expires: r.u32(),
	}
	m.Body = r.bytes()
	if len(r.rest) > 0 { // old clients leave out the length of an absent credential
		if credential := r.bytes(); len(credential) > 0 {
			var err error
			if m.Credential, err = decodeCredential(credential); err != nil {
				return m, err
			}
		}
	}
	return m, r.check("message")
}

// Append adds the encoded message to b, with the envelope's length filled in.
func (m *Message) Append(b []byte) []byte {
	start := len(b)
	b = m.appendHeaderAndBody(m.Envelope.Append(b))
	b = appendBytes(b, m.Credential.encode())
	binary.BigEndian.PutUint32(b[start+EnvelopeSize-4:], uint32(len(b)-start-EnvelopeSize))
	return b
}

func (m *Message) appendHeaderAndBody(b []byte) []byte {
	b = appendU32(appendU32(appendU32(b, uint32(m.Op)), uint32(m.Code)), uint32(m.Flags))
	b = append(appendU16(b, m.SiteSerial), m.Recursion, m.reserved)
	return appendBytes(appendU32(b, m.Expires), m.Body)
}

// Content splits a response's body into the request digest, if the header announces one, and the rest.
func (m *Message) Content() (Digest, []byte, error) {
	if !m.Flags.Has(FlagRequestDigest) || len(m.Body) == 0 {
		return Digest{}, m.Body, nil
	}
	r := reader{rest: m.Body}
	digest := r.digest()
	return digest, r.rest, r.check("request digest")
}
