package ccnx

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// Packet is a decoded packet. Exactly one of Interest, Object and Other is set.
type Packet struct {
	Type     PacketType
	Wire     []byte    // the bytes decoded, up to PacketLength
	Interest *Interest // for TypeInterest and TypeReturn
	Object   *Object   // for TypeObject
	Other    *Other    // for packet types of other specifications, such as CCNinfo

	coveredEnd int
}

// Other is a packet of a type that RFC 8609 does not define, taken apart as far as the common
// format allows.
type Other struct {
	Type       PacketType
	Fields     [3]byte // bytes 4 to 6 of the fixed header
	HopByHop   []TLV
	Message    TLV
	Validation *Validation
}

// Encode returns the packet.
func (o *Other) Encode() ([]byte, error) {
	b := appendTLVs(startPacket(nil, o.Type, o.Fields), o.HopByHop)
	headerSize := len(b)
	return finishPacket(AppendTLV(b, o.Message.Type, o.Message.Value), 0, headerSize, o.Validation)
}

// PacketLength checks the fixed header at the start of b and returns the size of its packet. It
// cuts a stream into packets.
func PacketLength(b []byte) (int, error) {
	if len(b) < FixedHeaderSize {
		return 0, malformed("%d bytes are too few for the fixed header", len(b))
	}
	if b[0] != Version {
		return 0, malformed("version %d, not %d", b[0], Version)
	}
	size, headerSize := int(binary.BigEndian.Uint16(b[2:])), int(b[7])
	if headerSize < FixedHeaderSize || headerSize > size {
		return 0, malformed("HeaderLength %d is not between %d and PacketLength %d", headerSize, FixedHeaderSize, size)
	}
	return size, nil
}

// Decode reads the packet at the start of b. Bytes after PacketLength, such as Ethernet's padding,
// are ignored. The result shares its byte slices with b. Every error wraps [ErrMalformed].
func Decode(b []byte) (*Packet, error) {
	size, err := PacketLength(b)
	if err != nil {
		return nil, err
	}
	if size > len(b) {
		return nil, malformed("PacketLength is %d, but there are %d bytes", size, len(b))
	}
	if leavesOutValidation(b, size) {
		return nil, malformed("PacketLength %d leaves out the %d bytes of validation that follow", size, len(b)-size)
	}
	p := &Packet{Type: PacketType(b[1]), Wire: b[:size:size]}
	message, rest, err := CutTLV(p.Message())
	if err != nil {
		return nil, err
	}
	validation, covered, err := decodeValidation(rest)
	if err != nil {
		return nil, err
	}
	p.coveredEnd = size - len(rest) + covered

	switch p.Type {
	case TypeInterest, TypeReturn:
		p.Interest = &Interest{Validation: validation}
		err = p.Interest.decode(p, message)
	case TypeObject:
		p.Object = &Object{Validation: validation}
		err = p.Object.decode(p, message)
	default:
		p.Other = &Other{Type: p.Type, Fields: [3]byte(b[4:7]), Message: message, Validation: validation}
		p.Other.HopByHop, err = p.Headers()
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

func leavesOutValidation(b []byte, size int) bool {
	if len(b) == size || len(b) > MaxPacketSize {
		return false
	}
	validation, _, err := decodeValidation(b[size:])
	return err == nil && validation.Payload != nil
}

// RepairLength mends a datagram whose PacketLength stops before its validation section, as
// CCN-lite's do with HMAC, and which [Decode] refuses. It returns a mended copy, or b itself if it
// does not have that fault.
func RepairLength(b []byte) []byte {
	if size, err := PacketLength(b); err == nil && size <= len(b) && leavesOutValidation(b, size) {
		b = bytes.Clone(b)
		binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
	}
	return b
}

// Headers returns all hop-by-hop headers as they stand on the wire.
func (p *Packet) Headers() ([]TLV, error) {
	var list []TLV
	err := p.eachHeader(func(t TLV) error {
		list = append(list, t)
		return nil
	})
	return list, err
}

func (p *Packet) eachHeader(visit func(TLV) error) error {
	// Bytes too few for a TLV are skipped: CCN-lite sends one.
	for b := p.Wire[FixedHeaderSize:p.Wire[7]]; len(b) >= TLVHeaderSize; {
		t, rest, err := CutTLV(b)
		if err == nil {
			err = visit(t)
		}
		if err != nil {
			return fmt.Errorf("%w, in the hop-by-hop headers", err)
		}
		b = rest
	}
	return nil
}

// Message returns the bytes from the message to the end of the packet, which the Content Object
// Hash is computed over.
func (p *Packet) Message() []byte { return p.Wire[p.Wire[7]:] }

// Hash returns the SHA-256 Content Object Hash (RFC 8569 section 5).
func (p *Packet) Hash() Hash { return SHA256Hash(sha256.Sum256(p.Message())) }

// Covered returns the bytes that a validator protects: the message and the ValidationAlgorithm.
func (p *Packet) Covered() []byte { return p.Wire[p.Wire[7]:p.coveredEnd] }

// Validation returns the packet's validation section, or nil.
func (p *Packet) Validation() *Validation {
	switch {
	case p.Interest != nil:
		return p.Interest.Validation
	case p.Object != nil:
		return p.Object.Validation
	}
	return p.Other.Validation
}

// Name returns the name at the start of the message, if there is one.
func (p *Packet) Name() (Name, bool) {
	switch {
	case p.Interest != nil:
		return p.Interest.Name, true
	case p.Object != nil:
		return p.Object.Name, !p.Object.Name.IsZero()
	}
	first, _, err := CutTLV(p.Other.Message.Value)
	if err != nil || first.Type != TLVName {
		return Name{}, false
	}
	name, err := NameFromWire(first.Value)
	return name, err == nil
}

// Satisfies reports whether p is a Content Object that answers an Interest for link (RFC 8569
// section 9). It compares KeyIds, and verifies no signature.
func (p *Packet) Satisfies(link Link) bool {
	o := p.Object
	switch {
	case o == nil, o.Name.IsZero() && link.ObjectHash.IsZero(), !o.Name.IsZero() && o.Name != link.Name:
		return false
	case !link.KeyID.IsZero() && (o.Validation == nil || o.Validation.KeyID != link.KeyID):
		return false
	}
	return link.ObjectHash.IsZero() || link.ObjectHash.Matches(p.Message())
}

// cutName splits the value of a message after its name. The name is zero if there is none.
func cutName(message TLV, want uint16) (name Name, rest []byte, err error) {
	if message.Type != want {
		return Name{}, nil, malformed("message type %d does not go with the packet type", message.Type)
	}
	first, rest, err := CutTLV(message.Value)
	if err != nil || first.Type != TLVName {
		return Name{}, message.Value, nil
	}
	name = Name{string(first.Value)}
	return name, rest, name.checkInMessage()
}

var errNameNotFirst = malformed("a name that is not the first field of its message")

func startPacket(b []byte, typ PacketType, fields [3]byte) []byte {
	return append(b, Version, byte(typ), 0, 0, fields[0], fields[1], fields[2], 0)
}

// finishPacket appends the validation section to the packet at b[start:] and sets its lengths.
// On an error it returns b[:start].
func finishPacket(b []byte, start, headerSize int, v *Validation) ([]byte, error) {
	if headerSize > MaxHeaderSize {
		return b[:start], fmt.Errorf("%w: headers of %d bytes, above %d", ErrTooLarge, headerSize, MaxHeaderSize)
	}
	if v != nil {
		if b = v.appendAlgorithm(b); v.Payload != nil {
			b = AppendTLV(b, TLVValidationPayload, v.Payload)
		}
	}
	size := len(b) - start
	if size > MaxPacketSize {
		return b[:start], fmt.Errorf("%w: a packet of %d bytes, above %d", ErrTooLarge, size, MaxPacketSize)
	}
	binary.BigEndian.PutUint16(b[start+2:], uint16(size))
	b[start+7] = byte(headerSize)
	return b, nil
}
