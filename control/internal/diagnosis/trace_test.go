package diagnosis_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccninfo"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
	"github.com/ccnxdp/ccnxdp/control/internal/diagnosis"
	"github.com/ccnxdp/ccnxdp/endpoint/probe"
)

// expectTrace compares each path's result, routers and sub-blocks.
func expectTrace(t *testing.T, from *node, trace probe.Trace, want string) []probe.Path {
	t.Helper()
	trace.Name = content
	paths, err := trace.Run(t.Context(), from.dial())
	var words []string
	for _, p := range paths {
		words = append(words, p.Result)
		for _, hop := range p.Hops {
			words = append(words, strings.TrimPrefix(hop.Node.String(), "ccnx:/"))
		}
		for _, c := range p.Contents {
			words = append(words, fmt.Sprintf("(%s %t %s)", c.Name, c.Published, c.Objects))
		}
	}
	if err != nil {
		words = []string{strings.Split(err.Error(), ":")[0]}
	}
	if got := strings.Join(words, " "); got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
	return paths
}

func TestTraceEndsAtCacheOrPublisher(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := chain(t, "/a", "/b", "/c")
		n[2].publish()
		p := expectTrace(t, n[0], probe.Trace{}, "NO_ERROR a b c")[0]
		if delay := p.Hops[2].Delay; p.RTT != 5 || delay < 0.98 || delay > 1.02 || p.Error != "" {
			t.Errorf("got %v", p)
		}
		n[1].cached = []ccnx.Name{content}
		expectTrace(t, n[0], probe.Trace{}, "NO_ERROR a b")
		expectTrace(t, n[0], probe.Trace{Flags: ccninfo.FlagCache}, "NO_ERROR a b (ccnx:/p/file false 1)")
		expectTrace(t, n[0], probe.Trace{Flags: ccninfo.FlagCache | ccninfo.FlagPublisher}, "NO_ERROR a b c (ccnx:/p true unknown)")
	})
}

func TestTraceHopLimitAndSkip(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := chain(t, "/a", "/b", "/c")
		n[2].publish()
		expectTrace(t, n[0], probe.Trace{HopLimit: 2}, "NO_INFO a b")
		expectTrace(t, n[0], probe.Trace{HopLimit: 3}, "NO_ERROR a b c")
		n[0].cached = []ccnx.Name{content}
		expectTrace(t, n[0], probe.Trace{SkipHops: 1}, "NO_ERROR b c")
		expectTrace(t, n[0], probe.Trace{SkipHops: 2, HopLimit: 2}, "INVALID_REQUEST a")
		expectTrace(t, n[0], probe.Trace{SkipHops: 3}, "timed out")
		n[2].expectCount(diagnosis.SkippedPast, 1)
	})
}

func TestTraceIsRefused(t *testing.T) {
	long := func(letter string) string { return strings.Repeat(letter, 70) } // two reports fit, and three do not
	scenario(t, "no route", func(t *testing.T) {
		expectTrace(t, chain(t, "/a", "/b")[0], probe.Trace{}, "NO_ROUTE a b")
	})
	scenario(t, "prohibited", func(t *testing.T) {
		expectTrace(t, newNode(t, "/a", func(o *diagnosis.Options) { o.CCNinfo = false }), probe.Trace{}, "ADMIN_PROHIB a")
		expectTrace(t, newNode(t, "/a", func(o *diagnosis.Options) { o.FullDiscovery = false }), probe.Trace{Flags: ccninfo.FlagFull}, "ADMIN_PROHIB a")
	})
	scenario(t, "loop", func(t *testing.T) {
		n := chain(t, "/a", "/b")
		n[1].routeTo(n[0])
		expectTrace(t, n[0], probe.Trace{}, "FATAL_ERROR a b a")
	})
	scenario(t, "no space", func(t *testing.T) {
		expectTrace(t, chain(t, "/"+long("a"), "/"+long("b"), "/"+long("c"), "/d")[0], probe.Trace{}, "NO_SPACE "+long("a")+" "+long("b"))
	})
	scenario(t, "loop and no space", func(t *testing.T) {
		n := chain(t, "/"+long("a"), "/"+long("b"))
		n[1].routeTo(n[0])
		expectTrace(t, n[0], probe.Trace{}, "FATAL_ERROR+NO_SPACE "+long("a")+" "+long("b"))
	})
}

func TestRoutersOfOneNameAreNoLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := chain(t, "/host", "/host", "/host")
		n[2].publish()
		expectTrace(t, n[0], probe.Trace{}, "NO_ERROR host host host")
	})
}

func TestFullDiscoveryKeepsPathsApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		short, long := chain(t, "/a", "/b", "/d", "/e"), chain(t, "/x", "/y")
		short[0].routeTo(long[0])
		long[1].routeTo(short[2])
		short[3].publish()
		expectTrace(t, short[0], probe.Trace{}, "NO_ERROR a b d e")
		expectTrace(t, short[0], probe.Trace{Flags: ccninfo.FlagFull}, "NO_ERROR a b d e NO_ERROR a x y d e")
	})
}

func TestReplyIsValidated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key := newKey(t)
		plain, signing := newNode(t, "/a"), newNode(t, "/a", func(o *diagnosis.Options) { o.Key = key })
		plain.publish()
		signing.publish()
		trusting := probe.Trace{Trusted: []*validation.PublicKey{key.Public()}}
		if p := expectTrace(t, plain, trusting, "NO_ERROR a")[0]; p.Validation != validation.Checksum || !strings.Contains(p.Error, "no trusted key") {
			t.Errorf("without a key: %v", p)
		}
		if p := expectTrace(t, signing, trusting, "NO_ERROR a")[0]; p.Validation != validation.Trusted || p.Error != "" {
			t.Errorf("with a key: %v", p)
		}
	})
}

func TestRequestValidatorIsCheckedAtEachHop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := chain(t, "/a", "/b")
		n[1].publish()
		u := n[0].dial()
		request, _ := new(validation.Signer).Encode(&ccninfo.Message{Name: content, HopLimit: 9})
		for _, want := range []ccninfo.ReturnCode{ccninfo.NoError, ccninfo.InvalidRequest} {
			_ = u.Send(request)
			if reply, err := ccninfo.Decode(<-u.replies); err != nil || reply.ReturnCode != want {
				t.Errorf("got %+v, %v; want %v", reply, err, want)
			}
			request[len(request)-1] ^= 1
		}
	})
}

func TestTraceTakesOneReplyInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, "/a")
		asker, upstream := n.dial(), n.dial()
		n.hops = []diagnosis.Face{upstream.face}
		for _, wait := range []time.Duration{0, ccninfo.ReplyTimeout} {
			request, _ := (&ccninfo.Message{Name: content, HopLimit: 9}).Encode()
			_ = asker.Send(request)
			reply := <-upstream.replies
			reply[1] = byte(ccninfo.TypeReply)
			time.Sleep(wait)
			_, _ = upstream.Send(reply), upstream.Send(reply)
		}
		n.expectCount(diagnosis.Relayed, 3)
		n.expectCount(diagnosis.Unsolicited, 3)
	})
}

func TestUserIgnoresRepliesToOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, "/a")
		upstream := n.dial()
		n.hops = []diagnosis.Face{upstream.face}
		go func() {
			for _, change := range []func(*ccninfo.Message){
				func(m *ccninfo.Message) { m.RequestID++ },
				func(m *ccninfo.Message) { m.User.Node = prefix },
				func(m *ccninfo.Message) { m.Reports = make([]ccninfo.Stamp, 3) },
			} {
				m, _ := ccninfo.Decode(<-upstream.replies)
				m.IsReply = true
				change(m)
				reply, _ := m.Encode()
				n.faces[len(n.faces)-1](reply)
			}
		}()
		for range 3 {
			expectTrace(t, n, probe.Trace{HopLimit: 2}, "timed out")
		}
	})
}

func TestSurveysKeepToTheirBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, "/a")
		n.cached, n.surveyTime = []ccnx.Name{content.Append(ccnx.NumberSegment(ccnx.SegmentChunk, 0))}, 900*time.Millisecond
		if p := expectTrace(t, n, probe.Trace{}, "NO_ERROR a")[0]; p.RTT != 1 {
			t.Errorf("a trace of the path alone took %v ms", p.RTT)
		}
		withCache := probe.Trace{Flags: ccninfo.FlagCache}
		for range 3 {
			expectTrace(t, n, withCache, "NO_ERROR a (ccnx:/p/file false 1)")
		}
		expectTrace(t, n, withCache, "NO_ERROR a (ccnx:/p/file false unknown)")
		time.Sleep(time.Minute)
		expectTrace(t, n, withCache, "NO_ERROR a (ccnx:/p/file false 1)")
		n.surveyTime = time.Hour
		expectTrace(t, n, withCache, "NO_ERROR a (ccnx:/p/file false unknown)")
	})
}

func TestAccessRulesHideTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, "/a")
		n.cached, n.denied = []ccnx.Name{content}, true
		expectTrace(t, n, probe.Trace{}, "ADMIN_PROHIB a")
		expectPing(t, n, probe.Ping{Name: content}, "1: prohibited")
	})
}
