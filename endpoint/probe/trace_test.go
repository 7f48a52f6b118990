package probe

import (
	"strings"
	"testing"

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
