package ccninfo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

const (
	tlvDiscovery     = 0x0005 // top level
	tlvRequestHeader = 0x0008 // hop by hop
	tlvReport        = 0x0009
	tlvRequest       = 0x000D // in the message
	tlvReply         = 0x000E
	tlvCached        = 0x0000 // in the Reply block
	tlvPublished     = 0x0001

	flagBits = 12
)

// Is reports whether packet claims to be a Request or a Reply.
func Is(packet []byte) bool {
	return len(packet) > 1 && (ccnx.PacketType(packet[1]) == TypeRequest || ccnx.PacketType(packet[1]) == TypeReply)
}

// Encode returns the packet, without a validator. If the reports do not fit the hop-by-hop headers,
// the error wraps [ccnx.ErrTooLarge].
func (m *Message) Encode() ([]byte, error) {
	return m.withHeaders(ccnx.AppendNested(nil, tlvDiscovery, func(b []byte) []byte {
		b = ccnx.AppendTLV(b, ccnx.TLVName, m.Name.Wire())
		b = ccnx.AppendNested(b, tlvRequest, m.User.append)
		if m.Responder == nil {
			return b
		}
		return ccnx.AppendNested(b, tlvReply, m.appendReply)
	}))
}

// Relay returns a decoded packet with m's present headers, and the message and validator that it
// came with.
func (m *Message) Relay() ([]byte, error) {
	if m.received == nil {
		return m.Encode()
	}
	return m.withHeaders(m.received)
}

func (m *Message) withHeaders(message []byte) ([]byte, error) {
	if m.Name.IsZero() {
		return nil, errors.New("CCNinfo needs a name longer than ccnx:/")
	}
	if m.SkipHops > MaxSkipHops {
		return nil, fmt.Errorf("CCNinfo skips at most %d hops", MaxSkipHops)
	}
	b := []byte{ccnx.Version, byte(TypeRequest), 0, 0, m.HopLimit, 0, 0, 0}
	if m.IsReply {
		b[1], b[5] = byte(TypeReply), byte(m.ReturnCode)
	}
	b = ccnx.AppendNested(b, tlvRequestHeader, func(b []byte) []byte {
		b = binary.BigEndian.AppendUint16(b, m.RequestID)
		return binary.BigEndian.AppendUint16(b, uint16(m.SkipHops)<<flagBits|uint16(m.Flags)&(1<<flagBits-1))
	})
	for _, t := range m.HopByHop {
		b = ccnx.AppendTLV(b, t.Type, t.Value)
	}
	for _, report := range m.Reports {
		b = ccnx.AppendNested(b, tlvReport, report.append)
	}
	size := len(b) + len(message)
	if len(b) > ccnx.MaxHeaderSize || size > ccnx.MaxPacketSize {
		return nil, fmt.Errorf("%w: %d bytes of headers in a packet of %d", ccnx.ErrTooLarge, len(b), size)
	}
	binary.BigEndian.PutUint16(b[2:], uint16(size))
	b[7] = byte(len(b))
	return append(b, message...), nil
}

func (s Stamp) append(b []byte) []byte {
	return ccnx.AppendTLV(binary.BigEndian.AppendUint32(b, uint32(s.Time)), ccnx.TLVName, s.Node.Wire())
}

func (m *Message) appendReply(b []byte) []byte {
	b = m.Responder.append(b)
	for _, c := range m.Contents {
		typ := uint16(tlvCached)
		if c.Published {
			typ = tlvPublished
		}
		b = ccnx.AppendNested(b, typ, func(b []byte) []byte {
			for _, f := range c.figures() {
				b = binary.BigEndian.AppendUint32(b, uint32(*f))
			}
			return ccnx.AppendTLV(b, ccnx.TLVName, c.Name.Wire())
		})
	}
	return b
}

// Decode reads a Request or a Reply, which shares its byte slices with packet. Every error wraps
// [ccnx.ErrMalformed].
func Decode(packet []byte) (*Message, error) {
	p, err := ccnx.Decode(packet)
	if err != nil {
		return nil, err
	}
	if !Is(packet) || p.Other.Message.Type != tlvDiscovery {
		return nil, malformed("not a CCNinfo message")
	}
	m := &Message{IsReply: p.Type == TypeReply, HopLimit: p.Other.Fields[0], received: p.Message()}
	if m.IsReply {
		m.ReturnCode = ReturnCode(p.Other.Fields[1])
	}
	if m.Name, _ = p.Name(); m.Name.IsZero() {
		return nil, malformed("a CCNinfo message must start with a name longer than ccnx:/")
	}
	if err := m.decodeHeaders(p.Other.HopByHop); err != nil {
		return nil, err
	}
	requests := 0
	err = ccnx.EachTLV(p.Other.Message.Value, func(t ccnx.TLV) (err error) {
		switch {
		case t.Type == tlvRequest:
			requests++
			m.User, _, err = cutStamp(t.Value)
		case t.Type == tlvReply && m.IsReply && m.Responder == nil:
			err = m.decodeReply(t.Value)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if requests != 1 {
		return nil, malformed("a CCNinfo message needs one Request block")
	}
	return m, nil
}

func (m *Message) decodeHeaders(headers []ccnx.TLV) error {
	found := false
	for _, t := range headers {
		switch t.Type {
		case tlvRequestHeader:
			if found || len(t.Value) != 4 {
				return malformed("a second Request header block, or one that is not 4 bytes long")
			}
			word := binary.BigEndian.Uint16(t.Value[2:])
			m.RequestID, m.SkipHops, m.Flags = binary.BigEndian.Uint16(t.Value), uint8(word>>flagBits), Flags(word&(1<<flagBits-1))
			found = true
		case tlvReport:
			report, _, err := cutStamp(t.Value)
			if err != nil {
				return err
			}
			m.Reports = append(m.Reports, report)
		default:
			m.HopByHop = append(m.HopByHop, t)
		}
	}
	if !found {
		return malformed("a CCNinfo message without a Request header block")
	}
	return nil
}

func cutStamp(b []byte) (s Stamp, rest []byte, err error) {
	if len(b) < 4 {
		return s, nil, malformed("a CCNinfo block without its time")
	}
	s.Time, b = Timestamp(binary.BigEndian.Uint32(b)), b[4:]
	if len(bytes.TrimLeft(b, "\x00")) == 0 { // a hidden node (section 3.1.1)
		return s, nil, nil
	}
	s.Node, rest, err = cutName(b)
	return s, rest, err
}

func cutName(b []byte) (ccnx.Name, []byte, error) {
	t, rest, err := ccnx.CutTLV(b)
	if err != nil || t.Type != ccnx.TLVName {
		return ccnx.Name{}, nil, malformed("a CCNinfo block without its name")
	}
	name, err := ccnx.NameFromWire(t.Value)
	return name, rest, err
}

func (m *Message) decodeReply(b []byte) error {
	responder, rest, err := cutStamp(b)
	if err != nil {
		return err
	}
	m.Responder = &responder
	return ccnx.EachTLV(rest, func(t ccnx.TLV) (err error) {
		if t.Type != tlvCached && t.Type != tlvPublished {
			return nil
		}
		c := Content{Published: t.Type == tlvPublished}
		for _, f := range c.figures() {
			if len(t.Value) < 4 {
				return malformed("a Reply sub-block that is too short")
			}
			*f, t.Value = Figure(binary.BigEndian.Uint32(t.Value)), t.Value[4:]
		}
		c.Name, _, err = cutName(t.Value)
		m.Contents = append(m.Contents, c)
		return err
	})
}

func malformed(why string) error { return fmt.Errorf("%w: %s", ccnx.ErrMalformed, why) }
