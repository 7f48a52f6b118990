package handle

import (
	"strings"
	"testing"
)

var sampleHash = strings.Repeat("ab", 32)

func TestLinks(t *testing.T) {
	for text, want := range map[string]string{
		"ccnx:/a%20b key " + sampleHash:                                   "ccnx:/a%20b key sha256:" + sampleHash,
		" /a\tHASH sha256:" + sampleHash + " key " + sampleHash + " \r\n": "ccnx:/a key sha256:" + sampleHash + " hash sha256:" + sampleHash,
		"": "", "ccnx:/a": "", "ccnx:/a key": "", "ccnx:/a hash 12": "", "ccnx:/a key " + sampleHash + " until 2030": "",
		"ccnx:/a key " + sampleHash + " key " + sampleHash: "",
	} {
		if link, err := DecodeLink([]byte(text)); (err == nil) != (want != "") || err == nil && string(EncodeLink(link)) != want {
			t.Errorf("%q: got %s, %v", text, EncodeLink(link), err)
		}
	}
}

func TestRoutes(t *testing.T) {
	for text, want := range map[string]string{
		"ccnx:/a udp://192.0.2.1:9695":                                     "ccnx:/a udp://192.0.2.1:9695",
		"/a TCP://[2001:db8::1]:1 cost 7 ASN AS64500 origin 2001:db8::/32": "ccnx:/a tcp://[2001:db8::1]:1 origin 2001:db8::/32 asn 64500 cost 7",
		"/a udp://[::ffff:127.0.0.1]:1":                                    "ccnx:/a udp://127.0.0.1:1",
		"/a":                                                               "", "/a unix:///run/x": "", "/a udp://example.org:1": "", "/a udp://0.0.0.0:1": "", "/a udp://224.0.0.1:1": "", "/a udp://[fe80::1%eth0]:1": "",
		"/a udp://192.0.2.1:1 origin 198.51.100.0/24 asn 1": "", "/a udp://192.0.2.1:1 origin 192.0.2.0/24": "", "/a udp://192.0.2.1:1 cost -1": "",
	} {
		if route, err := DecodeRoute([]byte(text)); (err == nil) != (want != "") || err == nil && string(route.Encode()) != want {
			t.Errorf("%q: got %s, %v", text, route.Encode(), err)
		}
	}
}

func FuzzCCNxValues(f *testing.F) {
	f.Add([]byte("ccnx:/a/Chunk=1 key " + sampleHash))
	f.Add([]byte("ccnx:/a udp://192.0.2.1:9695 origin 192.0.2.0/24 asn 1 cost 2"))
	f.Fuzz(func(t *testing.T, b []byte) {
		stable(t, DecodeRoute, b)
		if link, err := DecodeLink(b); err == nil {
			if again, err := DecodeLink(EncodeLink(link)); err != nil || again != link {
				t.Errorf("%v comes back as %v, %v", link, again, err)
			}
		}
	})
}
