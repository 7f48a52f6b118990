package ping_test

import (
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/ping"
)

const (
	nameHex    = "0000 0011 0001 0001 61 0003 0008 0102030405060708"
	requestHex = "01 05 0027 20 00 00 0e 0001 0002 07d0 0005 0015" + nameHex
	returnHex  = "01 02 0027 20 01 00 0e 0001 0002 07d0 0005 0015" + nameHex
	replyHex   = "01 06 0049 00 00 00 08 0002 003d" + nameHex + "0005 0001 00 0006 0008 0000000000000000" +
		"0001 0013 0000 0005 0001 0001 72 0004 0002 beef 0002 0000"
)

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

func TestRequestFormat(t *testing.T) {
	for code, wire := range []string{requestHex, ccnx.ReturnNoRoute: returnHex} {
		want := ping.Request{Name: ccnx.MustParseName("/a"), Nonce: 0x0102030405060708, HopLimit: 32, Lifetime: 2 * time.Second, ReturnCode: ccnx.ReturnCode(code)}
		if got, err := want.Encode(); err != nil || string(got) != string(unhex(wire)) {
			t.Errorf("encoded as %x, %v", got, err)
		}
		if got, err := ping.DecodeRequest(unhex(wire)); err != nil || *got != want {
			t.Errorf("decoded as %+v, %v", got, err)
		}
	}
}

func TestReplyFormat(t *testing.T) {
	want := &ping.Reply{Name: ccnx.MustParseName("/a"), Nonce: 0x0102030405060708, Sender: ccnx.MustParseName("/r"), Signature: []byte{0xbe, 0xef}, Code: ping.CodeApplication}
	if got, err := want.Encode(); err != nil || string(got) != string(unhex(replyHex)) {
		t.Errorf("encoded as %x, %v", got, err)
	}
	for _, wire := range []string{replyHex, strings.Replace(replyHex, "0002 003d", "0006 003d", 1)} {
		if got, err := ping.DecodeReply(unhex(wire)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("decoded as %+v, %v", got, err)
		}
	}
}

func TestMalformedIsRefused(t *testing.T) {
	for _, wire := range []string{
		"", "0105000800000008", "0106000800000008", // the last two are CICN's probes
		strings.Replace(requestHex, "0003 0008", "0001 0008", 1),
		strings.Replace(returnHex, "0005 0015", "0001 0015", 1),
		strings.Replace(replyHex, "beef 0002", "beef 0009", 1),
	} {
		_, requestErr := ping.DecodeRequest(unhex(wire))
		_, replyErr := ping.DecodeReply(unhex(wire))
		if !errors.Is(requestErr, ccnx.ErrMalformed) || !errors.Is(replyErr, ccnx.ErrMalformed) {
			t.Errorf("%s: %v, %v", wire, requestErr, replyErr)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{requestHex, returnHex, replyHex} {
		f.Add(unhex(seed))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		if r, err := ping.DecodeRequest(packet); err == nil {
			checkRoundTrip(t, r, ping.DecodeRequest)
		}
		if r, err := ping.DecodeReply(packet); err == nil {
			checkRoundTrip(t, r, ping.DecodeReply)
		}
	})
}

func checkRoundTrip[M interface{ Encode() ([]byte, error) }](t *testing.T, first M, decode func([]byte) (M, error)) {
	wire, err := first.Encode()
	if errors.Is(err, ccnx.ErrTooLarge) {
		return
	}
	if second, err := decode(wire); err != nil || !reflect.DeepEqual(first, second) {
		t.Fatalf("%+v came back as %+v, %v", first, second, err)
	}
}
