package ccnxlayer_test

import (
	"fmt"
	"net"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/ccnxlayer"
)

var (
	mac      = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	name     = ccnx.MustParseName("/a/b")
	interest = &ccnxlayer.CCNx{Packet: ccnx.Packet{Interest: &ccnx.Interest{Name: name, HopLimit: 9}}}
	object   = &ccnxlayer.CCNx{Packet: ccnx.Packet{Object: &ccnx.Object{Name: name, Payload: []byte("hello")}}}
)

func frame(typ layers.EthernetType, inner ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	all := append([]gopacket.SerializableLayer{&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: typ}}, inner...)
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func ip(protocol layers.IPProtocol) *layers.IPv4 {
	return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
}

func Example() {
	data := frame(layers.EthernetTypeIPv4, ip(layers.IPProtocolUDP), &layers.UDP{DstPort: ccnx.DefaultPort}, object)

	packet := gopacket.NewPacket(data, layers.LayerTypeEthernet, gopacket.Default)
	if c, ok := packet.Layer(ccnxlayer.LayerType).(*ccnxlayer.CCNx); ok {
		fmt.Println(c.Type, c.Object.Name, string(c.Payload()))
	}
	// Output: Content Object ccnx:/a/b hello
}

func TestPaddedEthernetFrame(t *testing.T) {
	var ethernet layers.Ethernet
	var c ccnxlayer.CCNx
	var found []gopacket.LayerType
	err := gopacket.NewDecodingLayerParser(layers.LayerTypeEthernet, &ethernet, &c).DecodeLayers(frame(ccnx.EtherType, interest), &found)
	if err != nil || len(found) != 2 || c.Interest.Name != name || len(c.LayerContents()) != 26 || len(ethernet.Payload) != 46 {
		t.Errorf("layers %v, packet %x, error %v", found, c.Wire, err)
	}
}

func TestSegmentWithTwoPackets(t *testing.T) {
	data := frame(layers.EthernetTypeIPv4, ip(layers.IPProtocolTCP), &layers.TCP{SrcPort: ccnx.DefaultPort}, interest, object)
	all := gopacket.NewPacket(data, layers.LayerTypeEthernet, gopacket.DecodeStreamsAsDatagrams).Layers()
	if len(all) != 5 || all[3].(*ccnxlayer.CCNx).Interest == nil || all[4].(*ccnxlayer.CCNx).Object == nil {
		t.Errorf("layers %v", all)
	}
}

func TestCutPacketIsMarkedTruncated(t *testing.T) {
	packet := gopacket.NewPacket(frame(ccnx.EtherType, object)[:30], layers.LayerTypeEthernet, gopacket.Default)
	if packet.ErrorLayer() == nil || !packet.Metadata().Truncated {
		t.Errorf("got %v", packet)
	}
}

func FuzzLayer(f *testing.F) {
	f.Add(frame(ccnx.EtherType, interest, object)[14:])
	f.Fuzz(func(t *testing.T, data []byte) {
		var again []byte
		for _, layer := range gopacket.NewPacket(data, ccnxlayer.LayerType, gopacket.DecodeOptions{SkipDecodeRecovery: true}).Layers() {
			if c, ok := layer.(*ccnxlayer.CCNx); ok {
				again = append(again, c.LayerContents()...)
			}
		}
		if string(again) != string(data[:len(again)]) {
			t.Fatalf("the layers hold %x", again)
		}
	})
}
