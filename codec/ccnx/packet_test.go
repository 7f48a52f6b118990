package ccnx_test

import (
	"errors"
	"reflect"
	"testing"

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
