// Package handle holds the wire formats of the Handle System (RFC 3651 and RFC 3652), with no I/O.
//
// The deployed software, Handle.Net, differs from the RFCs in many places. Encoders here write
// what it understands; decoders also take the RFCs' form wherever the bytes tell the two apart.
// A Message is an envelope, a header, an opaque body and a credential. Each body and each typed
// value has an Encode method and a Decode function. Decoded byte slices point into the input.
package handle

import (
	"fmt"
	"strconv"
	"strings"
)

// Limits, which are those of Handle.Net.
const (
	MaxMessageSize = 262144 // bytes after the envelope
	MaxValues      = 2048   // in one handle
	MaxNameSize    = 2048   // bytes in a handle
)

// DefaultPort is the port for both UDP and TCP.
const DefaultPort = 2641

// Version is a protocol version: the major number in the high byte, the minor in the low one.
type Version uint16

// The versions at which the formats change.
const (
	Version2_1  Version = 0x0201 // RFC 3652
	Version2_4  Version = 0x0204 // sessions name their cipher and use CBC
	Version2_7  Version = 0x0207 // SHA-256 and HMAC; credentials cover the envelope
	Version2_8  Version = 0x0208 // credentials cover the suggested version
	Version2_11 Version = 0x020b // SHA-256 with DSA
	Latest              = Version2_11
)

// Major returns the major number.
func (v Version) Major() uint8 { return uint8(v >> 8) }

func (v Version) String() string { return fmt.Sprintf("%d.%d", v.Major(), uint8(v)) }

// Common returns the version to speak with a peer whose highest is v. It is never 2.5 or 2.6,
// whose credentials cover a garbled copy of the envelope.
func (v Version) Common() Version {
	if v > Version2_4 && v < Version2_7 {
		return Version2_4
	}
	return max(min(v, Latest), Version2_1)
}

func parseVersion(text string) (Version, error) {
	left, right, _ := strings.Cut(text, ".")
	major, err1 := strconv.ParseUint(left, 10, 8)
	minor, err2 := strconv.ParseUint(right, 10, 8)
	if err1 != nil || err2 != nil {
		return 0, fmt.Errorf("protocol version %q is not of the form 2.11", text)
	}
	return Version(major<<8 | minor), nil
}

// Op is an operation code.
type Op uint32

// Operations of RFC 3652 section 2.2.2.1. Those from 300 to 302 are Handle.Net's.
const (
	OpResolve          Op = 1
	OpSiteInfo         Op = 2
	OpCreate           Op = 100
	OpDelete           Op = 101
	OpAdd              Op = 102
	OpRemove           Op = 103
	OpModify           Op = 104
	OpListHandles      Op = 105
	OpListPrefixes     Op = 106
	OpAnswer           Op = 200
	OpVerify           Op = 201
	OpHome             Op = 300
	OpUnhome           Op = 301
	OpListHomed        Op = 302
	OpSessionSetup     Op = 400
	OpSessionTerminate Op = 401
	OpSessionKey       Op = 402
)

var opNames = map[Op]string{
	OpResolve: "resolve", OpSiteInfo: "site_info", OpCreate: "create", OpDelete: "delete",
	OpAdd: "add", OpRemove: "remove", OpModify: "modify", OpListHandles: "list_handles",
	OpListPrefixes: "list_prefixes", OpAnswer: "answer", OpVerify: "verify", OpHome: "home",
	OpUnhome: "unhome", OpListHomed: "list_homed", OpSessionSetup: "session_setup",
	OpSessionTerminate: "session_terminate", OpSessionKey: "session_key",
}

// String returns the operation's name, or "unknown".
func (op Op) String() string {
	if name, ok := opNames[op]; ok {
		return name
	}
	return "unknown"
}

// Code is a response code. It is also an error, so that errors.Is(err, CodeHandleNotFound) works.
type Code uint32

// Codes of RFC 3652 section 2.2.2.2. Those from 502 on have Handle.Net's meanings.
const (
	CodeRequest           Code = 0
	CodeSuccess           Code = 1
	CodeError             Code = 2
	CodeBusy              Code = 3
	CodeProtocolError     Code = 4
	CodeUnsupported       Code = 5
	CodeRecursionLimit    Code = 6
	CodeMaintenance       Code = 7
	CodeHandleNotFound    Code = 100
	CodeHandleExists      Code = 101
	CodeInvalidHandle     Code = 102
	CodeValueNotFound     Code = 200
	CodeValueExists       Code = 201
	CodeInvalidValue      Code = 202
	CodeExpiredSiteInfo   Code = 300
	CodeNotResponsible    Code = 301
	CodeReferral          Code = 302
	CodeDelegation        Code = 303
	CodeNotAuthorized     Code = 400
	CodeAccessDenied      Code = 401
	CodeAuthNeeded        Code = 402
	CodeAuthFailed        Code = 403
	CodeInvalidCredential Code = 404
	CodeAuthTimeout       Code = 405
	CodeUnableToAuth      Code = 406
	CodeSessionTimeout    Code = 500
	CodeSessionFailed     Code = 501
	CodeInvalidSessionKey Code = 502
	CodeNeedRSAKey        Code = 503
	CodeInvalidSetup      Code = 504
	CodeReplay            Code = 505
	CodeTrying            Code = 900
	CodeForwarded         Code = 901
	CodeQueued            Code = 902
)

var codeNames = map[Code]string{
	CodeRequest: "request", CodeSuccess: "success", CodeError: "server error", CodeBusy: "server busy",
	CodeProtocolError: "protocol error", CodeUnsupported: "operation not supported",
	CodeRecursionLimit: "too many recursions", CodeMaintenance: "server in maintenance",
	CodeHandleNotFound: "handle not found", CodeHandleExists: "handle already exists",
	CodeInvalidHandle: "invalid handle", CodeValueNotFound: "value not found",
	CodeValueExists: "value already exists", CodeInvalidValue: "invalid value",
	CodeExpiredSiteInfo: "site information out of date", CodeNotResponsible: "server not responsible",
	CodeReferral: "service referral", CodeDelegation: "prefix delegated", CodeNotAuthorized: "not authorized",
	CodeAccessDenied: "access denied", CodeAuthNeeded: "authentication needed",
	CodeAuthFailed: "authentication failed", CodeInvalidCredential: "invalid credential",
	CodeAuthTimeout: "challenge expired or already answered", CodeUnableToAuth: "unable to authenticate",
	CodeSessionTimeout: "session expired", CodeSessionFailed: "session failed",
	CodeInvalidSessionKey: "invalid session key", CodeNeedRSAKey: "key exchange needs an RSA key",
	CodeInvalidSetup: "invalid session set-up", CodeReplay: "message replayed",
	CodeTrying: "in progress", CodeForwarded: "forwarded", CodeQueued: "queued",
}

func (c Code) Error() string {
	name, ok := codeNames[c]
	if !ok {
		name = "unknown error"
	}
	return fmt.Sprintf("%s (code %d)", name, uint32(c))
}

// Flags are a header's OpFlag bits.
type Flags uint32

// Flags of RFC 3652 section 2.2.2.3. The last three are Handle.Net's.
const (
	FlagAuthoritative Flags = 1 << (31 - iota)
	FlagCertified
	FlagEncrypt
	FlagRecursive
	FlagCacheCertify
	FlagContinued
	FlagKeepConnection
	FlagPublicOnly
	FlagRequestDigest
	FlagOverwrite
	FlagMintSuffix
	FlagNoReferral
)

// Has reports whether any of the given flags is set.
func (f Flags) Has(flags Flags) bool { return f&flags != 0 }
