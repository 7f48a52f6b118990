package handle

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

func file(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func asSaved(text string) []string {
	crlf := strings.ReplaceAll(text, "\n", " \r\n")
	return []string{text, "\ufeff" + crlf, must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(crlf))}
}

func TestReadSites(t *testing.T) {
	sample := string(must(os.ReadFile("testdata/site.json")))
	site := must(ReadSites("testdata/site.json"))[0]
	if got, want := describeSite(site), "primary, version 2.10, serial 4; 127.0.0.1 TCP/2641 UDP/2641 HTTP/8000"; got != want || site.HashOption != wire.HashWhole {
		t.Errorf("got %s", got)
	}
	asHandle := must(json.Marshal(wire.Record{Handle: wire.RootHandle, Values: []wire.Value{url, wire.NewValue(2, wire.TypeSite, site.Encode())}}))
	for _, text := range append(asSaved(sample), "["+sample+"]", string(asHandle), string(site.Encode())) {
		if got, err := ReadSites(file(t, text)); err != nil || len(got) != 1 || string(got[0].Encode()) != string(site.Encode()) {
			t.Errorf("%.40q: %v", text, err)
		}
	}
	for text, want := range map[string]string{
		`{"serialNumber": "1"}`: "serialNumber cannot be this JSON string",
		"{}":                    "no servers", "[]": "no site", "{\n,": "line 2", strings.Replace(sample, "127.0.0.1", "example.org", 1): "not an IP address",
		strings.Replace(sample, "127.0.0.1", "0.0.0.0", 1): "names no host", strings.Replace(sample, `"version": 1`, `"version": 2`, 1): "newer",
	} {
		if _, err := ReadSites(file(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func keyPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(testKey())}))
}

func TestReadIdentity(t *testing.T) {
	for _, text := range asSaved(keyPEM() + IdentityLabel + " 301:p/me\n") {
		if id, err := ReadIdentity(file(t, text), nil); err != nil || id.Ref.String() != "301:p/me" || !testKey().PublicKey.Equal(id.Key.Public()) {
			t.Errorf("%.40q: %v", text, err)
		}
	}
}

func TestParseDraft(t *testing.T) {
	public := string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(testKey().Public()))}))
	key := Describe(wire.NewValue(1, wire.TypePublicKey, must(wire.EncodePublicKey(testKey().Public()))))
	for text, want := range map[string]string{
		"URL=https://a/?b=c": "https://a/?b=c", "7:urn:x=@@me": "@me", "DESC=a\x1b[2J\n": `"a\x1b[2J\n"`,
		"hs_admin=300:p/me": "300:p/me all", "HS_ADMIN=300:p/me List, add-value": "300:p/me add-value,list",
		"HS_VLIST=1:p/a; 2:p/b;": "1:p/a; 2:p/b", "HS_ALIAS=doi:10.1/x": "10.1/x", "HS_SECKEY=@" + file(t, "hush\r\n"): "hush",
		"HS_PUBKEY=@" + file(t, public): key, "HS_PUBKEY=@" + file(t, keyPEM()): key,
		"URL": "", "=x": "", "0:URL=x": "", "-1:URL=x": "", "HS_ADMIN=me": "", "HS_ADMIN=1:p/me fly": "", "HS_SITE=text": "", "A=@" + t.TempDir(): "",
	} {
		d, err := ParseDraft(text)
		if got := Describe(wire.Value{Type: d.Type, Data: d.Data}); (err == nil) != (want != "") || err == nil && got != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}

func FuzzFiles(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/site.json")))
	f.Add([]byte(keyPEM()))
	f.Add([]byte("100:HS_ADMIN=300:p/me list"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		_, _ = parseSites(raw)
		_, _ = parseIdentity(raw, nil)
		if strings.Contains(string(raw), "@") { // it would name a file
			return
		}
		if d, err := ParseDraft(string(raw)); err == nil && strings.ContainsAny(Describe(wire.Value{Type: d.Type, Data: d.Data}), "\x1b\n\t") {
			t.Errorf("%q is shown with a control character", raw)
		}
	})
}
