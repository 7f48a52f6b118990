package handle

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

const (
	tcpPatience     = 5              // times Options.Timeout
	messageLifetime = 12 * time.Hour // Handle.Net takes the RFC's "never" for long past
	maxUDPResponse  = 16 * wire.FragmentSize
)

var errTooLargeForUDP = errors.New("the response is too large for UDP")

// link is a connection to one server, and the session with it. One goroutine uses it at a time.
type link struct {
	target
	options   *Options
	conn      net.Conn
	session   *session
	noSession bool // the server has refused one
	committed bool // the request in hand may have taken effect, and must not go elsewhere
}

func (l *link) close() {
	if l.conn != nil {
		l.conn.Close()
		l.conn = nil
	}
}

// signed reports whether responses outside a session must be signed.
func (l *link) signed() bool { return l.key != "" && l.options.Signatures != Off }

// message addresses a request to the server.
func (l *link) message(op wire.Op, flags wire.Flags, body []byte) *wire.Message {
	var id [4]byte
	rand.Read(id[:])
	m := &wire.Message{
		Envelope: wire.Envelope{Version: l.version.Common(), Suggested: wire.Latest, Request: binary.BigEndian.Uint32(id[:])>>1 | 1},
		Header:   wire.Header{Op: op, Flags: flags, SiteSerial: l.serial, Expires: uint32(time.Now().Add(messageLifetime).Unix())},
		Body:     body,
	}
	if m.Version == wire.Version2_4 {
		m.Suggested = m.Version // or the server would answer in 2.5 or 2.6
	}
	if l.transport == wire.TCP {
		m.Flags |= wire.FlagKeepConnection
	}
	if l.signed() || l.session != nil {
		m.Flags |= wire.FlagCertified | wire.FlagRequestDigest
	}
	if l.session != nil {
		m.Version, m.Session = l.session.version, l.session.id
		m.Flags |= wire.FlagEncrypt
	}
	return m
}

// roundTrip sends a message and reads the first response. question is the request that sent
// answers a challenge to, or sent itself. With commits, the message may change the server.
func (l *link) roundTrip(ctx context.Context, sent, question *wire.Message, commits bool) (*wire.Message, response, error) {
	raw, err := l.session.encode(sent)
	if err != nil {
		return nil, response{}, err
	}
	if len(raw) > wire.EnvelopeSize+wire.MaxMessageSize {
		return nil, response{}, fmt.Errorf("the request has %d bytes, above the limit of %d", len(raw), wire.MaxMessageSize)
	}
	for again := false; ; again = true {
		kept := l.conn != nil && l.transport == wire.TCP
		if l.conn == nil {
			dialer := net.Dialer{Timeout: l.options.Timeout * tcpPatience}
			if l.conn, err = dialer.DialContext(ctx, strings.ToLower(l.transport.String()), l.address.String()); err != nil {
				return nil, response{}, plainNetError(err)
			}
		}
		l.committed = l.committed || commits
		var m *wire.Message
		var reply response
		if err = l.send(ctx, raw); err == nil {
			m, reply, err = l.receive(ctx, sent, question)
		}
		if err == nil && again && (reply.code == wire.CodeReplay || reply.code == wire.CodeAuthTimeout) {
			err = errors.New("the connection broke before the response came")
		}
		// A server may close a kept connection at any time. The same bytes are safe to send
		// again, because an answer or a session's counter is good only once.
		if !kept || !errors.As(err, new(brokenError)) || errors.Is(err, os.ErrDeadlineExceeded) || ctx.Err() != nil {
			return m, reply, err
		}
		l.close()
	}
}

// brokenError is a failure of the connection, as opposed to a bad message.
type brokenError struct{ error }

func (e brokenError) Unwrap() error { return e.error }

// plainNetError leaves out the addresses, which the caller gives.
func plainNetError(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the server closed the connection")
	}
	return err
}

// limit bounds the connection's next calls by the time-out and by ctx, until stop is called.
func (l *link) limit(ctx context.Context) (stop func() bool) {
	conn, wait := l.conn, l.options.Timeout
	if l.transport == wire.TCP {
		wait *= tcpPatience
	}
	_ = conn.SetDeadline(time.Now().Add(wait)) // it fails only where the next call does too
	return context.AfterFunc(ctx, func() { conn.Close() })
}

func (l *link) send(ctx context.Context, raw []byte) (err error) {
	defer l.limit(ctx)()
	if l.transport == wire.TCP {
		_, err = l.conn.Write(raw)
	} else {
		for datagram := range wire.Datagrams(raw) {
			if _, err = l.conn.Write(datagram); err != nil {
				break
			}
		}
	}
	if err != nil {
		return brokenError{plainNetError(err)}
	}
	return nil
}

// receive reads and checks the next response to sent, passing over reports of progress.
func (l *link) receive(ctx context.Context, sent, question *wire.Message) (*wire.Message, response, error) {
	defer l.limit(ctx)()
	read := l.readStream
	if l.transport == wire.UDP {
		read = l.readDatagrams
	}
	for {
		envelope, payload, err := read(sent.Request)
		if err != nil {
			return nil, response{}, err
		}
		m, err := l.session.decode(envelope, payload)
		if err != nil {
			return nil, response{}, err
		}
		if m.Code < wire.CodeTrying || m.Code > wire.CodeQueued {
			reply, err := l.check(&m, sent, question)
			return &m, reply, err
		}
	}
}

func (l *link) readStream(uint32) (wire.Envelope, []byte, error) {
	var head [wire.EnvelopeSize]byte
	var assembler wire.Assembler
	for {
		if _, err := io.ReadFull(l.conn, head[:]); err != nil {
			return wire.Envelope{}, nil, brokenError{plainNetError(err)}
		}
		envelope, err := wire.DecodeEnvelope(head[:])
		if err != nil {
			return envelope, nil, err
		}
		payload := make([]byte, envelope.Length)
		if _, err := io.ReadFull(l.conn, payload); err != nil {
			return envelope, nil, brokenError{plainNetError(err)}
		}
		if envelope.Truncated {
			if payload, err = assembler.Add(envelope, payload); payload == nil && err == nil {
				continue
			}
		}
		return envelope, payload, err
	}
}

func (l *link) readDatagrams(request uint32) (wire.Envelope, []byte, error) {
	var assembler wire.Assembler
	buffer := make([]byte, maxUDPResponse)
	for {
		n, err := l.conn.Read(buffer)
		if err != nil {
			return wire.Envelope{}, nil, brokenError{plainNetError(err)}
		}
		envelope, err := wire.DecodeEnvelope(buffer[:n])
		if err != nil || envelope.Request != request {
			continue
		}
		payload := buffer[wire.EnvelopeSize:n]
		if envelope.Whole(payload) {
			return envelope, payload, nil
		}
		if envelope.Length > maxUDPResponse {
			return envelope, nil, errTooLargeForUDP
		}
		if payload, err = assembler.Add(envelope, payload); payload != nil || err != nil {
			return envelope, payload, err
		}
	}
}

// check makes sure that m responds to sent and, if that was asked for, that it comes from the server.
func (l *link) check(m, sent, question *wire.Message) (response, error) {
	digest, body, err := m.Content()
	if err != nil {
		return response{}, err
	}
	reply := response{m.Code, body}
	switch {
	case l.session != nil && m.Code >= wire.CodeSessionTimeout && m.Code <= wire.CodeInvalidSessionKey:
		return reply, errSessionLost // a server without the session cannot prove it
	case m.Op == 0 && m.Code > wire.CodeSuccess:
		return reply, fmt.Errorf("the server could not read the request: %s", wire.DecodeError(m.Code, body).Error())
	case m.Version.Major() != wire.Latest.Major():
		return reply, fmt.Errorf("the response has protocol version %s", m.Version)
	case m.Request != sent.Request || m.Code == wire.CodeRequest || m.Op != sent.Op && m.Op != question.Op:
		return reply, errors.New("the response belongs to another request")
	case !sent.Flags.Has(wire.FlagCertified):
		return reply, nil
	}
	if err := l.authenticate(m); err != nil {
		return reply, err
	}
	// A server signs for anyone, under any request id and in any version. Only the digest shows that
	// it was asked our question, and only the id, which is covered from 2.7, that it was asked now.
	if m.Version < wire.Version2_7 && sent.Version >= wire.Version2_7 {
		return reply, fmt.Errorf("the response has version %s, below the %s of the server's site, so it may be an old one", m.Version, sent.Version)
	}
	if err := digest.Check(question, l.options.Legacy); err != nil && digest.Check(sent, l.options.Legacy) != nil {
		return reply, err
	}
	return reply, nil
}

func (l *link) authenticate(m *wire.Message) error {
	if l.session != nil && m.Credential != nil && m.Credential.Kind == wire.CredentialMAC {
		return l.session.verify(m, l.options.Legacy)
	}
	key, err := wire.DecodePublicKey([]byte(l.key))
	if err = cmp.Or(err, m.Verify(key)); err != nil {
		return fmt.Errorf("the response is not signed with the key in the server's site: %w", err)
	}
	return nil
}
