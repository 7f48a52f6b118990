package handle

import (
	"context"
	"errors"
	"fmt"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// sessionSeconds is the lifetime that the client asks for.
const sessionSeconds = 3600

var errSessionLost = errors.New("the server has lost the session")

// session is the client's half of an encrypted session. A nil session sends plain messages.
type session struct {
	id       uint32
	version  wire.Version
	key      wire.SessionKey
	sent     uint32 // the last counter used
	received uint32 // the last counter accepted
	proven   bool   // a challenge has been answered, so the server may act without another
}

// openSession agrees a key with the server, if the policy and the server allow.
func (l *link) openSession(ctx context.Context) error {
	var obstacle string
	switch {
	case l.options.Sessions == Off || l.options.Identity == nil:
		return nil
	case l.key == "":
		obstacle = "its site gives no public key"
	case l.version < wire.Version2_4 && !l.options.Legacy:
		obstacle = fmt.Sprintf("sessions of version %s need DES, which is turned off", l.version)
	case l.noSession:
		obstacle = "it refuses sessions"
	default:
		err := l.agreeKey(ctx)
		if !errors.As(err, new(*wire.Error)) && !errors.Is(err, wire.ErrLegacy) {
			return err
		}
		l.noSession, obstacle = true, err.Error()
	}
	if l.options.Sessions == Require {
		return fmt.Errorf("a session is required, but %s", obstacle)
	}
	return nil
}

func (l *link) agreeKey(ctx context.Context) error {
	ours := wire.NewDHKey(nil)
	public, err := wire.EncodePublicKey(&ours.DHPublicKey)
	if err != nil {
		return err
	}
	setup := wire.SessionSetup{Exchange: wire.ExchangeDH, Timeout: sessionSeconds, Identity: l.options.Identity.Ref, PublicKey: public}
	sent := l.message(wire.OpSessionSetup, wire.FlagCertified|wire.FlagRequestDigest, setup.Encode())
	m, reply, err := l.roundTrip(ctx, sent, sent, false)
	if err != nil {
		return err
	}
	body, err := reply.result()
	if err != nil {
		return err
	}
	offer, err := wire.DecodeSessionOffer(body, m.Version)
	if err != nil {
		return err
	}
	if offer.Cipher != wire.CipherAES && !l.options.Legacy {
		return wire.ErrLegacy
	}
	decoded, _ := wire.DecodePublicKey(offer.Data)
	theirs, ok := decoded.(*wire.DHPublicKey)
	if !ok || m.Session == 0 {
		return errors.New("the server's session offer lacks a Diffie-Hellman key or a session id")
	}
	key, err := ours.Agree(theirs, offer.Cipher)
	if err == nil {
		l.session = &session{id: m.Session, version: m.Version.Common(), key: key}
	}
	return err
}

// endSession spares the server the wait for the session's time-out.
func (l *link) endSession(ctx context.Context) {
	if l.session != nil {
		sent := l.message(wire.OpSessionTerminate, 0, wire.EncodeName("/")) // Handle.Net needs a body
		_, _, _ = l.roundTrip(ctx, sent, sent, false)                       // if it fails, the time-out still comes
		l.session = nil
	}
}

func (s *session) encode(m *wire.Message) ([]byte, error) {
	if s == nil {
		return m.Append(nil), nil
	}
	s.sent++
	m.SetMAC(s.key, s.sent)
	return s.key.Seal(m)
}

func (s *session) decode(e wire.Envelope, payload []byte) (wire.Message, error) {
	switch {
	case !e.Encrypted:
		return wire.DecodeMessage(e, payload)
	case s == nil:
		return wire.Message{}, errors.New("the response is encrypted, but there is no session")
	}
	return s.key.Open(e, payload)
}

func (s *session) verify(m *wire.Message, legacy bool) error {
	if err := m.VerifyMAC(s.key, legacy); err != nil {
		return fmt.Errorf("the response is not from this session: %w", err)
	}
	if m.Version >= wire.Version2_7 && m.Credential.Counter <= s.received {
		return errors.New("the response is a replay")
	}
	s.received = m.Credential.Counter
	return nil
}
