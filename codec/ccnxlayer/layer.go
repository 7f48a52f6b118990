// Package ccnxlayer is CCNx as a gopacket layer.
//
// Importing it makes gopacket decode EtherType 0x0801, and UDP and TCP port 9695, as [LayerType].
// Packets that follow each other in one TCP segment become a layer each; as for every protocol,
// gopacket looks inside TCP only with DecodeStreamsAsDatagrams. For another port, call
// layers.RegisterUDPPortLayerType.
package ccnxlayer

import (
	"encoding/binary"
	"errors"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// LayerType is the type of [CCNx]. Its number is the port's, in gopacket's range for other packages.
var LayerType gopacket.LayerType

func init() {
	decoder := gopacket.DecodeFunc(decode)
	LayerType = gopacket.RegisterLayerType(ccnx.DefaultPort, gopacket.LayerTypeMetadata{Name: "CCNx", Decoder: decoder})
	layers.EthernetTypeMetadata[ccnx.EtherType] = layers.EnumMetadata{DecodeWith: decoder, Name: "CCNx", LayerType: LayerType}
	layers.RegisterUDPPortLayerType(ccnx.DefaultPort, LayerType)
	layers.RegisterTCPPortLayerType(ccnx.DefaultPort, LayerType)
}

// CCNx is one packet. It is a gopacket.ApplicationLayer, DecodingLayer and SerializableLayer.
type CCNx struct {
	ccnx.Packet
	rest []byte
}

func decode(data []byte, builder gopacket.PacketBuilder) error {
	layer := new(CCNx)
	if err := layer.DecodeFromBytes(data, builder); err != nil {
		return err
	}
	builder.AddLayer(layer)
	builder.SetApplicationLayer(layer)
	if len(layer.rest) == 0 {
		return nil
	}
	return builder.NextDecoder(LayerType)
}

// DecodeFromBytes reads the packet at the start of data.
func (c *CCNx) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	p, err := ccnx.Decode(data)
	if err != nil {
		if len(data) < ccnx.FixedHeaderSize || int(binary.BigEndian.Uint16(data[2:])) > len(data) {
			feedback.SetTruncated()
		}
		return err
	}
	c.Packet, c.rest = *p, data[len(p.Wire):]
	if len(c.rest) > 0 && c.rest[0] != ccnx.Version { // Ethernet's padding
		c.rest = nil
	}
	return nil
}

// LayerType returns [LayerType].
func (c *CCNx) LayerType() gopacket.LayerType { return LayerType }

// CanDecode returns [LayerType].
func (c *CCNx) CanDecode() gopacket.LayerClass { return LayerType }

// NextLayerType returns [LayerType] if another packet follows.
func (c *CCNx) NextLayerType() gopacket.LayerType {
	if len(c.rest) == 0 {
		return gopacket.LayerTypeZero
	}
	return LayerType
}

// LayerContents returns the whole packet.
func (c *CCNx) LayerContents() []byte { return c.Wire }

// LayerPayload returns the packets that follow this one.
func (c *CCNx) LayerPayload() []byte { return c.rest }

// Payload returns the payload of the Interest or Content Object.
func (c *CCNx) Payload() []byte {
	switch {
	case c.Interest != nil:
		return c.Interest.Payload
	case c.Object != nil:
		return c.Object.Payload
	}
	return nil
}

// SerializeTo writes Wire, which keeps hashes and validators right. If Wire is nil, it encodes
// Interest, Object or Other.
func (c *CCNx) SerializeTo(buffer gopacket.SerializeBuffer, _ gopacket.SerializeOptions) (err error) {
	wire := c.Wire
	switch {
	case wire != nil:
	case c.Interest != nil:
		wire, err = c.Interest.Encode()
	case c.Object != nil:
		wire, err = c.Object.Encode()
	case c.Other != nil:
		wire, err = c.Other.Encode()
	default:
		err = errors.New("the CCNx layer holds no packet")
	}
	if err != nil {
		return err
	}
	room, err := buffer.PrependBytes(len(wire))
	copy(room, wire)
	return err
}
