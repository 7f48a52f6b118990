package rtr

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

var (
	vrp4 = VRP{netip.MustParsePrefix("192.0.2.0/24"), 25, 64500}
	vrp6 = VRP{netip.MustParsePrefix("2001:db8::/32"), 48, 4200000000}
)

// The bytes follow the diagrams of RFC 8210, section 5, and of RFC 6810 for version 0.
var vectors = map[string]PDU{
	"0100 1234 0000000c 00000007":                            {Version: 1, Type: TypeSerialNotify, Session: 0x1234, Serial: 7},
	"0101 1234 0000000c ffffffff":                            {Version: 1, Type: TypeSerialQuery, Session: 0x1234, Serial: 1<<32 - 1},
	"0102 0000 00000008":                                     {Version: 1, Type: TypeResetQuery},
	"0003 1234 00000008":                                     {Type: TypeCacheResponse, Session: 0x1234},
	"0104 0000 00000014 01181900 c0000200 0000fbf4":          {Version: 1, Type: TypeIPv4Prefix, Announce: true, VRP: vrp4},
	"0007 1234 0000000c 00000007":                            {Type: TypeEndOfData, Session: 0x1234, Serial: 7},
	"0107 1234 00000018 00000007 00000e10 00000258 00001c20": {Version: 1, Type: TypeEndOfData, Session: 0x1234, Serial: 7, Timing: Timing{3600, 600, 7200}},
	"0108 0000 00000008":                                     {Version: 1, Type: TypeCacheReset},
	"020a 0004 00000010 00000000 00000000":                   {Version: 2, Type: TypeErrorReport, Code: UnsupportedVersion},

	"0106 0000 00000020 00203000 20010db8000000000000000000000000 fa56ea00": {Version: 1, Type: TypeIPv6Prefix, VRP: vrp6},
	"0109 0100 00000022 aa000000000000000000000000000000000000bb 0000fbf4 3000": {
		Version: 1, Type: TypeRouterKey, Announce: true, Key: RouterKey{[20]byte{0: 0xaa, 19: 0xbb}, 64500, []byte{0x30, 0}},
	},
	"010a 0002 0000001a 00000008 0102000000000008 00000002 6e6f": {
		Version: 1, Type: TypeErrorReport, Code: NoDataAvailable, Erroneous: []byte{1, 2, 0, 0, 0, 0, 0, 8}, Text: "no",
	},
}

func TestVectors(t *testing.T) {
	for text, want := range vectors {
		var got PDU
		if err := got.UnmarshalBinary(unhex(t, text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: decoded %+v, %v", text, got, err)
		}
		if b, err := want.AppendBinary([]byte{0xee}); err != nil || !bytes.Equal(b, unhex(t, "ee"+text)) {
			t.Errorf("%s: encoded %x, %v", text, b, err)
		}
	}
}

func TestReservedFieldsAndHostBitsAreIgnored(t *testing.T) {
	var got PDU
	err := got.UnmarshalBinary(unhex(t, "0104 ffff 00000014 fe1819ff c00002ff 0000fbf4"))
	if want := (PDU{Version: 1, Type: TypeIPv4Prefix, VRP: vrp4}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, %v", got, err)
	}
}

var malformed = map[string]ErrorCode{
	"0102 0000 0000":              CorruptData,
	"0102 0000 00000000":          CorruptData,
	"0102 0000 00000008 00":       CorruptData,
	"0107 0000 0000000c 00000001": CorruptData,
	"0109 0000 ffffffff":          CorruptData,
	"0202 0000 00000008":          UnsupportedVersion,
	"0105 0000 00000008":          UnsupportedPDUType,
	"0009 0000 00000021":          UnsupportedPDUType,

	"0104 0000 00000014 01181700 c0000200 00000001": CorruptData, // max length below the length
	"0104 0000 00000014 01182100 c0000200 00000001": CorruptData, // max length above 32
	"010a 0000 00000010 ffffffff 00000000":          CorruptData,
	"010a 0000 00000010 00000000 00000001":          CorruptData,
	"010a 0000 00000011 00000000 00000000 00":       CorruptData,
}

func TestMalformedPDUsGetTheirCodes(t *testing.T) {
	for text, want := range malformed {
		var refusal *Error
		if err := new(PDU).UnmarshalBinary(unhex(t, text)); !errors.As(err, &refusal) || refusal.Code != want {
			t.Errorf("%s: %v, want %s", text, err, want)
		}
	}
}

func TestEncodingRefusesWhatDecodingWould(t *testing.T) {
	for _, p := range []PDU{
		{Version: 2, Type: TypeResetQuery},
		{Type: TypeIPv4Prefix},
		{Type: TypeIPv4Prefix, VRP: vrp6},
		{Type: TypeRouterKey, Key: RouterKey{SPKI: []byte{1}}},
		{Type: TypeErrorReport, Text: strings.Repeat("x", MaxLength)},
	} {
		if b, err := p.AppendBinary([]byte{1}); err == nil || len(b) != 1 {
			t.Errorf("%s: %d bytes, %v", p.Type, len(b), err)
		}
	}
}

func TestSerialArithmetic(t *testing.T) {
	for _, c := range []struct {
		a, b  Serial
		after bool
	}{{1, 0, true}, {0, 1, false}, {5, 5, false}, {0, 1<<32 - 1, true}, {1<<32 - 1, 0, false}, {1<<31 - 1, 0, true}, {1 << 31, 0, false}, {0, 1 << 31, false}} {
		if c.a.After(c.b) != c.after {
			t.Errorf("%d after %d should be %v", c.a, c.b, c.after)
		}
	}
}

func TestDecodingAPrefixDoesNotAllocate(t *testing.T) {
	b, p := unhex(t, "0104 0000 00000014 01181900 c0000200 0000fbf4"), new(PDU)
	if n := testing.AllocsPerRun(10, func() { _ = p.UnmarshalBinary(b) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzUnmarshal(f *testing.F) {
	for text := range vectors {
		f.Add(unhex(f, text))
	}
	for text := range malformed {
		f.Add(unhex(f, text))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second PDU
		if first.UnmarshalBinary(b) != nil {
			return
		}
		again, err := first.MarshalBinary()
		if err != nil || len(again) != len(b) || second.UnmarshalBinary(again) != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v became %x (%v), then %+v", first, again, err, second)
		}
	})
}
