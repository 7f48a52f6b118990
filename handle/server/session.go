package server

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"sync"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

const (
	replayWindow = 256
	// remoteProofLifetime bounds how long a session outlives the withdrawal of a key that another server holds.
	remoteProofLifetime = 10 * time.Minute
)

// session is the server's half of a session (section 3.8).
type session struct {
	id      uint32
	version wire.Version
	timeout time.Duration

	mu       sync.Mutex
	key      wire.SessionKey // empty until the client sends it, in ExchangeServerKey
	admin    *administrator
	provenAt time.Time
	sent     uint32
	highest  uint32
	seen     [replayWindow]uint32 // the counters accepted, each at its remainder
}

func (n *session) currentKey() wire.SessionKey {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.key
}

// fresh records a counter, and reports whether it is new.
func (n *session) fresh(counter uint32) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	slot := &n.seen[counter%replayWindow]
	if *slot == counter || uint64(counter)+replayWindow <= uint64(n.highest) {
		return false
	}
	*slot, n.highest = counter, max(n.highest, counter)
	return true
}

// protect encodes a reply with a MAC, and encrypted if asked.
func (n *session) protect(m *wire.Message, encrypt bool) ([]byte, error) {
	n.mu.Lock()
	n.sent++
	key, counter := n.key, n.sent
	n.mu.Unlock()
	m.Flags |= wire.FlagCertified
	if !encrypt {
		m.SetMAC(key, counter)
		return m.Append(nil), nil
	}
	m.Flags |= wire.FlagEncrypt
	m.SetMAC(key, counter)
	return key.Seal(m)
}

func refuse(code wire.Code, text string) *outcome { return new(fail(code, "%s", text)) }

const (
	noSuchSession = "the session is unknown or has timed out"
	notOfSession  = "the message is not under the session's key"
)

func (s *Server) openEncrypted(e wire.Envelope, payload []byte) *request {
	n := s.sessions.get(uint64(e.Session), s.now())
	if n == nil {
		return unreadable(e, *refuse(wire.CodeSessionTimeout, noSuchSession))
	}
	m, err := n.currentKey().Open(e, payload)
	req := &request{Message: m}
	if err == nil {
		req.refusal = s.joinSession(req)
	}
	if req.session == nil { // bad padding and a bad MAC must look the same
		return unreadable(e, *refuse(wire.CodeInvalidSessionKey, notOfSession))
	}
	return req
}

// joinSession sets req.session if the request proves that it belongs to one.
func (s *Server) joinSession(req *request) *outcome {
	now := s.now()
	n := s.sessions.get(uint64(req.Session), now)
	switch {
	case req.Code != wire.CodeRequest:
		return nil // our own reply has a good MAC too, and must not use up a counter of the client's
	case req.Op == wire.OpSessionSetup || req.Op == wire.OpSessionKey:
		return nil // these come before a key; a set-up always makes a new session
	case n == nil && req.Session != 0 && req.Op != wire.OpAnswer:
		return refuse(wire.CodeSessionTimeout, noSuchSession)
	case n == nil && req.Flags.Has(wire.FlagEncrypt):
		return refuse(wire.CodeInvalidSessionKey, "encryption needs a session")
	case n == nil:
		return nil
	}
	key := n.currentKey()
	if key.Key != nil && req.Op == wire.OpAnswer && req.Credential == nil {
		req.session = n // Handle.Net puts no MAC on an answer; the request that it is about had one
		return nil
	}
	counted := n.version >= wire.Version2_7
	if key.Key == nil || counted && req.Version < wire.Version2_7 || req.VerifyMAC(key, s.config.Legacy) != nil {
		return refuse(wire.CodeInvalidSessionKey, notOfSession)
	}
	req.session = n
	if counted && !n.fresh(req.Credential.Counter) {
		return refuse(wire.CodeReplay, "the session has seen this counter")
	}
	s.sessions.renew(uint64(n.id), now.Add(n.timeout), false)
	return nil
}

// adopt lets an administrator's later requests in the session go unchallenged. Before 2.7 a MAC does
// not cover the counter, so only a challenge to each request can stop a replay.
func (s *Server) adopt(n *session, admin *administrator) {
	if n.version < wire.Version2_7 {
		return
	}
	now := s.now()
	s.sessions.renew(uint64(n.id), now.Add(n.timeout), true)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.admin, n.provenAt = admin, now
}

func (s *Server) sessionAdministrator(n *session) *administrator {
	if n == nil {
		return nil
	}
	n.mu.Lock()
	admin, age := n.admin, s.now().Sub(n.provenAt)
	n.mu.Unlock()
	if admin == nil || !s.stillHolds(admin) || admin.key == nil && age > remoteProofLifetime {
		return nil
	}
	return admin
}

// cipherFor returns the cipher of a session. Old versions have no way to name one, and mean DES.
func cipherFor(v wire.Version, exchange wire.KeyExchange) wire.Cipher {
	if v == wire.Version2_1 || v < wire.Version2_4 && exchange == wire.ExchangeDH {
		return wire.CipherDES
	}
	return wire.CipherAES
}

func (s *Server) setUpSession(ctx context.Context, req *request) outcome {
	setup, err := wire.DecodeSessionSetup(req.Body)
	if err != nil {
		return fail(wire.CodeInvalidSetup, "%v", err)
	}
	seconds := uint32(s.config.SessionSeconds)
	if setup.Timeout > 0 {
		seconds = min(seconds, setup.Timeout)
	}
	n := &session{id: s.newID(), version: req.Highest().Common(), timeout: time.Duration(seconds) * time.Second}
	offer := wire.SessionOffer{Exchange: setup.Exchange, Cipher: cipherFor(n.version, setup.Exchange)}
	if offer.Cipher == wire.CipherDES && !s.config.Legacy {
		return fail(wire.CodeSessionFailed, "sessions of version %s need DES, which is turned off", n.version)
	}
	if result := s.exchange(ctx, n, setup, &offer); !result.ok() {
		return result
	}
	now := s.now()
	if !s.sessions.put(tableEntry[*session]{id: uint64(n.id), value: n, weight: 1, expires: now.Add(n.timeout)}, now) {
		return fail(wire.CodeSessionFailed, "all %d sessions are in use", s.config.MaxSessions)
	}
	return outcome{code: wire.CodeSuccess, body: offer.Encode(n.version), session: n.id}
}

// exchange sets the session's key, unless the client is to choose it, and the offer's data.
func (s *Server) exchange(ctx context.Context, n *session, setup wire.SessionSetup, offer *wire.SessionOffer) outcome {
	switch setup.Exchange {
	case wire.ExchangeServerKey:
		key, err := s.exchangeKey()
		if err == nil {
			offer.Data, err = wire.EncodePublicKey(key.Public())
		}
		if err != nil {
			return s.internal(err)
		}
		return succeed(nil)
	case wire.ExchangeHandleKey:
		record, err := s.anyRecord(ctx, new(call), setup.KeyRef.Handle)
		v, _ := record.At(setup.KeyRef.Index)
		if err != nil || !v.Is(wire.TypePublicKey) || v.Permissions&wire.PublicRead == 0 {
			return fail(wire.CodeSessionFailed, "%s is not a public key", clip(setup.KeyRef.String()))
		}
		setup.PublicKey = v.Data
	}
	theirs, err := wire.DecodePublicKey(setup.PublicKey)
	if err != nil {
		return fail(wire.CodeInvalidSessionKey, "%v", err)
	}
	dhKey, isDH := theirs.(*wire.DHPublicKey)
	rsaKey, isRSA := theirs.(*rsa.PublicKey)
	switch {
	case setup.Exchange == wire.ExchangeDH && isDH:
		ours := wire.NewDHKey(dhKey)
		if n.key, err = ours.Agree(dhKey, offer.Cipher); err == nil {
			offer.Data, err = wire.EncodePublicKey(&ours.DHPublicKey)
		}
	case setup.Exchange == wire.ExchangeDH:
		return fail(wire.CodeInvalidSessionKey, "not a Diffie-Hellman key")
	case isRSA:
		n.key = wire.NewSessionKey(offer.Cipher)
		offer.Data, err = rsa.EncryptPKCS1v15(rand.Reader, rsaKey, n.key.Encode(n.version)) //nolint:staticcheck // the protocol's padding
	default:
		return fail(wire.CodeNeedRSAKey, "")
	}
	if err != nil {
		return fail(wire.CodeInvalidSessionKey, "%v", err)
	}
	return succeed(nil)
}

// takeSessionKey accepts the key that a client chose (section 3.8.3). A block that does not decrypt
// leaves a random key in place and gets the same reply, so that the reply reveals nothing.
func (s *Server) takeSessionKey(req *request) outcome {
	n := s.sessions.get(uint64(req.Session), s.now())
	if n == nil {
		return fail(wire.CodeSessionTimeout, noSuchSession)
	}
	sealed, err := wire.DecodeName(req.Body)
	if err != nil {
		return fail(wire.CodeProtocolError, "the request holds no key")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.key.Key != nil {
		return fail(wire.CodeSessionFailed, "the session has its key")
	}
	private, err := s.exchangeKey()
	if err != nil {
		return s.internal(err)
	}
	key := wire.NewSessionKey(cipherFor(n.version, wire.ExchangeServerKey))
	withCipher := key.Encode(n.version)
	key.Key = withCipher[len(withCipher)-len(key.Key):]
	for _, form := range [][]byte{withCipher, key.Key} { // clients differ on whether the cipher comes first
		if err := rsa.DecryptPKCS1v15SessionKey(nil, private, []byte(sealed), form); err != nil { //nolint:staticcheck // the protocol's padding
			return fail(wire.CodeInvalidSessionKey, "the block does not fit the server's key")
		}
	}
	n.key = key
	return succeed(nil)
}

func (s *Server) endSession(req *request) outcome {
	if req.session == nil {
		return fail(wire.CodeSessionTimeout, noSuchSession)
	}
	s.sessions.take(uint64(req.Session), s.now())
	return succeed(nil)
}
