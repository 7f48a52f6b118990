package handle

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var testKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 1024)) })

// mock is a server over TCP that replies as a test says. No reply closes the connection.
type mock struct {
	site     wire.Site
	requests atomic.Int32
}

func newMock(t *testing.T, respond func(request *wire.Message) []*wire.Message) *mock {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	address := netip.MustParseAddrPort(listener.Addr().String())
	m := &mock{site: wire.Site{Version: wire.Version2_1, Primary: true, HashOption: wire.HashWhole, Servers: []wire.Server{
		{Address: address.Addr(), Interfaces: []wire.Interface{{Query: true, Admin: true, Transport: wire.TCP, Port: address.Port()}}},
	}}}
	serve := func(conn net.Conn) {
		defer conn.Close()
		for l := (link{conn: conn}); ; {
			envelope, payload, err := l.readStream(0)
			if err != nil {
				return
			}
			m.requests.Add(1)
			replies := respond(new(must(wire.DecodeMessage(envelope, payload))))
			if len(replies) == 0 {
				return
			}
			for _, reply := range replies {
				_, _ = conn.Write(reply.Append(nil))
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return m
}

func replyTo(request *wire.Message, code wire.Code, body []byte) []*wire.Message {
	return []*wire.Message{{Envelope: wire.Envelope{Version: request.Version, Request: request.Request}, Header: wire.Header{Op: request.Op, Code: code}, Body: body}}
}

// holding replies to every query with the values.
func holding(values ...wire.Value) func(*wire.Message) []*wire.Message {
	return func(request *wire.Message) []*wire.Message {
		return replyTo(request, wire.CodeSuccess, wire.Record{Handle: must(wire.DecodeName(request.Body)), Values: values}.Encode())
	}
}

func failing(code wire.Code, body []byte) func(*wire.Message) []*wire.Message {
	return func(request *wire.Message) []*wire.Message { return replyTo(request, code, body) }
}

func newClient(t *testing.T, options Options, root ...wire.Site) *Client {
	options.Root = root
	c := must(NewClient(options))
	t.Cleanup(c.Close)
	return c
}

var (
	url      = wire.NewValue(1, "URL", []byte("https://example.org"))
	rootItem = Query{Handle: "0.TYPE/x"} // found without a look at its prefix
	someone  = &Identity{Ref: wire.Ref{Handle: "p/me", Index: 300}, Secret: []byte("s")}
)

func TestCacheKeepsToTheTTL(t *testing.T) {
	instant, past := url, url
	instant.Index, instant.TTL = 2, 0
	past.Index, past.AbsoluteTTL, past.TTL = 2, true, 1_000_000_000
	for want, values := range map[string][]wire.Value{"cached": {url}, "TTL 0": {url, instant}, "a past time": {url, past}} {
		m := newMock(t, holding(values...))
		c := newClient(t, Options{}, m.site)
		must(c.Resolve(t.Context(), rootItem)).Values[0].Data[0] = 'X'
		again := must(c.Resolve(t.Context(), Query{Handle: "0.type/X"}))
		if (m.requests.Load() == 1) != (want == "cached") || string(again.Values[0].Data) != string(url.Data) {
			t.Errorf("%s: %d requests, %v", want, m.requests.Load(), again)
		}
		if _, ok := c.cache.get(wire.Query{Handle: rootItem.Handle}, time.Now().Add(25*time.Hour)); ok {
			t.Errorf("%s: still cached after its TTL", want)
		}
		before := m.requests.Load()
		must(c.Resolve(t.Context(), Query{Handle: rootItem.Handle, Fresh: true}))
		_ = c.Delete(t.Context(), rootItem.Handle)
		if must(c.Resolve(t.Context(), rootItem)); m.requests.Load() != before+3 {
			t.Errorf("%s: the cache answered a fresh query, or after a change", want)
		}
	}
}

func TestCacheIsBounded(t *testing.T) {
	var c cache
	big := Result{Record: wire.Record{Values: []wire.Value{{Data: make([]byte, 200_000)}}}}
	for range 200 {
		c.put(wire.Query{Handle: rand.Text()}, big)
	}
	if len(c.handles)*200_000 > cacheBytes+200_000 {
		t.Errorf("%d entries of 200 kB", len(c.handles))
	}
}

func TestTriesOtherServersThenTCP(t *testing.T) {
	silent := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer silent.Close()
	busy, broken, good := newMock(t, failing(wire.CodeBusy, nil)), newMock(t, func(*wire.Message) []*wire.Message { return nil }), newMock(t, holding(url))
	server := &good.site.Servers[0]
	server.Interfaces = append(server.Interfaces, wire.Interface{Query: true, Transport: wire.UDP, Port: uint16(silent.LocalAddr().(*net.UDPAddr).Port)})
	if _, err := newClient(t, Options{Timeout: 500 * time.Millisecond}, busy.site, broken.site, good.site).Resolve(t.Context(), rootItem); err != nil {
		t.Error(err)
	}
	if _, _, err := silent.ReadFrom(make([]byte, 512)); err != nil || busy.requests.Load() != 1 || broken.requests.Load() != 1 {
		t.Errorf("not every server was tried once: %v", err)
	}
	if _, err := newClient(t, Options{}, busy.site).Resolve(t.Context(), rootItem); !errors.Is(err, wire.CodeBusy) {
		t.Errorf("a busy server alone: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(10*time.Millisecond, cancel)
	if _, err := newClient(t, Options{Timeout: time.Hour}, good.site).Resolve(ctx, rootItem); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestFindsTheServer(t *testing.T) {
	a, b := newMock(t, holding(url)), newMock(t, holding(url))
	pair := a.site
	pair.Servers = []wire.Server{a.site.Servers[0], b.site.Servers[0]}
	sites := []wire.Value{wire.NewValue(1, wire.TypeSite, pair.Encode())}
	for name, respond := range map[string]func(*wire.Message) []*wire.Message{
		"prefix handle": holding(sites...),
		"referral": func(request *wire.Message) []*wire.Message {
			if strings.Contains(string(request.Body), wire.RootPrefix) {
				return replyTo(request, wire.CodeNotResponsible, nil)
			}
			return replyTo(request, wire.CodeReferral, wire.Referral{Values: sites}.Encode())
		},
		"referral to a service handle": func(request *wire.Message) []*wire.Message {
			if strings.Contains(string(request.Body), "0.SERV/s") {
				return holding(sites...)(request)
			} else if strings.Contains(string(request.Body), wire.RootPrefix) {
				return replyTo(request, wire.CodeHandleNotFound, nil)
			}
			return replyTo(request, wire.CodeReferral, wire.Referral{Handle: "0.SERV/s"}.Encode())
		},
	} {
		_, err := newClient(t, Options{}, newMock(t, respond).site).Resolve(t.Context(), Query{Handle: "20.500.99999/abc-123"})
		if first, second := a.requests.Swap(0), b.requests.Swap(0); err != nil || first != 0 || second != 1 {
			t.Errorf("%s: %v; the servers got %d and %d requests", name, err, first, second)
		}
	}
	loop := newMock(t, failing(wire.CodeReferral, wire.Referral{Handle: wire.RootHandle}.Encode()))
	if _, err := newClient(t, Options{MaxHops: 3}, loop.site).Resolve(t.Context(), rootItem); !errors.Is(err, ErrLoop) || loop.requests.Load() != 4 {
		t.Errorf("a loop: %v after %d requests", err, loop.requests.Load())
	}
}

func TestNoticesThatAServiceHasMoved(t *testing.T) {
	var moved atomic.Bool
	current := newMock(t, holding(url))
	former := newMock(t, func(request *wire.Message) []*wire.Message {
		if moved.Load() {
			return replyTo(request, wire.CodeExpiredSiteInfo, nil)
		}
		return holding(url)(request)
	})
	root := newMock(t, func(request *wire.Message) []*wire.Message {
		site := map[bool]wire.Site{false: former.site, true: current.site}[moved.Load()]
		return holding(wire.NewValue(1, wire.TypeSite, site.Encode()))(request)
	})
	c := newClient(t, Options{}, root.site)
	for _, name := range []string{"p/a", "p/b", "p/c"} {
		moved.Store(name == "p/c")
		must(c.Resolve(t.Context(), Query{Handle: name}))
	}
	if root.requests.Load() != 2 || current.requests.Load() != 1 {
		t.Errorf("the root got %d requests, and the new service %d", root.requests.Load(), current.requests.Load())
	}
}

func TestChecksResponses(t *testing.T) {
	other := must(rsa.GenerateKey(rand.Reader, 1024))
	for want, spoil := range map[string]func(request, reply *wire.Message){
		"":                    func(_, _ *wire.Message) {},
		"is not signed":       func(_, reply *wire.Message) { reply.Credential = nil },
		"does not match":      func(_, reply *wire.Message) { reply.Body[len(reply.Body)-6] ^= 1 },
		"not signed with the": func(_, reply *wire.Message) { _ = reply.Sign(other) },
		"belongs to":          func(_, reply *wire.Message) { reply.Request++ },
		"another request":     func(_, reply *wire.Message) { reply.Body[1] ^= 1; _ = reply.Sign(testKey()) },
		"no request digest":   func(request, reply *wire.Message) { *reply = *holding(url)(request)[0]; _ = reply.Sign(testKey()) },
		"answered for":        func(_, reply *wire.Message) { reply.Body[25] = '1'; _ = reply.Sign(testKey()) },
		"turned off": func(_, reply *wire.Message) {
			reply.Body = append([]byte{byte(wire.DigestMD5)}, reply.Body[5:]...)
			_ = reply.Sign(testKey())
		},
	} {
		m := newMock(t, func(request *wire.Message) []*wire.Message {
			reply := holding(url)(request)[0]
			reply.Flags, reply.Body = wire.FlagRequestDigest, append(request.Digest(reply.Version).Append(nil), reply.Body...)
			_ = reply.Sign(testKey())
			spoil(request, reply)
			return []*wire.Message{reply}
		})
		if _, err := newClient(t, Options{Signatures: Require}, m.site).Resolve(t.Context(), rootItem); err == nil || m.requests.Load() != 0 {
			t.Error("a server without a key was asked, though signatures are required")
		}
		m.site.Servers[0].PublicKey = must(wire.EncodePublicKey(testKey().Public()))
		if _, err := newClient(t, Options{}, m.site).Resolve(t.Context(), rootItem); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// TestSignedResponseMustBeToOurRequest has the server's own signature on responses that someone else asked for.
func TestSignedResponseMustBeToOurRequest(t *testing.T) {
	for want, c := range map[string]struct {
		version wire.Version
		digest  bool
	}{
		"handle not found":  {wire.Latest, true},
		"no request digest": {wire.Latest, false},
		"may be an old one": {wire.Version2_1, true},
	} {
		m := newMock(t, func(request *wire.Message) []*wire.Message {
			reply := replyTo(request, wire.CodeHandleNotFound, nil)[0]
			if reply.Version = c.version; c.digest {
				reply.Flags, reply.Body = wire.FlagRequestDigest, request.Digest(c.version).Append(nil)
			}
			_ = reply.Sign(testKey())
			return []*wire.Message{reply}
		})
		m.site.Version, m.site.Servers[0].PublicKey = wire.Latest, must(wire.EncodePublicKey(testKey().Public()))
		if _, err := newClient(t, Options{}, m.site).Resolve(t.Context(), rootItem); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestHopLimit(t *testing.T) {
	m := newMock(t, func(request *wire.Message) []*wire.Message {
		if shorter, ok := strings.CutSuffix(must(wire.DecodeName(request.Body)), "+"); ok {
			return holding(wire.NewValue(1, wire.TypeAlias, []byte(shorter)))(request)
		}
		return holding(url)(request)
	})
	for aliases, want := range map[int]error{20: nil, 21: ErrLoop} {
		if _, err := newClient(t, Options{}, m.site).Resolve(t.Context(), Query{Handle: rootItem.Handle + strings.Repeat("+", aliases)}); !errors.Is(err, want) {
			t.Errorf("%d aliases: %v", aliases, err)
		}
	}
}

func TestProgressAndContinuedResponses(t *testing.T) {
	m := newMock(t, func(request *wire.Message) []*wire.Message {
		first := holding(url)(request)[0]
		first.Flags = wire.FlagContinued
		return []*wire.Message{replyTo(request, wire.CodeTrying, nil)[0], first, holding(wire.NewValue(2, "EMAIL", nil))(request)[0]}
	})
	if got, err := newClient(t, Options{}, m.site).Resolve(t.Context(), rootItem); err != nil || len(got.Values) != 2 {
		t.Errorf("%v, %v", got, err)
	}
}

func challengeTo(request *wire.Message) []*wire.Message {
	replies := replyTo(request, wire.CodeAuthNeeded, wire.Challenge{Digest: request.Digest(request.Version), Nonce: []byte("nonce")}.Encode())
	replies[0].Flags, replies[0].Session = wire.FlagRequestDigest, 5
	return replies
}

func TestAChangeGoesToOnePrimary(t *testing.T) {
	var answers atomic.Int32
	flaky := newMock(t, func(request *wire.Message) []*wire.Message {
		if request.Op != wire.OpAnswer {
			return challengeTo(request)
		} else if answers.Add(1) == 1 {
			return nil
		}
		return replyTo(request, wire.CodeAuthTimeout, nil)
	})
	mirror, spare := newMock(t, holding()), newMock(t, holding())
	mirror.site.Primary = false
	err := newClient(t, Options{Identity: someone}, mirror.site, flaky.site, spare.site).Delete(t.Context(), rootItem.Handle)
	if !errors.Is(err, ErrUncertain) || mirror.requests.Load()+spare.requests.Load() != 0 {
		t.Errorf("%v; others got %d and %d requests", err, mirror.requests.Load(), spare.requests.Load())
	}
}

func TestAnswersOnlyItsOwnChallenge(t *testing.T) {
	m := newMock(t, func(request *wire.Message) []*wire.Message {
		request.Body = wire.EncodeName("p/something-else")
		return challengeTo(request)
	})
	if err := newClient(t, Options{Identity: someone}, m.site).Delete(t.Context(), rootItem.Handle); err == nil || m.requests.Load() != 1 {
		t.Errorf("%v after %d requests", err, m.requests.Load())
	}
}

func TestListAsksEveryServerOfOneSite(t *testing.T) {
	a, b := newMock(t, failing(wire.CodeSuccess, wire.EncodeNames([]string{"0.TYPE/a"}))), newMock(t, failing(wire.CodeSuccess, wire.EncodeNames([]string{"0.TYPE/b"})))
	pair := a.site
	pair.Servers = []wire.Server{a.site.Servers[0], b.site.Servers[0]}
	var names strings.Builder
	err := newClient(t, Options{}, pair, a.site).List(t.Context(), "0.TYPE", func(name string) error { _, err := io.WriteString(&names, name); return err })
	if err != nil || names.String() != "0.TYPE/a0.TYPE/b" {
		t.Errorf("%s, %v", &names, err)
	}
}
