package server

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"testing"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle"
)

// testSession is a client's half of a session, which lets a test send what a real client would not.
type testSession struct {
	*fixture
	id      uint32
	version wire.Version
	key     wire.SessionKey
	counter uint32
}

// session opens a session. RSA exchanges use the owner's key.
func (f *fixture) session(version wire.Version, exchange wire.KeyExchange) (*testSession, wire.Code) {
	dh, private := wire.NewDHKey(nil), f.owner.Key.(*rsa.PrivateKey)
	setup := wire.SessionSetup{Exchange: exchange, Timeout: 600, KeyRef: f.owner.Ref, PublicKey: must(wire.EncodePublicKey(private.Public()))}
	if exchange == wire.ExchangeDH {
		setup.PublicKey = must(wire.EncodePublicKey(&dh.DHPublicKey))
	}
	m := flagged(wire.FlagCertified, message(wire.OpSessionSetup, setup.Encode()))
	m.Version = version
	reply := f.send(m)
	check(f.t, reply.Verify(f.key.Public()))
	if reply.Code != wire.CodeSuccess {
		return nil, reply.Code
	}
	s := &testSession{fixture: f, id: reply.Session, version: version, key: wire.NewSessionKey(cipherFor(version, exchange))}
	switch offer := must(wire.DecodeSessionOffer(reply.Body, version)); exchange {
	case wire.ExchangeDH:
		s.key = must(dh.Agree(must(wire.DecodePublicKey(offer.Data)).(*wire.DHPublicKey), offer.Cipher))
	case wire.ExchangeServerKey:
		sealed := must(rsa.EncryptPKCS1v15(rand.Reader, must(wire.DecodePublicKey(offer.Data)).(*rsa.PublicKey), s.key.Encode(version))) //nolint:staticcheck // the protocol's padding
		m = message(wire.OpSessionKey, wire.EncodeName(string(sealed)))
		m.Version, m.Session = version, s.id
		f.expect("the session key", f.send(m), wire.CodeSuccess)
		f.expect("a second session key", f.send(m), wire.CodeSessionFailed)
	default:
		plain := must(rsa.DecryptPKCS1v15(nil, private, offer.Data)) //nolint:staticcheck // the protocol's padding
		s.key.Key = plain[len(plain)-len(s.key.Key):]
	}
	return s, reply.Code
}

func (s *testSession) seal(m *wire.Message) []byte {
	s.counter++
	m.Version, m.Session = s.version, s.id
	m.SetMAC(s.key, s.counter)
	return must(s.key.Seal(m))
}

func (s *testSession) exchange(raw []byte) *wire.Message {
	s.t.Helper()
	envelope, payload := s.sendRaw(raw)
	if !envelope.Encrypted {
		return new(must(wire.DecodeMessage(envelope, payload)))
	}
	reply := must(s.key.Open(envelope, payload))
	check(s.t, reply.VerifyMAC(s.key, false))
	return &reply
}

func (s *testSession) ask(m *wire.Message) *wire.Message { return s.exchange(s.seal(m)) }

func (s *testSession) prove(user *handle.Identity) *wire.Message {
	return s.ask(answerTo(s.ask(query("p/h")), user, wire.MACHMACSHA1))
}

func startWithSecret(t *testing.T, adjust ...func(*Config)) (*fixture, *handle.Identity) {
	f := start(t, Setup{Prefix: "p"}, adjust...)
	user := f.user("p/user")
	f.create("p/h", with("1100", text(1, "URL", "private")), grant(100, user.Ref, wire.AllRights))
	return f, user
}

func TestKeyExchanges(t *testing.T) {
	for _, legacy := range []bool{false, true} {
		f, user := startWithSecret(t, func(c *Config) { c.Legacy = legacy })
		for _, version := range []wire.Version{wire.Version2_1, wire.Version2_4, wire.Latest} {
			for exchange := wire.ExchangeClientKey; exchange <= wire.ExchangeDH; exchange++ {
				what := fmt.Sprintf("legacy %t, %s, exchange %d", legacy, version, exchange)
				s, code := f.session(version, exchange)
				if refused := !legacy && version == wire.Version2_1; refused != (code == wire.CodeSessionFailed) {
					t.Fatalf("%s: %v", what, code)
				} else if refused {
					continue
				}
				if reply := s.prove(user); !reply.Encrypted || !bytes.Contains(reply.Body, []byte("private")) {
					t.Errorf("%s: %+v", what, reply)
				}
				// Only where a MAC covers the counter is one proof enough.
				f.expect(what, s.ask(query("p/h")), map[bool]wire.Code{true: wire.CodeSuccess, false: wire.CodeAuthNeeded}[version >= wire.Version2_7])
			}
		}
		f.expect("MD5", f.send(answerTo(f.send(query("p/h")), user, wire.MACMD5)), map[bool]wire.Code{true: wire.CodeSuccess, false: wire.CodeUnableToAuth}[legacy])
	}
}

func TestSessionGuards(t *testing.T) {
	f, user := startWithSecret(t)
	open := func() *testSession {
		s, _ := f.session(wire.Latest, wire.ExchangeDH)
		f.expect("proof", s.prove(user), wire.CodeSuccess)
		return s
	}
	s := open()
	add := s.seal(changing(wire.OpAdd, "p/h", text(2, "URL", "")))
	f.expect("overtaking", s.ask(query("p/h")), wire.CodeSuccess)
	f.expect("add", s.exchange(add), wire.CodeSuccess)
	f.expect("remove", s.ask(removing("p/h", 2)), wire.CodeSuccess)
	before := f.snapshot()
	f.expect("a replay", s.exchange(add), wire.CodeReplay)
	s.counter += replayWindow - 3
	f.expect("a jump", s.ask(query("p/h")), wire.CodeSuccess)
	f.expect("an old replay", s.exchange(add), wire.CodeReplay)

	echo := query("p/h")
	echo.Code, echo.Session = wire.CodeSuccess, s.id
	echo.SetMAC(s.key, s.counter+1)
	f.expect("a reply that is sent back", f.send(echo), wire.CodeProtocolError)
	f.expect("the request with its counter", s.ask(query("p/h")), wire.CodeSuccess)

	bare := removing("p/h", 1)
	bare.Session = s.id
	f.expect("no MAC", f.send(bare), wire.CodeInvalidSessionKey)
	bare.SetMAC(wire.NewSessionKey(wire.CipherAES), 1000)
	f.expect("a wrong MAC", f.send(bare), wire.CodeInvalidSessionKey)
	bare.Version = wire.Version2_1
	bare.SetMAC(s.key, 1000)
	f.expect("a MAC that leaves the counter out", f.send(bare), wire.CodeInvalidSessionKey)
	f.expect("encryption with no session", f.send(flagged(wire.FlagEncrypt, query("p/h"))), wire.CodeInvalidSessionKey)
	badMAC, badPadding := s.seal(removing("p/h", 1)), s.seal(removing("p/h", 1))
	badMAC[wire.EnvelopeSize+15] ^= 1
	badPadding[len(badPadding)-17] ^= 0x80
	if a, b := s.exchange(badMAC), s.exchange(badPadding); a.Code != wire.CodeInvalidSessionKey || a.Op != b.Op || a.Code != b.Code || !bytes.Equal(a.Body, b.Body) {
		t.Errorf("a bad MAC gives %+v, and bad padding %+v", a, b)
	}
	if f.snapshot() != before {
		t.Error("a refused message changed the store")
	}

	f.expect("terminate", s.ask(message(wire.OpSessionTerminate, nil)), wire.CodeSuccess)
	f.expect("after the end", s.ask(query("p/h")), wire.CodeSessionTimeout)
	s = open()
	for range 2 {
		f.skew.Add(int64(400 * time.Second))
		f.expect("in use", s.ask(query("p/h")), wire.CodeSuccess)
	}
	f.skew.Add(int64(601 * time.Second))
	f.expect("idle", s.ask(query("p/h")), wire.CodeSessionTimeout)

	f.skew.Add(int64(2 * time.Hour)) // the administrator's client must renew its session too
	s = open()
	check(t, f.admin.Modify(t.Context(), record("p/user", text(300, wire.TypeSecretKey, "changed"))))
	f.expect("after the key changed", s.ask(query("p/h")), wire.CodeAuthNeeded)
}

func TestSessionsAreBounded(t *testing.T) {
	f, user := startWithSecret(t, func(c *Config) { c.MaxSessions = 2 }) // one is the administrator's
	idler, _ := f.session(wire.Latest, wire.ExchangeClientKey)
	proven, _ := f.session(wire.Latest, wire.ExchangeClientKey)
	f.expect("an unproven session that made way", idler.ask(query("p/h")), wire.CodeSessionTimeout)
	f.expect("proof", proven.prove(user), wire.CodeSuccess)
	if _, code := f.session(wire.Latest, wire.ExchangeClientKey); code != wire.CodeSessionFailed {
		t.Errorf("a session beyond the limit: %v", code)
	}
	add := record("p/h", text(2, "URL", ""))
	if err := f.client(handle.Options{Identity: user, Sessions: handle.Require}).Add(t.Context(), add); err == nil {
		t.Error("a client that requires a session went on without one")
	}
	check(t, f.client(handle.Options{Identity: user}).Add(t.Context(), add))
}
