package rtr

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

var be = binary.BigEndian

func errorf(code ErrorCode, format string, args ...any) error {
	return &Error{Code: code, Text: fmt.Sprintf(format, args...)}
}

// Length returns the length of the PDU that b starts with; b must hold at least its header. All
// that a header can get wrong is refused here, so that no reader waits for the body of a bad PDU.
//
// An Error Report passes with any version, since a peer refuses our version in one of its own.
func Length(b []byte) (int, error) {
	if len(b) < HeaderLength {
		return 0, errorf(CorruptData, "%d bytes are too few for a header", len(b))
	}
	version, kind, length := b[0], Type(b[1]), be.Uint32(b[4:])
	least, most, err := lengthRange(version, kind)
	switch {
	case err != nil:
		return 0, err
	case length >= least && length <= most:
		return int(length), nil
	case least == most:
		return 0, errorf(CorruptData, "%s of %d bytes, not %d", kind, length, least)
	}
	return 0, errorf(CorruptData, "%s of %d bytes, not %d to %d", kind, length, least, most)
}

func lengthRange(version uint8, kind Type) (least, most uint32, err error) {
	switch {
	case kind == TypeErrorReport:
		return 16, MaxLength, nil
	case version > MaxVersion:
		return 0, 0, errorf(UnsupportedVersion, "version %d", version)
	case kind == TypeIPv4Prefix:
		return 20, 20, nil
	case kind == TypeIPv6Prefix:
		return 32, 32, nil
	case kind == TypeResetQuery, kind == TypeCacheResponse, kind == TypeCacheReset:
		return 8, 8, nil
	case kind == TypeSerialNotify, kind == TypeSerialQuery, kind == TypeEndOfData && version == 0:
		return 12, 12, nil
	case kind == TypeEndOfData:
		return 24, 24, nil
	case kind == TypeRouterKey && version > 0:
		return 33, MaxLength, nil
	}
	return 0, 0, errorf(UnsupportedPDUType, "type %d in version %d", uint8(kind), version)
}

// UnmarshalBinary decodes b, which must be exactly one PDU. It keeps no reference to b. Reserved
// fields are ignored, and so are the bits of an address past its prefix length.
func (p *PDU) UnmarshalBinary(b []byte) error {
	length, err := Length(b)
	if err != nil {
		return err
	}
	if length != len(b) {
		return errorf(CorruptData, "%d bytes where the header says %d", len(b), length)
	}
	*p = PDU{Version: b[0], Type: Type(b[1])}
	field, body := be.Uint16(b[2:]), b[HeaderLength:]
	switch p.Type {
	case TypeCacheResponse:
		p.Session = field
	case TypeSerialNotify, TypeSerialQuery, TypeEndOfData:
		p.Session, p.Serial = field, Serial(be.Uint32(body))
		if len(body) > 4 {
			p.Timing = Timing{be.Uint32(body[4:]), be.Uint32(body[8:]), be.Uint32(body[12:])}
		}
	case TypeIPv4Prefix, TypeIPv6Prefix:
		return p.decodePrefix(body)
	case TypeRouterKey:
		p.Announce = b[2]&1 != 0
		p.Key = RouterKey{SKI: [20]byte(body), ASN: be.Uint32(body[20:]), SPKI: append([]byte(nil), body[24:]...)}
	case TypeErrorReport:
		p.Code = ErrorCode(field)
		return p.decodeReport(body)
	}
	return nil
}

func (p *PDU) decodePrefix(body []byte) error {
	addr, _ := netip.AddrFromSlice(body[4 : len(body)-4])
	bits, maxLength := int(body[1]), body[2]
	if err := checkLengths(addr, bits, maxLength); err != nil {
		return err
	}
	p.Announce = body[0]&1 != 0
	p.VRP = VRP{Prefix: netip.PrefixFrom(addr, bits).Masked(), MaxLength: maxLength, ASN: be.Uint32(body[len(body)-4:])}
	return nil
}

func checkLengths(addr netip.Addr, bits int, maxLength uint8) error {
	if bits < 0 || bits > int(maxLength) || int(maxLength) > addr.BitLen() {
		return errorf(CorruptData, "%s/%d with max length %d", addr, bits, maxLength)
	}
	return nil
}

func (p *PDU) decodeReport(body []byte) error {
	erroneous, rest, ok := cutCounted(body)
	text, rest, ok2 := cutCounted(rest)
	if !ok || !ok2 || len(rest) > 0 {
		return errorf(CorruptData, "the lengths inside an Error Report (%s) do not add up", p.Code)
	}
	p.Erroneous, p.Text = append([]byte(nil), erroneous...), string(text)
	return nil
}

// cutCounted takes a 32-bit length, and as many bytes, off the front of b.
func cutCounted(b []byte) (field, rest []byte, ok bool) {
	if len(b) < 4 || uint64(be.Uint32(b)) > uint64(len(b)-4) {
		return nil, nil, false
	}
	end := 4 + int(be.Uint32(b))
	return b[4:end], b[end:], true
}
