package probe

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ccnxdp/ccnxdp/codec/ccninfo"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

func TestOnlyKnownFiguresArePrinted(t *testing.T) {
	none := ccninfo.UnknownContent(ccnx.Name{}.Append(ccnx.NameSegment("a")))
	nameless := none
	nameless.Objects, nameless.Kilobytes = 2, 0
	chunks := nameless
	chunks.FirstChunk, chunks.LastChunk, chunks.RemainingSeconds = 0, 1, 9
	for want, c := range map[string]ccninfo.Content{
		"no figures":      none,
		"objects 2, KB 0": nameless,
		"objects 2, KB 0, chunks 0 to 1, seconds left 9": chunks,
	} {
		if got := (Path{Contents: []ccninfo.Content{c}}).String(); !strings.HasSuffix(got, "cached ccnx:/a: "+want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// cutter answers each request with a Reply whose message runs past the packet's end.
type cutter chan []byte

func (c cutter) Send(packet []byte) error {
	packet[1]++
	packet[packet[7]+3]++
	c <- packet
	return nil
}

func (c cutter) Receive() ([]byte, error) {
	if packet, ok := <-c; ok {
		return packet, nil
	}
	return nil, io.EOF
}

func TestAMalformedReplyIsNotTakenForSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, name := make(cutter, 1), ccnx.Name{}.Append(ccnx.NameSegment("a"))
		defer close(conn)
		if _, err := (Trace{Name: name, User: name}).Run(t.Context(), conn); !errors.Is(err, ccnx.ErrMalformed) {
			t.Errorf("got %v", err)
		}
	})
}
