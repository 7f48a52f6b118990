package ccnx

import (
	"math/bits"
	"time"
)

// TimeCode is the one-byte time of RFC 9510: five bits of exponent and three of mantissa, from 0 to
// about four years. It replaces an Interest Lifetime, or a Recommended Cache Time counted from
// now. RFC 8609 reads the same byte as milliseconds, so both ends of a link must agree to use it.
type TimeCode uint8

const timeCodeStep = time.Second / 128

// NewTimeCode returns the code of the longest time that is not above d.
func NewTimeCode(d time.Duration) TimeCode {
	steps := uint64(max(d, 0) / timeCodeStep)
	if steps < 8 {
		return TimeCode(steps)
	}
	shift := bits.Len64(steps) - 4
	return TimeCode(min((shift+1)<<3|int(steps>>shift&7), 0xFF))
}

// Duration returns the time that the code stands for.
func (c TimeCode) Duration() time.Duration {
	if c < 8 {
		return time.Duration(c) * timeCodeStep
	}
	return time.Duration(8|c&7) << (c>>3 - 1) * timeCodeStep
}

// Header returns the code as a hop-by-hop header of type [TLVLifetime] or [TLVCacheTime], for the
// HopByHop field of a packet that does not set that time otherwise.
func (c TimeCode) Header(typ uint16) TLV { return TLV{typ, []byte{byte(c)}} }

// TimeCode returns the hop-by-hop header of type [TLVLifetime] or [TLVCacheTime], if it is one byte
// long.
func (p *Packet) TimeCode(typ uint16) (TimeCode, bool) {
	headers, _ := p.Headers() // Decode has checked them
	if value, _ := FindTLV(headers, typ); len(value) == 1 {
		return TimeCode(value[0]), true
	}
	return 0, false
}
