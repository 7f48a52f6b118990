package endpoint

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
)

// Dialect is a choice of chunk numbers, which no RFC fixes, and of RSA signature form.
type Dialect uint8

// The dialects, each named for the implementation that speaks it.
const (
	DialectRFC Dialect = iota // the RFCs, with Cefore's chunk numbers
	DialectCefore
	DialectCICN
	DialectCCNLite
	DialectCcnpy
)

type habits struct {
	name      string
	chunk     ccnx.SegmentType
	endChunk  uint16 // the message TLV that has the last chunk's number
	form      validation.Form
	manifests bool // its software can fetch by hash
}

var dialects = []habits{
	DialectRFC:     {"rfc", ccnx.SegmentChunk, 0x0008, validation.FormRFC, true},
	DialectCefore:  {"cefore", ccnx.SegmentChunk, 0x0008, validation.FormCefore, false},
	DialectCICN:    {"cicn", 0x0010, 0x0019, validation.FormCICN, false},
	DialectCCNLite: {"ccn-lite", 0x0010, 0x0019, validation.FormCICN, false},
	DialectCcnpy:   {"ccnpy", ccnx.SegmentChunk, 0x0007, validation.FormCcnpy, true},
}

func (d Dialect) habits() habits {
	if int(d) >= len(dialects) {
		d = DialectRFC
	}
	return dialects[d]
}

func (d Dialect) String() string { return d.habits().name }

// MarshalText returns the dialect's name.
func (d Dialect) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads rfc, cefore, cicn, ccn-lite or ccnpy.
func (d *Dialect) UnmarshalText(text []byte) error {
	i := slices.IndexFunc(dialects, func(h habits) bool { return strings.EqualFold(h.name, string(text)) })
	if i < 0 {
		return fmt.Errorf("unknown dialect %q; use rfc, cefore, cicn, ccn-lite or ccnpy", text)
	}
	*d = Dialect(i)
	return nil
}

// endChunk reads the last chunk's number, in any dialect that numbers chunks with typ.
func endChunk(o *ccnx.Object, typ ccnx.SegmentType) (uint64, bool) {
	for _, h := range dialects {
		if value, ok := ccnx.FindTLV(o.Extra, h.endChunk); ok && h.chunk == typ {
			return ccnx.ParseUint(value)
		}
	}
	return 0, false
}

// tlvRevision is a message TLV from the experimental range. It is the same in all chunks of one
// state of a file, so that a consumer notices when caches mix an old state with a new one.
const tlvRevision = 0x1CD0
