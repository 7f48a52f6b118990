// Package ccnx reads and writes CCNx 1.0 packets (RFC 8609) and ccnx: URIs.
//
// [Decode] turns bytes into plain structs, [Interest] and [Object], whose Encode methods do the
// reverse. A decoded packet shares its byte slices with the input, and keeps the TLVs that it does
// not know. Hashes and validators are computed over the bytes received, never over a re-encoding.
// [Name], [Hash] and [Link] are immutable and comparable, so they can be map keys. Encoding follows
// the RFC; decoding also takes the harmless deviations of other implementations. The package does
// no I/O.
package ccnx

import "fmt"

// Sizes and numbers of the format.
const (
	Version         = 1     // first byte of every packet
	FixedHeaderSize = 8     // bytes before the hop-by-hop headers
	MaxHeaderSize   = 255   // fixed and hop-by-hop headers together
	MaxPacketSize   = 65535 // the most that PacketLength can say
	DefaultHopLimit = 255   // what an application puts in an Interest unless it has a reason
	DefaultPort     = 9695  // UDP and TCP
	EtherType       = 0x0801
)

// PacketType tells a forwarder what to do with a packet (section 4.1).
type PacketType uint8

// The packet types of RFC 8609.
const (
	TypeInterest PacketType = 0
	TypeObject   PacketType = 1
	TypeReturn   PacketType = 2
)

func (t PacketType) String() string {
	switch t {
	case TypeInterest:
		return "Interest"
	case TypeObject:
		return "Content Object"
	case TypeReturn:
		return "Interest Return"
	}
	return fmt.Sprintf("packet type %d", uint8(t))
}

// ReturnCode says why an Interest came back (section 3.2.3.3).
type ReturnCode uint8

// The return codes of RFC 8609.
const (
	ReturnNoRoute ReturnCode = iota + 1
	ReturnHopLimit
	ReturnNoResources
	ReturnPathError
	ReturnProhibited
	ReturnCongested
	ReturnMTUTooLarge
	ReturnUnsupportedHash
	ReturnMalformed
)

var returnNames = [...]string{
	ReturnNoRoute:         "no route",
	ReturnHopLimit:        "hop limit exceeded",
	ReturnNoResources:     "no resources",
	ReturnPathError:       "path error",
	ReturnProhibited:      "prohibited",
	ReturnCongested:       "congested",
	ReturnMTUTooLarge:     "MTU too large",
	ReturnUnsupportedHash: "unsupported hash restriction",
	ReturnMalformed:       "malformed Interest",
}

func (c ReturnCode) String() string {
	if c == 0 || int(c) >= len(returnNames) {
		return fmt.Sprintf("return code %d", uint8(c))
	}
	return returnNames[c]
}

// PayloadType says what a Content Object carries (section 3.6.2.2.1).
type PayloadType uint8

// The payload types of RFC 8609, and FLIC's.
const (
	PayloadData     PayloadType = 0
	PayloadKey      PayloadType = 1
	PayloadLink     PayloadType = 2
	PayloadManifest PayloadType = 3
)

func (t PayloadType) String() string {
	if t > PayloadManifest {
		return fmt.Sprintf("payload type %d", uint8(t))
	}
	return [...]string{"data", "key", "link", "manifest"}[t]
}

// TLV types that mean the same at every level (section 3.3).
const (
	TLVPad    = 0x0FFE
	TLVVendor = 0x0FFF
)

// Hop-by-hop header types (section 4.3).
const (
	TLVLifetime    = 0x0001
	TLVCacheTime   = 0x0002
	TLVMessageHash = 0x0003
)

// Top-level types (section 4.4).
const (
	TLVInterest          = 0x0001
	TLVObject            = 0x0002
	TLVValidationAlg     = 0x0003
	TLVValidationPayload = 0x0004
)

// Types inside a message (section 4.6).
const (
	TLVName             = 0x0000
	TLVPayload          = 0x0001
	TLVKeyIDRestriction = 0x0002
	TLVHashRestriction  = 0x0003
	TLVPayloadType      = 0x0005
	TLVExpiry           = 0x0006
)

// Types of validation-dependent data (section 4.9).
const (
	TLVKeyID         = 0x0009
	TLVPublicKey     = 0x000B
	TLVCertificate   = 0x000C
	TLVLink          = 0x000D
	TLVKeyLink       = 0x000E
	TLVSignatureTime = 0x000F
)
