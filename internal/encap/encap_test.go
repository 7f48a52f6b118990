package encap

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

func testLinks() (links []Link) {
	for _, vlan := range []uint16{0, 100} {
		for _, ends := range [][2]string{{}, {"192.0.2.1:9695", "192.0.2.200:50000"}, {"[2001:db8::1]:9695", "[fe80::2]:50000"}} {
			l := Link{LocalMAC: MAC{2, 0, 0, 0, 0, 1}, RemoteMAC: MAC{2, 0, 0, 0, 0, 2}, VLAN: vlan}
			l.Local, _ = netip.ParseAddrPort(ends[0])
			l.Remote, _ = netip.ParseAddrPort(ends[1])
			links = append(links, l)
		}
	}
	return links
}

func written(l Link, payload []byte, spread bool, flow uint8) []byte {
	h, b := l.Header(spread), append(bytes.Repeat([]byte{0xaa}, HeaderRoom), payload...)
	h.Write((*[HeaderRoom]byte)(b), len(payload), SumOf(payload), flow)
	return b[HeaderRoom-h.Size():]
}

// reference has gopacket build the frame.
func reference(t *testing.T, l Link, payload []byte) []byte {
	ether := &layers.Ethernet{SrcMAC: l.LocalMAC[:], DstMAC: l.RemoteMAC[:]}
	all, typ := []gopacket.SerializableLayer{ether}, &ether.EthernetType
	if l.VLAN != 0 {
		tag := &layers.Dot1Q{VLANIdentifier: l.VLAN}
		all, *typ = append(all, tag), layers.EthernetTypeDot1Q
		typ = &tag.Type
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(l.Local.Port()), DstPort: layers.UDPPort(l.Remote.Port())}
	from, to := l.Local.Addr().AsSlice(), l.Remote.Addr().AsSlice()
	switch len(to) {
	case 0:
		*typ = 0x0801
	case 4:
		ip := &layers.IPv4{Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
		all, *typ, _ = append(all, ip, udp), layers.EthernetTypeIPv4, udp.SetNetworkLayerForChecksum(ip)
	default:
		ip := &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
		all, *typ, _ = append(all, ip, udp), layers.EthernetTypeIPv6, udp.SetNetworkLayerForChecksum(ip)
	}
	buf := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append(all, gopacket.Payload(payload))...); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

func payloadOf(random *rand.Rand, size int) []byte {
	b := make([]byte, size)
	for i := range b {
		b[i] = byte(random.Uint32()) | -byte(size%3&1) // a third are all ones, for the carries
	}
	binary.BigEndian.PutUint16(b[2:], uint16(size))
	return b
}

func TestFramesMatchGopacketsAndParseBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, l := range testLinks() {
		for size := 8; size < 1500; size += 1 + size/64 {
			payload := payloadOf(random, size)
			frame, want := written(l, payload, false, 7), reference(t, l, payload)
			if !bytes.HasPrefix(want, frame) {
				t.Fatalf("%+v:\n got %x\nwant %x", l, frame, want)
			}
			back := ReplyLink(want)
			peer := UDPPeer(l.Local, 5)
			if !l.Local.IsValid() {
				peer = EtherPeer(l.LocalMAC, l.VLAN, 5)
			}
			var a Arrival
			fault := Parser{Scope: 5}.Parse(append(want, 0xee), &a)
			if fault != FaultNone || !bytes.Equal(want[a.At:][:a.Length], payload) || a.Peer != peer || a.Way != back.Way() ||
				back != (Link{l.RemoteMAC, l.LocalMAC, l.VLAN, l.Remote, l.Local}) {
				t.Fatalf("%+v: fault %d, %+v, %+v", l, fault, a, back)
			}
			if spread := l; l.Local.IsValid() {
				spread.Local = netip.AddrPortFrom(l.Local.Addr(), SpreadBase+0xc7)
				if got := written(l, payload, true, 0xc7); !bytes.HasPrefix(reference(t, spread, payload), got) {
					t.Fatalf("%+v spread: %x", l, got)
				}
			}
		}
	}
}

func TestSumOf(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for size := 4; size <= 65535; size += 1 + size/100 {
		b, want := payloadOf(random, size+3)[size%4:][:size], uint64(0)
		for i, c := range b {
			want += uint64(c) << (i % 2 * 8)
		}
		if got := SumOf(b); uint64(got)%0xffff != want%0xffff {
			t.Fatalf("%d bytes: %x, want %x", size, got, want%0xffff)
		}
		if before := SumOf(b); size > 4 && b[4] > 0 {
			if b[4]--; before.Decremented()%0xffff != SumOf(b)%0xffff {
				t.Fatalf("%d bytes: wrong after a decrement", size)
			}
		}
	}
}

func TestEveryFlippedBitUnderAChecksumIsCaught(t *testing.T) {
	for _, l := range testLinks()[1:3] {
		frame := written(l, []byte("\x01\x00\x00\x0bpayload"), false, 0)
		first := etherSize
		if l.Remote.Addr().Is6() {
			first += 8 // IPv6's header has no checksum of its own
		}
		for bit := first * 8; bit < len(frame)*8; bit++ {
			b := bytes.Clone(frame)
			if b[bit/8] ^= 1 << (bit % 8); (Parser{}).Parse(b, new(Arrival)) == FaultNone {
				t.Errorf("%v: bit %d", l.Remote, bit)
			}
		}
	}
}

func TestPartialAndAbsentChecksums(t *testing.T) {
	for _, l := range testLinks()[1:3] {
		payload := []byte("\x01\x00\x00\x0bpayload")
		frame := written(l, payload, false, 0)
		field := frame[len(frame)-len(payload)-2:]
		pseudo := SumOf(append(append(l.Local.Addr().AsSlice(), l.Remote.Addr().AsSlice()...), 0, protoUDP, 0, byte(udpSize+len(payload))))
		binary.LittleEndian.PutUint16(field, foldOnce(uint32(pseudo)))
		onVeth, onWire := Parser{Partial: true}.Parse(frame, new(Arrival)), Parser{}.Parse(frame, new(Arrival))
		clear(field[:2])
		absent := Parser{}.Parse(frame, new(Arrival))
		if onVeth != FaultNone || onWire != FaultChecksum || (absent == FaultNone) != l.Remote.Addr().Is4() {
			t.Errorf("%v: %d on a virtual link, %d on a wire, %d with none", l.Remote, onVeth, onWire, absent)
		}
	}
}

func FuzzFrame(f *testing.F) {
	for _, l := range testLinks() {
		f.Add(written(l, []byte("\x01\x00\x00\x0bpayload"), false, 0))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		var a, answer Arrival
		if (Parser{Partial: true}).Parse(frame, &a) != FaultNone || len(frame) > 9000 {
			return
		}
		l, payload := ReplyLink(frame), frame[a.At:][:a.Length]
		if l.LocalMAC[0] &^= 1; l.Remote.IsValid() && l.Local.Port() != 0 && (Parser{}).Parse(written(l, payload, false, 0), &answer) != FaultNone {
			t.Errorf("the answer to %x does not parse", frame)
		}
	})
}
