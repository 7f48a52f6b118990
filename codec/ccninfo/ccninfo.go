// Package ccninfo reads and writes the Requests and Replies of CCNinfo (RFC 9344), which traces the
// path to a name and asks the cache at its end what it holds.
//
// One struct, [Message], is both: routers add a report to a Request, and the last one turns it
// into the Reply. Reports are hop-by-hop headers, outside what a validator covers, so
// [Message.Relay] can write new ones in front of the bytes received.
package ccninfo

import (
	"fmt"
	"math"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// The packet types.
const (
	TypeRequest ccnx.PacketType = 3
	TypeReply   ccnx.PacketType = 4
)

// Limits and defaults of sections 3.1.1 and 7.
const (
	MaxSkipHops     = 15
	DefaultHopLimit = 32
	ReplyTimeout    = 3 * time.Second
)

// Flags choose what a Request discovers (table 5).
type Flags uint16

// The flags.
const (
	FlagCache     Flags = 1 << iota // C: report on the cached content too
	FlagPublisher                   // O: only the publisher's router may reply
	FlagFull                        // F: follow every next hop
	FlagValidate                    // V: the Reply is to carry a validator
)

// ReturnCode says how a trace ended (table 3).
type ReturnCode uint8

// The return codes. FatalError can be combined with another.
const (
	NoError        ReturnCode = 0x00
	WrongInterface ReturnCode = 0x01
	InvalidRequest ReturnCode = 0x02
	NoRoute        ReturnCode = 0x03
	NoInfo         ReturnCode = 0x04
	NoSpace        ReturnCode = 0x05
	InfoHidden     ReturnCode = 0x06
	Prohibited     ReturnCode = 0x0E
	UnknownRequest ReturnCode = 0x0F
	FatalError     ReturnCode = 0x80
)

var codeNames = map[ReturnCode]string{
	NoError: "NO_ERROR", WrongInterface: "WRONG_IF", InvalidRequest: "INVALID_REQUEST", NoRoute: "NO_ROUTE",
	NoInfo: "NO_INFO", NoSpace: "NO_SPACE", InfoHidden: "INFO_HIDDEN", Prohibited: "ADMIN_PROHIB",
	UnknownRequest: "UNKNOWN_REQUEST", FatalError: "FATAL_ERROR",
}

// String returns the RFC's name for the code.
func (c ReturnCode) String() string {
	if name, ok := codeNames[c]; ok {
		return name
	}
	if c&FatalError != 0 {
		return "FATAL_ERROR+" + (c &^ FatalError).String()
	}
	return fmt.Sprintf("0x%02x", uint8(c))
}

// Timestamp is the middle 32 bits of an NTP time: 1/65,536 s, wrapping after 18 hours.
type Timestamp uint32

// TimestampOf converts a time.
func TimestampOf(t time.Time) Timestamp {
	const ntpEpoch = 2208988800 // seconds from 1900 to 1970
	return Timestamp((t.Unix()+ntpEpoch)<<16 + int64(t.Nanosecond())<<16/1e9)
}

// Sub returns t-earlier, for times less than 9 hours apart.
func (t Timestamp) Sub(earlier Timestamp) time.Duration {
	return time.Duration(int32(t-earlier)) * time.Second / (1 << 16)
}

// Stamp says that a Request was at a node.
type Stamp struct {
	Time Timestamp `json:"time"`
	Node ccnx.Name `json:"node"` // zero if the node hides its name
}

// Figure is a number about content, or Unknown.
type Figure uint32

// Unknown is a figure that the router does not report, or that is too large for the field.
const Unknown Figure = math.MaxUint32

// FigureOf converts a count.
func FigureOf(n uint64) Figure { return Figure(min(n, uint64(Unknown))) }

func (f Figure) String() string {
	if f == Unknown {
		return "unknown"
	}
	return fmt.Sprint(uint32(f))
}

// MarshalJSON writes Unknown as null.
func (f Figure) MarshalJSON() ([]byte, error) {
	if f == Unknown {
		return []byte("null"), nil
	}
	return []byte(f.String()), nil
}

// Content is a Reply sub-block: what the replying router knows of the content under a name.
type Content struct {
	Name             ccnx.Name `json:"name"`
	Published        bool      `json:"published"` // by a publisher at that router; else cached
	Kilobytes        Figure    `json:"kilobytes"`
	Objects          Figure    `json:"objects"`
	Interests        Figure    `json:"interests"`
	FirstChunk       Figure    `json:"first_chunk"`
	LastChunk        Figure    `json:"last_chunk"`
	CachedSeconds    Figure    `json:"cached_seconds"`    // since the oldest object was cached
	RemainingSeconds Figure    `json:"remaining_seconds"` // for the newest
}

// UnknownContent returns a sub-block whose figures are all Unknown.
func UnknownContent(name ccnx.Name) Content {
	c := Content{Name: name}
	for _, f := range c.figures() {
		*f = Unknown
	}
	return c
}

func (c *Content) figures() [7]*Figure {
	return [...]*Figure{&c.Kilobytes, &c.Objects, &c.Interests, &c.FirstChunk, &c.LastChunk, &c.CachedSeconds, &c.RemainingSeconds}
}

// Message is a Request or a Reply.
type Message struct {
	IsReply    bool
	HopLimit   uint8
	ReturnCode ReturnCode // of a Reply
	RequestID  uint16
	SkipHops   uint8 // routers that are still to pass the Request on without a report
	Flags      Flags
	Reports    []Stamp    // one from each router that passed the Request on, or ended it with an error
	HopByHop   []ccnx.TLV // other hop-by-hop headers

	Name      ccnx.Name
	User      Stamp     // the Request block
	Responder *Stamp    // the Reply block, which only a Reply with NoError has
	Contents  []Content // its sub-blocks

	received []byte // the message and its validation section
}
