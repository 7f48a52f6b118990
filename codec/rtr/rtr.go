// Package rtr reads and writes the PDUs of the RPKI to Router protocol, version 1 (RFC 8210) and
// version 0 (RFC 6810). It does no I/O: [Length] cuts a stream into PDUs, and [PDU.UnmarshalBinary]
// decodes one. A single struct stands for every type, so that a table of millions of prefixes is
// decoded without allocating. Every fault is an [*Error] with the code that the peer should be sent.
package rtr

import (
	"fmt"
	"net/netip"
)

const (
	// MaxVersion is the highest protocol version known.
	MaxVersion = 1
	// HeaderLength is the length of the header that every PDU starts with.
	HeaderLength = 8
	// MaxLength bounds a PDU. Only Router Keys and Error Reports vary in length.
	MaxLength = 65535
)

// Type is a PDU's type.
type Type uint8

// The PDU types of RFC 8210, section 5.
const (
	TypeSerialNotify  Type = 0
	TypeSerialQuery   Type = 1
	TypeResetQuery    Type = 2
	TypeCacheResponse Type = 3
	TypeIPv4Prefix    Type = 4
	TypeIPv6Prefix    Type = 6
	TypeEndOfData     Type = 7
	TypeCacheReset    Type = 8
	TypeRouterKey     Type = 9
	TypeErrorReport   Type = 10
)

var typeNames = map[Type]string{
	TypeSerialNotify:  "Serial Notify",
	TypeSerialQuery:   "Serial Query",
	TypeResetQuery:    "Reset Query",
	TypeCacheResponse: "Cache Response",
	TypeIPv4Prefix:    "IPv4 Prefix",
	TypeIPv6Prefix:    "IPv6 Prefix",
	TypeEndOfData:     "End of Data",
	TypeCacheReset:    "Cache Reset",
	TypeRouterKey:     "Router Key",
	TypeErrorReport:   "Error Report",
}

func (t Type) String() string {
	if name, ok := typeNames[t]; ok {
		return name
	}
	return fmt.Sprintf("PDU type %d", uint8(t))
}

// ErrorCode is the code of an Error Report.
type ErrorCode uint16

// The error codes of RFC 8210, section 12. All but NoDataAvailable end the session.
const (
	CorruptData ErrorCode = iota
	InternalError
	NoDataAvailable
	InvalidRequest
	UnsupportedVersion
	UnsupportedPDUType
	UnknownWithdrawal
	DuplicateAnnouncement
	UnexpectedVersion
)

var codeNames = [...]string{
	"Corrupt Data", "Internal Error", "No Data Available", "Invalid Request",
	"Unsupported Protocol Version", "Unsupported PDU Type", "Withdrawal of Unknown Record",
	"Duplicate Announcement Received", "Unexpected Protocol Version",
}

func (c ErrorCode) String() string {
	if int(c) < len(codeNames) {
		return codeNames[c]
	}
	return fmt.Sprintf("error code %d", uint16(c))
}

// Error is a breach of the protocol.
type Error struct {
	Code ErrorCode
	Text string
}

func (e *Error) Error() string { return e.Code.String() + ": " + e.Text }

// Serial is the version of a cache's data. It wraps around.
type Serial uint32

// After reports whether s is later than other in the arithmetic of RFC 1982. Of two serials that
// are 2^31 apart, neither is.
func (s Serial) After(other Serial) bool { return int32(s-other) > 0 }

// VRP is a Validated ROA Payload: the AS may originate Prefix, and its parts down to MaxLength bits.
type VRP struct {
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength uint8        `json:"max_length"`
	ASN       uint32       `json:"asn"`
}

func (v VRP) String() string { return fmt.Sprintf("%s-%d AS%d", v.Prefix, v.MaxLength, v.ASN) }

// RouterKey is a BGPsec router's public key.
type RouterKey struct {
	SKI  [20]byte // Subject Key Identifier
	ASN  uint32
	SPKI []byte // Subject Public Key Info, in DER
}

// Timing holds the intervals of RFC 8210, section 6, in seconds and as sent: ranges are not checked.
type Timing struct {
	Refresh, Retry, Expire uint32
}

// PDU is a PDU of any type. Fields that its type lacks are zero.
type PDU struct {
	Version uint8
	Type    Type

	Session uint16 // Serial Notify, Serial Query, Cache Response, End of Data
	Serial  Serial // Serial Notify, Serial Query, End of Data
	Timing  Timing // End of Data, from version 1

	Announce bool      // IPv4 Prefix, IPv6 Prefix, Router Key; false withdraws
	VRP      VRP       // IPv4 Prefix, IPv6 Prefix
	Key      RouterKey // Router Key

	Code      ErrorCode // Error Report
	Erroneous []byte    // Error Report: the PDU at fault, or its start
	Text      string    // Error Report, as sent: quote it before showing it
}
