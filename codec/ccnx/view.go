package ccnx

import "encoding/binary"

// View locates the fields of a packet that a forwarder acts on. It holds offsets only, so it is
// made without allocation and stays valid when the packet moves. Its methods take the packet that
// was parsed. An offset of zero means that the field is absent.
//
// Every packet that [Decode] accepts has a View. A View checks all lengths, but not the inside of
// fields that a forwarder only compares or passes on.
type View struct {
	// Ends has bit n set if a name segment ends after n bytes of the name, for n below 64.
	Ends       uint64
	Length     uint16 // PacketLength
	NameLength uint16 // zero for a nameless object

	KeyIDAt, KeyIDLength uint16 // an Interest's KeyIdRestriction, or an object's KeyId
	HashAt, HashLength   uint16 // an Interest's ContentObjectHashRestriction
	ExpiryAt             uint16
	ValidationAt         uint16 // the ValidationAlgorithm TLV itself; the other offsets are of values

	Type          PacketType
	HeaderLength  uint8
	LifetimeAt    uint8
	CacheTimeAt   uint8
	MessageHashAt uint8 // set only for a hash TLV, not for CICN's path label
}

// Fault says why bytes have no [View]. The zero value is no fault.
type Fault uint8

// The parts of a packet that can be at fault.
const (
	FaultNone Fault = iota
	FaultFixedHeader
	FaultHopByHop
	FaultMessage
	FaultName
	FaultValidation
)

func (f Fault) String() string {
	return [...]string{"none", "fixed header", "hop-by-hop headers", "message", "name", "validation"}[f]
}

// nameOffset is the distance from the message to its name's value: two TLV headers.
const nameOffset = 2 * TLVHeaderSize

// Parse fills v from the packet at the start of b, and ignores what follows PacketLength.
// Of a packet type that RFC 8609 does not define it reads the fixed header only.
func (v *View) Parse(b []byte) Fault {
	if len(b) < FixedHeaderSize {
		return FaultFixedHeader
	}
	length, at := int(binary.BigEndian.Uint16(b[2:4])), int(b[7])
	if b[0] != Version || length > len(b) || at < FixedHeaderSize || at > length {
		return FaultFixedHeader
	}
	b = b[:length]
	*v = View{}
	v.Length, v.Type, v.HeaderLength = uint16(length), PacketType(b[1]), uint8(at)
	if v.Type > TypeReturn {
		return FaultNone
	}
	if at != FixedHeaderSize && !v.parseHeaders(b[:at]) {
		return FaultHopByHop
	}

	typ, end := header(b, at)
	if end > length || typ != TLVInterest+uint16(v.Type&1) || v.Type == TypeReturn && b[5] == 0 {
		return FaultMessage
	}
	at += TLVHeaderSize
	if typ, nameEnd := header(b, at); typ == TLVName && nameEnd <= end {
		name := b[at+TLVHeaderSize : nameEnd]
		v.NameLength, at = uint16(len(name)), nameEnd
		if v.Ends = segmentEnds(name); v.Ends == 0 {
			return FaultName
		}
	} else if v.Type != TypeObject {
		return FaultName
	}
	if at != end && !v.parseFields(b[:end], at) {
		return FaultMessage
	}
	if end != length && !v.parseValidation(b, end) {
		return FaultValidation
	}
	return FaultNone
}

// header reads the type and the end of the TLV at b[at:]. If it has no room for a type and a
// length, its end lies past b.
func header(b []byte, at int) (typ uint16, end int) {
	end = at + TLVHeaderSize
	if end > len(b) {
		return 0, end
	}
	word := binary.BigEndian.Uint32(b[at:end])
	return uint16(word >> 16), end + int(word&0xffff)
}

// segmentEnds returns View.Ends, which always has bit 0 set, or zero for a name that a message
// cannot have.
func segmentEnds(name []byte) uint64 {
	ends, at := uint64(1), 0
	for at < len(name) {
		var typ uint16
		if typ, at = header(name, at); typ == TLVPad {
			return 0
		}
		if at < 64 {
			ends |= 1 << (at & 63)
		}
	}
	if at != len(name) || at == 0 || ends&(1<<TLVHeaderSize) != 0 {
		return 0
	}
	return ends
}

func (v *View) parseHeaders(b []byte) bool {
	// Bytes too few for a TLV are skipped: CCN-lite sends one.
	for at := FixedHeaderSize; at+TLVHeaderSize <= len(b); {
		typ, end := header(b, at)
		value := at + TLVHeaderSize
		size := end - value
		switch {
		case end > len(b):
			return false
		case v.Type != TypeObject:
			if typ == TLVLifetime {
				if v.LifetimeAt != 0 || size == 0 || size > 8 {
					return false
				}
				v.LifetimeAt = uint8(value)
			}
		case typ == TLVCacheTime && (size == 8 || size == 1):
			if v.CacheTimeAt == 0 {
				v.CacheTimeAt = uint8(value)
			}
		case typ == TLVMessageHash && size >= TLVHeaderSize+32:
			if inner, innerEnd := header(b, value); innerEnd == end && inner != uint16(HashBare) {
				if v.MessageHashAt != 0 {
					return false
				}
				v.MessageHashAt = uint8(value)
			}
		}
		at = end
	}
	return true
}

func (v *View) parseFields(b []byte, at int) bool {
	for at < len(b) {
		typ, end := header(b, at)
		value := uint16(at + TLVHeaderSize)
		size := uint16(end) - value
		switch {
		case end > len(b), typ == TLVName:
			return false
		case typ == TLVPayload:
		case v.Type == TypeObject:
			if typ == TLVExpiry {
				if v.ExpiryAt != 0 || size != 8 {
					return false
				}
				v.ExpiryAt = value
			}
		case typ == TLVKeyIDRestriction:
			if v.KeyIDAt != 0 || size == 0 {
				return false
			}
			v.KeyIDAt, v.KeyIDLength = value, size
		case typ == TLVHashRestriction:
			if v.HashAt != 0 || size == 0 {
				return false
			}
			v.HashAt, v.HashLength = value, size
		}
		at = end
	}
	return true
}

func (v *View) parseValidation(b []byte, at int) bool {
	v.ValidationAt = uint16(at)
	typ, end := header(b, at)
	if typ != TLVValidationAlg || end > len(b) {
		return false
	}
	if typ, payloadEnd := header(b, end); end != len(b) && (typ != TLVValidationPayload || payloadEnd != len(b)) {
		return false
	}
	_, dataEnd := header(b, at+TLVHeaderSize)
	if dataEnd > end {
		return false
	}
	for at += 2 * TLVHeaderSize; at < dataEnd; at = end {
		if typ, end = header(b, at); end > dataEnd {
			return false
		}
		if typ == TLVKeyID && v.Type == TypeObject {
			if v.KeyIDAt != 0 || end == at+TLVHeaderSize {
				return false
			}
			v.KeyIDAt, v.KeyIDLength = uint16(at+TLVHeaderSize), uint16(end-at-TLVHeaderSize)
		}
	}
	return true
}
