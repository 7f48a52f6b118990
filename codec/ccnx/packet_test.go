package ccnx_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

func reencode(p *ccnx.Packet) ([]byte, error) {
	switch {
	case p.Interest != nil:
		return p.Interest.Encode()
	case p.Object != nil:
		return p.Object.Encode()
	}
	return p.Other.Encode()
}

// checkReencoding holds that encoding loses nothing that decoding found.
func checkReencoding(t *testing.T, p *ccnx.Packet) {
	t.Helper()
	wire, err := reencode(p)
	if errors.Is(err, ccnx.ErrTooLarge) && p.Interest != nil && p.Interest.Lifetime.Milliseconds() < 256 {
		return // a lifetime of one byte is sent in two, which a full packet has no room for
	}
	if err != nil {
		t.Fatal(err)
	}
	again, err := ccnx.Decode(wire)
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(p.Interest, again.Interest) || !reflect.DeepEqual(p.Object, again.Object) || !reflect.DeepEqual(p.Other, again.Other) {
		t.Errorf("%x came back as %x", p.Wire, wire)
	}
}

type encoder interface{ Encode() ([]byte, error) }

func decoded(t rapid.TB, message encoder) *ccnx.Packet {
	t.Helper()
	wire, err := message.Encode()
	if err != nil {
		t.Fatal(err)
	}
	p, err := ccnx.Decode(wire)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func fromHex(digits string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	nameA  = ccnx.MustParseName("ccnx:/a")
	hashA  = ccnx.SHA256Hash(sha256.Sum256([]byte("a")))
	hashAs = "00010020" + hex.EncodeToString(hashA.Digest())
)

const nameAs = "00000005 00010001 61"

var layouts = []struct {
	message encoder
	hex     string
}{
	{&ccnx.Interest{Name: nameA, HopLimit: 255}, "01000015 ff000008 00010009" + nameAs},
	{&ccnx.Interest{Name: nameA, HasLifetime: true}, "0100001a 0000000d 00010001 00 00010009" + nameAs},
	{&ccnx.Interest{Name: nameA, Lifetime: time.Microsecond}, "0100001b 0000000e 00010002 0001 00010009" + nameAs},
	{&ccnx.Interest{Name: nameA, HopLimit: 7, ReturnCode: ccnx.ReturnCongested}, "01020015 07060008 00010009" + nameAs},
	{
		&ccnx.Interest{Name: nameA, KeyID: hashA, ObjectHash: hashA, Payload: []byte{9}, Extra: []ccnx.TLV{ccnx.Pad(1), ccnx.VendorTLV(0x010203, []byte{4})}},
		"01000077 00000008 0001006b" + nameAs + "00020024" + hashAs + "00030024" + hashAs + "0ffe0001 00 0fff0004 01020304 00010001 09",
	},
	{&ccnx.Object{Payload: []byte{}}, "0101000c 00000008 00020000"},
	{
		&ccnx.Object{Name: nameA, PayloadType: ccnx.PayloadLink, Expiry: time.UnixMilli(0), CacheTime: time.UnixMilli(258), MessageHash: hashA},
		"0101005a 0000003c 00020008 0000000000000102 00030024" + hashAs + "0002001a" + nameAs + "00050001 02 00060008 0000000000000000",
	},
	{
		&ccnx.Object{Validation: &ccnx.Validation{
			Algorithm: ccnx.AlgRSASHA256, KeyID: hashA, PublicKey: []byte{1}, Certificate: []byte{2},
			KeyLink: &ccnx.Link{Name: nameA}, SignatureTime: time.UnixMilli(3), Payload: []byte{4},
		}},
		"01010064 00000008 00020000 0003004f 0005004b 00090024" + hashAs + "000b0001 01 000c0001 02 000e0009" + nameAs + "000f0008 0000000000000003 00040001 04",
	},
}

func TestEncodingFollowsTheRFCsFigures(t *testing.T) {
	for _, c := range layouts {
		p := decoded(t, c.message)
		if want := fromHex(c.hex); !bytes.Equal(p.Wire, want) {
			t.Errorf("got  %x\nwant %x", p.Wire, want)
		}
		checkReencoding(t, p)
		for size := range len(p.Wire) {
			if _, err := ccnx.Decode(p.Wire[:size]); !errors.Is(err, ccnx.ErrMalformed) {
				t.Errorf("%x cut at %d: %v", p.Wire, size, err)
			}
		}
		if padded, err := ccnx.Decode(append(p.Wire, make([]byte, 30)...)); err != nil || padded.Hash() != p.Hash() {
			t.Errorf("%x with Ethernet's padding: %v", p.Wire, err)
		}
	}
}

// rawPacket puts right lengths around wrong contents.
func rawPacket(typ ccnx.PacketType, headers string, messageType uint16, message, after string) []byte {
	b := append([]byte{1, byte(typ), 0, 0, 0, 0, 0, 0}, fromHex(headers)...)
	b[7] = byte(len(b))
	b = append(ccnx.AppendTLV(b, messageType, fromHex(message)), fromHex(after)...)
	b[2], b[3] = byte(len(b)>>8), byte(len(b))
	return b
}

var malformedPackets = map[string][]byte{
	"version 2":                fromHex("0201000c 00000008 00020000"),
	"HeaderLength 7":           fromHex("0101000c 00000007 00020000"),
	"HeaderLength 13":          fromHex("0101000c 0000000d 00020000"),
	"too few for a TLV":        fromHex("01010008 00000008"),
	"claims 1 bytes":           fromHex("0101000c 00000008 00020001"),
	"in the hop-by-hop":        rawPacket(0, "00090001", 1, nameAs, ""),
	"return code 0":            rawPacket(2, "", 1, nameAs, ""),
	"message type 2":           rawPacket(0, "", 2, nameAs, ""),
	"start with a name":        rawPacket(0, "", 1, "", ""),
	"not the first":            rawPacket(1, "", 2, "00010000"+nameAs, ""),
	"needs a first segment":    rawPacket(0, "", 1, "00000000", ""),
	"that is not empty":        rawPacket(1, "", 2, "00000004 00010000", ""),
	"pad inside a name":        rawPacket(0, "", 1, "00000009 00010001 61 0ffe0000", ""),
	"past the end of its name": rawPacket(0, "", 1, "00000005 00010002 61", ""),
	"Lifetime of 9 bytes":      rawPacket(0, "00010009 000000000000000000", 1, nameAs, ""),
	"two Interest Lifetimes":   rawPacket(0, "00010001 01 00010001 01", 1, nameAs, ""),
	"two Message Hashes":       rawPacket(1, "00030024"+hashAs+"00030024"+hashAs, 2, "", ""),
	"does not allow 2 bytes":   rawPacket(0, "", 1, nameAs+"00030006 00010002 0102", ""),
	"empty hash":               rawPacket(0, "", 1, nameAs+"00020000", ""),
	"0x0001 appears twice":     rawPacket(1, "", 2, "00010000 00010000", ""),
	"PayloadType has 0":        rawPacket(1, "", 2, "00050000", ""),
	"ExpiryTime has 1":         rawPacket(1, "", 2, "00060001 00", ""),
	"after the message":        rawPacket(1, "", 2, "", "00040000"),
	"second validation type":   rawPacket(1, "", 2, "", "00030008 00020000 00050000"),
	"only a ValidationPayload": rawPacket(1, "", 2, "", "00030004 00020000 00040000 00040000"),
	"start with its name":      rawPacket(1, "", 2, "", "0003000c 00050008 000e0004 0ffe0000"),
}

func TestMalformedPacketsAreRefusedWithTheCause(t *testing.T) {
	for want, wire := range malformedPackets {
		if _, err := ccnx.Decode(wire); !errors.Is(err, ccnx.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("%x: got %v, want %q", wire, err, want)
		}
	}
}

func TestEncodingRefusesWhatDoesNotFit(t *testing.T) {
	const room = ccnx.MaxPacketSize - 16
	if p := decoded(t, &ccnx.Object{Payload: make([]byte, room)}); len(p.Wire) != ccnx.MaxPacketSize {
		t.Errorf("the largest packet has %d bytes", len(p.Wire))
	}
	for _, o := range []ccnx.Object{
		{Payload: make([]byte, room+1)}, {Payload: make([]byte, 1<<16)}, {HopByHop: []ccnx.TLV{ccnx.Pad(244)}},
		{Name: nameA.Append(ccnx.NameSegment(string(make([]byte, 1<<16))))},
	} {
		if b, err := o.Append([]byte("kept")); !errors.Is(err, ccnx.ErrTooLarge) || string(b) != "kept" {
			t.Errorf("%d bytes, error %v", len(b), err)
		}
	}
	for _, name := range []ccnx.Name{{}, ccnx.MustParseName("/NAME=/a"), nameA.Append(ccnx.Segment{Type: ccnx.TLVPad})} {
		if _, err := (&ccnx.Interest{Name: name}).Encode(); err == nil {
			t.Errorf("an Interest for %v was encoded", name)
		}
	}
}

func TestStructsSurviveTheWire(t *testing.T) {
	some := rapid.OneOf(rapid.Just([]byte(nil)), rapid.SliceOfN(rapid.Byte(), 1, 40))
	hash := rapid.SampledFrom([]ccnx.Hash{{}, hashA})
	moment := rapid.OneOf(rapid.Just(time.Time{}), rapid.Map(rapid.Int64Min(0), func(ms int64) time.Time { return time.UnixMilli(ms).UTC() }))
	unknown := rapid.OneOf(rapid.Just([]ccnx.TLV(nil)), rapid.SliceOfN(rapid.Custom(func(t *rapid.T) ccnx.TLV {
		return ccnx.TLV{Type: rapid.Uint16Min(16).Draw(t, "type"), Value: rapid.SliceOfN(rapid.Byte(), 1, 20).Draw(t, "value")}
	}), 1, 4))
	rapid.Check(t, func(t *rapid.T) {
		name := nameA.Append(rapid.SliceOf(anySegment).Draw(t, "name")...)
		var v *ccnx.Validation
		if rapid.Bool().Draw(t, "validated") {
			v = &ccnx.Validation{
				Algorithm: ccnx.Algorithm(rapid.Uint16().Draw(t, "algorithm")), KeyID: hash.Draw(t, "key id"),
				PublicKey: some.Draw(t, "key"), Certificate: some.Draw(t, "certificate"), SignatureTime: moment.Draw(t, "time"),
				KeyLink: &ccnx.Link{Name: name, ObjectHash: hash.Draw(t, "link")}, Extra: unknown.Draw(t, "data"), Payload: some.Draw(t, "signature"),
			}
		}
		i := &ccnx.Interest{
			Name: name, KeyID: hash.Draw(t, "key"), ObjectHash: hash.Draw(t, "hash"), Payload: some.Draw(t, "payload"),
			Extra: unknown.Draw(t, "extra"), Validation: v, HopLimit: rapid.Byte().Draw(t, "hops"), HopByHop: unknown.Draw(t, "headers"),
			ReturnCode: ccnx.ReturnCode(rapid.Byte().Draw(t, "code")), HasLifetime: true,
			Lifetime: time.Duration(rapid.Int64Range(0, 1<<40).Draw(t, "lifetime")) * time.Millisecond,
		}
		if got := decoded(t, i).Interest; !reflect.DeepEqual(got, i) {
			t.Fatalf("got %+v, want %+v", got, i)
		}
		o := &ccnx.Object{
			Name: name.Prefix(rapid.IntRange(0, 3).Draw(t, "depth")), PayloadType: ccnx.PayloadType(rapid.Byte().Draw(t, "type")),
			HasPayloadType: true, Expiry: moment.Draw(t, "expiry"), Extra: i.Extra, Payload: i.Payload, Validation: v,
			CacheTime: moment.Draw(t, "cache time"), MessageHash: i.ObjectHash, HopByHop: i.HopByHop,
		}
		if got := decoded(t, o).Object; !reflect.DeepEqual(got, o) {
			t.Fatalf("got %+v, want %+v", got, o)
		}
	})
}

func TestHopByHopHeadersComeInAnyOrder(t *testing.T) {
	const cacheTime, unknown = "00020008 0000000000000102", "10000001 aa"
	one, err := ccnx.Decode(rawPacket(1, cacheTime+unknown+"00030024"+hashAs, 2, "", ""))
	if err != nil {
		t.Fatal(err)
	}
	if other, err := ccnx.Decode(rawPacket(1, "00030024"+hashAs+unknown+cacheTime, 2, "", "")); err != nil || !reflect.DeepEqual(one.Object, other.Object) {
		t.Errorf("the order matters: %v", err)
	}
}

func TestSatisfies(t *testing.T) {
	named := decoded(t, &ccnx.Object{Name: nameA, Validation: &ccnx.Validation{KeyID: hashA}})
	nameless, other := decoded(t, &ccnx.Object{}), ccnx.MustParseName("/b")
	for _, c := range []struct {
		link            ccnx.Link
		named, nameless bool
	}{
		{ccnx.Link{Name: nameA}, true, false},
		{ccnx.Link{Name: nameA, KeyID: hashA, ObjectHash: named.Hash()}, true, false},
		{ccnx.Link{Name: nameA, KeyID: named.Hash()}, false, false},
		{ccnx.Link{Name: other, ObjectHash: named.Hash()}, false, false},
		{ccnx.Link{Name: other, ObjectHash: nameless.Hash()}, false, true},
		{ccnx.Link{Name: other, KeyID: hashA, ObjectHash: nameless.Hash()}, false, false},
		{ccnx.Link{}, false, false},
	} {
		if named.Satisfies(c.link) != c.named || nameless.Satisfies(c.link) != c.nameless {
			t.Errorf("%v: want %v for the named object and %v for the nameless", c.link, c.named, c.nameless)
		}
	}
}

func TestLinksAndVendorTLVs(t *testing.T) {
	want := []ccnx.Link{{Name: nameA, KeyID: hashA}, {Name: nameA, KeyID: hashA, ObjectHash: hashA}}
	if got, err := ccnx.DecodeLinks(want[1].Append(append(want[0].Append(nil), fromHex("0ffe0000")...))); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	if number, data, ok := ccnx.VendorTLV(51564, []byte("x")).Vendor(); !ok || number != 51564 || string(data) != "x" {
		t.Errorf("got %d, %q, %v", number, data, ok)
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range layouts {
		f.Add(fromHex(c.hex))
	}
	for _, wire := range malformedPackets {
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		p, err := ccnx.Decode(ccnx.RepairLength(wire))
		if err == nil {
			checkReencoding(t, p)
		} else if !errors.Is(err, ccnx.ErrMalformed) {
			t.Errorf("%v is not ErrMalformed", err)
		}
	})
}
