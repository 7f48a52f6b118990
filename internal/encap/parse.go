package encap

import (
	"encoding/binary"
	"math/bits"
)

// Fault says why a frame is refused. The zero value is no fault.
type Fault uint8

// The faults of a frame.
const (
	FaultNone     Fault = iota
	FaultHeaders        // cut short, inconsistent, or not ours
	FaultChecksum       // of the IPv4 header or of UDP
)

// Parser reads the frames of one interface.
type Parser struct {
	// Scope stands for the interface in the peers whose address means nothing elsewhere.
	Scope uint32
	// Partial accepts a UDP checksum that covers the pseudo-header only. A kernel sender leaves the
	// rest to its NIC, and a virtual link has none.
	Partial bool
}

// Arrival is a parsed frame.
type Arrival struct {
	Peer Peer
	Way  Way
	// At and Length locate the payload. For CCNx on Ethernet it ends at PacketLength, if that is
	// inside the frame.
	At, Length int
	Sum        Sum // of the payload
}

// Identify fills a as Parse would, but for the sum, from an untagged frame with IPv4 and UDP and no
// padding that is known to be right.
func (a *Arrival) Identify(frame []byte) {
	const at = etherSize + ip4Size + udpSize
	head := (*[at]byte)(frame)
	a.Peer = Peer{lo: uint64(binary.LittleEndian.Uint32(head[26:])), rest: kindUDP4 | uint64(binary.BigEndian.Uint16(head[34:]))}
	a.Way = Way{binary.LittleEndian.Uint64(head[6:]) & (1<<48 - 1), uint64(binary.LittleEndian.Uint32(head[30:]))}
	a.At, a.Length = at, len(frame)-at
}

// Parse checks a frame and fills a.
func (p Parser) Parse(frame []byte, a *Arrival) Fault {
	if len(frame) < MaxLinkHeader {
		return FaultHeaders
	}
	at, typ := etherSize, binary.BigEndian.Uint16(frame[12:14])
	a.Way.station = binary.LittleEndian.Uint64(frame[6:14]) & (1<<48 - 1)
	if typ == typeVLAN {
		at, typ = MaxLinkHeader, binary.BigEndian.Uint16(frame[16:18])
		a.Way.station |= uint64(binary.BigEndian.Uint16(frame[14:16])&0xfff) << 48
	}
	if a.Way.station&1 != 0 { // no station sends from a group address
		return FaultHeaders
	}

	var pseudo uint64 // the sum of both addresses
	var udp []byte
	switch ip := frame[at:]; {
	case typ == typeIP4 && len(ip) >= ip4Size+udpSize:
		// Version 4 without options, no fragment, UDP: XDP leaves the others to the kernel.
		w0, w1, w2 := binary.LittleEndian.Uint32(ip), binary.LittleEndian.Uint32(ip[4:8]), binary.LittleEndian.Uint32(ip[8:12])
		length := int(bits.ReverseBytes32(w0) & 0xffff)
		if uint8(w0) != 0x45 || w1&0xff3f0000 != 0 || uint8(w2>>8) != protoUDP || length > len(ip) || length < ip4Size+udpSize {
			return FaultHeaders
		}
		from, to := uint64(binary.LittleEndian.Uint32(ip[12:16])), uint64(binary.LittleEndian.Uint32(ip[16:20]))
		if pseudo = from + to; (pseudo+uint64(w0)+uint64(w1)+uint64(w2))%0xffff != 0 {
			return FaultChecksum
		}
		a.Peer.hi, a.Peer.lo, a.Peer.rest = 0, from, kindUDP4|uint64(binary.BigEndian.Uint16(ip[20:22]))
		a.Way.local, a.At, udp = to, at+ip4Size+udpSize, ip[ip4Size:length]
	case typ == typeIP6 && len(ip) >= ip6Size+udpSize:
		length := ip6Size + int(binary.BigEndian.Uint16(ip[4:6]))
		if ip[0]>>4 != 6 || ip[6] != protoUDP || length > len(ip) || length < ip6Size+udpSize {
			return FaultHeaders
		}
		if ip[46]|ip[47] == 0 { // IPv6 has no UDP without a checksum
			return FaultChecksum
		}
		pseudo = uint64(SumOf(ip[8:ip6Size]))
		a.Peer = peer6((*[16]byte)(ip[8:24]), binary.BigEndian.Uint16(ip[40:42]), p.Scope)
		a.Way.local = binary.LittleEndian.Uint64(ip[24:32]) ^ binary.LittleEndian.Uint64(ip[32:40])
		a.At, udp = at+ip6Size+udpSize, ip[ip6Size:length]
	case typ == typeCCNx && len(ip) >= 4:
		a.Peer, a.Way.local = Peer{lo: a.Way.station, rest: uint64(p.Scope)<<32 | kindEther}, 0
		a.At, a.Length = at, min(len(ip), int(binary.BigEndian.Uint16(ip[2:4])))
		a.Sum = SumOf(ip[:a.Length])
		return FaultNone
	default:
		return FaultHeaders
	}

	head := binary.LittleEndian.Uint64(udp)
	length, checksum := uint16(head>>32), head>>48
	if int(bits.ReverseBytes16(length)) != len(udp) || uint16(head) == 0 {
		return FaultHeaders
	}
	a.Length, a.Sum = len(udp)-udpSize, SumOf(udp[udpSize:])
	pseudo += protoUDP<<8 + uint64(length)
	if (pseudo+head>>32+head&0xffffffff+uint64(a.Sum))%0xffff == 0 || checksum == 0 || p.Partial && pseudo%0xffff == checksum%0xffff {
		return FaultNone
	}
	return FaultChecksum
}
