package handle

import (
	"bytes"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"math/big"
	mathrand "math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
)

var testKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 1024)) })

func sampleSite() Site {
	return Site{Version: Latest, Serial: 3, Primary: true, HashOption: HashSuffix, Attributes: []Attribute{{"desc", "a site"}}, Servers: []Server{
		{1, netip.MustParseAddr("192.0.2.1"), must(EncodePublicKey(testKey().Public())), []Interface{{true, true, TCP, 2641}}},
		{2, netip.IPv6Loopback(), []byte{}, []Interface{{true, false, UDP, 2641}}},
	}}
}

func sampleRecord() Record {
	me := Ref{"0.NA/example", 300}
	return Record{"example/a", []Value{
		NewValue(1, "URL", []byte("https://example.org/?a=<b>")),
		{2, 1700000000, true, 2000000000, AdminRead, "URL.mirror", []byte{0, 0xff}, []Ref{me}},
		{3, 0, false, 0, AdminWrite, "URLS", []byte("closed"), nil},
		NewValue(4, TypeSite, sampleSite().Encode()),
		NewValue(100, TypeAdmin, Admin{me, RightAddHandle | RightList | RightDeleteHandle}.Encode()),
		NewValue(200, TypeGroup, Group{me}.Encode()),
		NewValue(300, TypePublicKey, must(EncodePublicKey(testKey().Public()))),
	}}
}

func sampleMessage(v Version, size int) *Message {
	return &Message{Envelope: Envelope{Version: v, Suggested: Latest, Session: 7, Request: 9}, Header: Header{Op: OpResolve}, Body: bytes.Repeat([]byte("abcdefg"), size)[:size]}
}

func TestParseName(t *testing.T) {
	for text, want := range map[string]string{
		"10.1000/a%20b": "10.1000/a%20b", " hdl:10.1000/a%20b ": "10.1000/a b", "DOI: 10.1000/x/y": "10.1000/x/y", "hdl://1/2": "1/2",
		"info:hdl/1/2": "1/2", "https://doi.org/10.1000/a%23b?x#y": "10.1000/a#b", "doi:10.1000/50%": "10.1000/50%",
		"": "", "hdl:": "", "noslash": "", "/x": "", "x/": "", "a/\x1b[2J": "", "a/\xff": "", "a/" + strings.Repeat("x", MaxNameSize): "",
	} {
		if got, err := ParseName(text); got != want || (err == nil) != (want != "") {
			t.Errorf("%.30q: got %q, %v; want %q", text, got, err, want)
		}
	}
	if !Equal("ab/É", "AB/É") || Equal("ab/é", "ab/É") {
		t.Error("case must be ignored for ASCII, and only for ASCII")
	}
}

func TestQuerySelects(t *testing.T) {
	record := sampleRecord()
	for _, c := range []struct {
		query    Query
		readable Permissions
		want     []uint32
		found    Selection
	}{
		{Query{}, PublicRead, []uint32{1, 4, 100, 200, 300}, Selection{5, 1, 0}},
		{Query{Types: []string{"url"}}, PublicRead | AdminRead, []uint32{1}, Selection{1, 0, 0}},
		{Query{Types: []string{"URL."}}, PublicRead | AdminRead, []uint32{1, 2}, Selection{2, 0, 0}},
		{Query{Indexes: []uint32{100, 3}, Types: []string{"URL"}}, PublicRead, []uint32{1, 100}, Selection{2, 0, 1}},
	} {
		body, found, err := c.query.AppendResponse(nil, record.Encode(), c.readable)
		var got []uint32
		for _, v := range must(DecodeRecord(body)).Values {
			if got = append(got, v.Index); !c.query.Selects(v) {
				t.Errorf("%v: Selects refuses value %d", c.query, v.Index)
			}
		}
		if err != nil || found != c.found || !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v, %+v, %v", c.query, got, found, err)
		}
	}
}

func TestFragmentsInAnyOrderAndEitherForm(t *testing.T) {
	random := mathrand.New(mathrand.NewPCG(1, 2))
	for _, size := range []int{465, 956, 957, 5000, MaxMessageSize - 28} {
		for _, rfcLengths := range []bool{false, true} {
			raw := sampleMessage(Latest, size).Append(nil)
			datagrams := slices.Collect(Datagrams(raw))
			random.Shuffle(len(datagrams), func(i, j int) { datagrams[i], datagrams[j] = datagrams[j], datagrams[i] })
			var a Assembler
			var payload []byte
			for _, d := range append(datagrams[:1:1], datagrams...) { // one comes twice
				e := must(DecodeEnvelope(d))
				if len(d) > DatagramSize || !e.Truncated || int(e.Length) != len(raw)-EnvelopeSize || payload != nil {
					t.Fatalf("size %d: a datagram of %d bytes, %+v", size, len(d), e)
				}
				if rfcLengths {
					e.Length = uint32(len(d) - EnvelopeSize)
				}
				payload = must(a.Add(e, d[EnvelopeSize:]))
			}
			if !bytes.Equal(payload, raw[EnvelopeSize:]) {
				t.Errorf("size %d, RFC lengths %t: not put together", size, rfcLengths)
			}
		}
	}
	if _, err := new(Assembler).Add(Envelope{Sequence: maxFragments, Length: 1000}, []byte{1}); !errors.Is(err, ErrMalformed) {
		t.Errorf("a fragment beyond the largest message: %v", err)
	}
	if _, err := DecodeEnvelope(Envelope{Length: MaxMessageSize + 1}.Append(nil)); !errors.Is(err, ErrMalformed) {
		t.Errorf("an oversized message: %v", err)
	}
}

func TestCredentialsCoverTheMessage(t *testing.T) {
	key := NewSessionKey(CipherAES)
	for _, version := range []Version{Version2_1, Version2_7, Latest} {
		signed, withMAC := sampleMessage(version, 5), sampleMessage(version, 5)
		withMAC.SetMAC(key, 1)
		if err := signed.Sign(testKey()); err != nil {
			t.Fatal(err)
		}
		for _, m := range []*Message{signed, withMAC} {
			raw := m.Append(nil)
			good := func() bool {
				got, err := DecodeMessage(must(DecodeEnvelope(raw)), raw[EnvelopeSize:])
				return err == nil && (got.Verify(testKey().Public()) == nil || got.VerifyMAC(key, false) == nil)
			}
			if !good() {
				t.Errorf("%s %s does not verify", version, m.Credential.Kind)
			}
			for i := 4; i < EnvelopeSize+HeaderSize+5; i++ {
				if i >= EnvelopeSize || i < 12 && version >= Version2_7 {
					if raw[i] ^= 1; good() {
						t.Errorf("%s %s misses a change to byte %d", version, m.Credential.Kind, i)
					}
					raw[i] ^= 1
				}
			}
		}
	}
}

func TestSealAndOpen(t *testing.T) {
	for _, c := range []Cipher{CipherDES, CipherTripleDES, CipherAES} {
		a := NewDHKey(nil)
		b := NewDHKey(&a.DHPublicKey)
		ours, theirs := must(a.Agree(&b.DHPublicKey, c)), must(b.Agree(&a.DHPublicKey, c))
		for _, version := range []Version{Version2_1, Latest} {
			m := sampleMessage(version, 36)
			raw := must(ours.Seal(m))
			e := must(DecodeEnvelope(raw))
			if got, err := theirs.Open(e, raw[EnvelopeSize:]); err != nil || !bytes.Equal(got.Body, m.Body) || bytes.Contains(raw, m.Body[:7]) {
				t.Errorf("cipher %d, %s: %v", c, version, err)
			}
			// Repeating the last two blocks keeps the padding good.
			if _, err := theirs.Open(e, append(raw[EnvelopeSize:], raw[len(raw)-32:]...)); err == nil {
				t.Errorf("cipher %d, %s: blocks after the message were accepted", c, version)
			}
		}
		if _, err := a.Agree(&DHPublicKey{Y: big.NewInt(1), P: a.P}, c); err == nil {
			t.Error("a share of 1 was accepted")
		}
	}
	if !modp2048.ProbablyPrime(0) || !new(big.Int).Rsh(modp2048, 1).ProbablyPrime(0) {
		t.Error("the group's modulus is not a safe prime")
	}
}

func TestFormsOfTheRFCs(t *testing.T) {
	me := Ref{"0.NA/example", 300}
	if got, err := DecodeAdmin(appendU16(appendRef(nil, me), 0x0401)); err != nil || got != (Admin{me, 0x0401}) {
		t.Errorf("HS_ADMIN: %v, %v", got, err)
	}
	site := unhex("0000" + "0201" + "0001" + "40" + "02" + "00000000" + "00000000" + "00000001" + "00000001" +
		"00000000000000000000ffffc0000201" + "00000000" + "00000001" + "01" + "03" + "00000a51")
	want := Site{Version: Version2_1, Serial: 1, Primary: true, HashOption: HashWhole, Servers: []Server{
		{1, netip.MustParseAddr("192.0.2.1"), []byte{}, []Interface{{true, false, TCP, 2641}, {true, false, UDP, 2641}}},
	}}
	if got, err := DecodeSite(site); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("HS_SITE: %+v, %v", got, err)
	}
	if got := DecodeError(CodeValueExists, (&Error{Text: "x", Indexes: []uint32{1, 2}}).Encode()); !slices.Equal(got.Indexes, []uint32{1, 2}) {
		t.Errorf("error with indexes: %v", got)
	}
	if err := DecodeError(CodeHandleNotFound, nil); !errors.Is(err, CodeHandleNotFound) {
		t.Errorf("error with no body: %v", err)
	}

	c := Challenge{sampleMessage(Version2_1, 1).Digest(Version2_1), []byte("twenty bytes of salt")}
	proof := append([]byte{byte(MACHMACSHA1)}, MACHMACSHA1.sum([]byte("s"), c.Encode())...)
	answer := must(DecodeAnswer(append(appendRef(appendString(nil, TypeSecretKey), me), proof...)))
	verification := must(DecodeVerification(slices.Concat(appendRef(nil, me), c.Encode(), proof)))
	algorithm, signature, _ := sign(testKey(), Version2_1, c.Encode())
	m := sampleMessage(Version2_1, 1)
	m.Credential = &Credential{Kind: CredentialSignedPSS, Algorithm: "SHA-1", Signature: must(rsa.SignPSS(rand.Reader, testKey(), crypto.SHA1, sum(crypto.SHA1, m.covered(0)), nil))}
	if err := errors.Join(c.CheckSecret([]byte("s"), answer.Proof, false), verification.Challenge.CheckSecret([]byte("s"), verification.Proof, false),
		c.CheckKey(testKey().Public(), append(appendString(nil, algorithm), signature...)), m.Verify(testKey().Public())); err != nil {
		t.Error(err)
	}
}

func TestPeerCannotChooseTheWork(t *testing.T) {
	proof := appendBytes(appendU32(appendU32(appendString([]byte{byte(MACPBKDF2)}, "salt"), 1<<31), 160), nil)
	if err := (Challenge{}).CheckSecret([]byte("s"), proof, false); err == nil || !strings.Contains(err.Error(), "limits") {
		t.Errorf("two thousand million iterations: %v", err)
	}
	if _, err := DecodePublicKey(must(EncodePublicKey(&rsa.PublicKey{E: 3, N: new(big.Int).Lsh(big.NewInt(1), 100000)}))); !errors.Is(err, ErrMalformed) {
		t.Errorf("a key of 100,000 bits: %v", err)
	}
}

func keyFiles() (plain, sealed []byte) {
	k := testKey()
	body := appendString(nil, "RSA_PRIVCRT_KEY")
	for _, n := range []*big.Int{k.N, big.NewInt(int64(k.E)), k.D, k.Primes[0], k.Primes[1]} {
		body = appendNumber(body, n)
	}
	salt, iv, padding := []byte("salt"), make([]byte, 16), 16-len(body)%16
	text := append(slices.Clone(body), bytes.Repeat([]byte{byte(padding)}, padding)...)
	cipher.NewCBCEncrypter(must(aes.NewCipher(must(stretch([]byte("pass"), salt, 10, 128)))), iv).CryptBlocks(text, text)
	return append(appendU32(nil, 1), body...), appendBytes(appendBytes(appendU32(appendU32(appendBytes(appendU32(nil, 4), salt), 10), 128), iv), text)
}

func TestPrivateKeyFiles(t *testing.T) {
	plain, sealed := keyFiles()
	for _, file := range [][]byte{plain, sealed} {
		if key, err := DecodePrivateKeyFile(file, []byte("pass")); err != nil || !testKey().PublicKey.Equal(key.Public()) {
			t.Errorf("key file of kind %d: %v", file[3], err)
		}
	}
	if _, err := DecodePrivateKeyFile(sealed, nil); !errors.Is(err, ErrPassphrase) {
		t.Errorf("without the passphrase: %v", err)
	}
}

func TestJSON(t *testing.T) {
	record := sampleRecord()
	text := must(json.Marshal(record))
	var back Record
	if err := json.Unmarshal(text, &back); err != nil || !bytes.Equal(back.Encode(), record.Encode()) {
		t.Errorf("%s reads back as %v, %v", text, back, err)
	}
	for _, want := range []string{
		`{"format":"admin","value":{"handle":"0.NA/example","index":300,"permissions":"100000000011"}}`, `"format":"site"`, `"kty":"RSA"`,
		`{"format":"base64","value":"AP8="},"permissions":"1000","ttl":"2033-05-18T03:33:20Z","timestamp":"2023-11-14T22:13:20Z"`, `"format":"vlist"`,
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
	var secret Value
	if err := json.Unmarshal([]byte(`{"index":300,"type":"hs_seckey","data":"s"}`), &secret); err != nil || secret.Permissions.String() != "1100" || secret.TTL != DefaultTTL {
		t.Errorf("defaults of a secret key: %+v, %v", secret, err)
	}
}

func TestCommonVersion(t *testing.T) {
	for peer, want := range map[Version]Version{0x0200: 0x0201, 0x0203: 0x0203, 0x0205: 0x0204, 0x0206: 0x0204, 0x020a: 0x020a, 0x0263: Latest} {
		if got := peer.Common(); got != want {
			t.Errorf("%s: got %s, want %s", peer, got, want)
		}
	}
}
