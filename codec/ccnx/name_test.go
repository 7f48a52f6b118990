package ccnx_test

import (
	"encoding/json"
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "8609"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var uriCases = []struct{ in, wire, out string }{
	{"ccnx:/", "", "ccnx:/"},
	{"ccnx:/foo/bar/hi", "\x00\x01\x00\x03foo\x00\x01\x00\x03bar\x00\x01\x00\x02hi", "ccnx:/foo/bar/hi"},
	{"/a/", "\x00\x01\x00\x01a", "ccnx:/a"},
	{"CCNX://name=A", "\x00\x01\x00\x01A", "ccnx:/A"},
	{"ccnx:/a b+é%2f%3D", "\x00\x01\x00\x08a b+é/=", "ccnx:/a%20b%2B%C3%A9%2F%3D"},
	{"ccnx:/NAME=/NAME=a=b", "\x00\x01\x00\x00\x00\x01\x00\x03a=b", "ccnx:/NAME=/a%3Db"},
	{"ccnx:/..", "\x00\x01\x00\x02..", "ccnx:/%2E%2E"},
	{"ccnx:/Chunk=0/chunk=300", "\x00\x05\x00\x01\x00\x00\x05\x00\x02\x01\x2c", "ccnx:/Chunk=0/Chunk=300"},
	{"ccnx:/5=%00%01", "\x00\x05\x00\x02\x00\x01", "ccnx:/0x0005=%00%01"},
	{"ccnx:/APP:0=x/app:4095=", "\x10\x00\x00\x01x\x1f\xff\x00\x00", "ccnx:/APP:0=x/APP:4095="},
	{"ccnx:/16=%02/0x0FFF=abc/IPID=z", "\x00\x10\x00\x01\x02\x0f\xff\x00\x03abc\x00\x02\x00\x01z", "ccnx:/0x0010=%02/0x0fff=abc/IPID=z"},
}

func TestURIs(t *testing.T) {
	for _, c := range uriCases {
		if n, err := ccnx.ParseName(c.in); err != nil || n.Wire() != c.wire || n.String() != c.out {
			t.Errorf("%s: wire %q, URI %s, error %v", c.in, n.Wire(), n, err)
		}
	}
}

func TestBadURIsAreRefusedWithTheCause(t *testing.T) {
	for uri, want := range map[string]string{
		"": "start with ccnx:/", "a/b": "start with ccnx:/", "ndn:/a": "start with ccnx:/", "ccnx:a": "start with ccnx:/",
		"/a//b": "NAME=", "/year=2024": "%3D", "/APP:4096=x": "unknown label", "/65536=x": "unknown label",
		"/100%": "%25", "/%zz": "%25", "/a?b": "%3F", "/a#b": "%23", "/a\n": "%0A",
		"/Chunk=x": "decimal", "/Chunk=18446744073709551616": "decimal", "/0x0ffe=": "pad",
		"/" + strings.Repeat("x", 65532): "above 65535", strings.Repeat("/x", 13108): "above 65535",
	} {
		if _, err := ccnx.ParseName(uri); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 400 {
			t.Errorf("%.30q: got %.400v, want %q", uri, err, want)
		}
	}
}

var anySegment = rapid.Custom(func(t *rapid.T) ccnx.Segment {
	typ := rapid.OneOf(rapid.Uint16Range(0, 6), rapid.Uint16()).Filter(func(n uint16) bool { return n != ccnx.TLVPad }).Draw(t, "type")
	value := rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 0, 12), rapid.SliceOfN(rapid.SampledFrom([]byte("./=%\x00")), 0, 3)).Draw(t, "value")
	return ccnx.Segment{Type: ccnx.SegmentType(typ), Value: string(value)}
})

func TestAnyNameSurvivesItsURIAndItsWireForm(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		segments := rapid.SliceOf(anySegment).Draw(t, "segments")
		n := ccnx.Name{}.Append(segments...)
		var viaJSON ccnx.Name
		text, _ := json.Marshal(n)
		viaWire, err := ccnx.NameFromWire([]byte(n.Wire()))
		if err != nil || json.Unmarshal(text, &viaJSON) != nil || viaJSON != n || viaWire != n {
			t.Fatalf("%v came back as %v and %v", n, viaJSON, viaWire)
		}
		if n.Len() != len(segments) || !slices.Equal(slices.Collect(n.Segments()), segments) {
			t.Fatalf("%v has other segments than %v", n, segments)
		}
		for i := range segments {
			prefix := n.Prefix(i)
			rest, ok := n.CutPrefix(prefix)
			parent, last := n.Prefix(i + 1).CutLast()
			if !ok || rest != (ccnx.Name{}).Append(segments[i:]...) || parent != prefix || last != segments[i] ||
				prefix.HasPrefix(n) || prefix.Compare(n) != -1 || n.Compare(prefix) != 1 {
				t.Fatalf("%v is cut wrongly at %d", n, i)
			}
		}
	})
}

func TestPrefixesAreWholeTypedSegments(t *testing.T) {
	n := ccnx.MustParseName("/ab/c")
	for prefix, want := range map[string]bool{"/": true, "/ab": true, "/ab/c": true, "/a": false, "/APP:0=ab": false, "/ab/c/d": false} {
		if n.HasPrefix(ccnx.MustParseName(prefix)) != want {
			t.Errorf("HasPrefix(%s) is not %v", prefix, want)
		}
	}
	if n.Compare(ccnx.MustParseName("/b")) != -1 || n.Compare(n) != 0 || n.Prefix(9) != n {
		t.Error("names are not ordered by their values")
	}
}

func FuzzParseName(f *testing.F) {
	for _, c := range uriCases {
		f.Add(c.in)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		if n, err := ccnx.ParseName(uri); err == nil {
			if again, err := ccnx.ParseName(n.String()); err != nil || again != n {
				t.Errorf("%v came back as %v, error %v", n, again, err)
			}
		}
		if h, err := ccnx.ParseHash(uri); err == nil {
			if again, err := ccnx.ParseHash(h.String()); err != nil || again != h {
				t.Errorf("%v came back as %v, error %v", h, again, err)
			}
		}
	})
}
