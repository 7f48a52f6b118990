package handle

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// ErrUncertain means that a change was sent and no trustworthy response came, so it may have been made.
var ErrUncertain = errors.New("the change may or may not have been made")

// request is an operation, before it is addressed to a server.
type request struct {
	op      wire.Op
	name    string // chooses the service and the server
	flags   wire.Flags
	body    []byte
	private bool                    // it needs an administrator
	write   bool                    // it must reach a primary, and only once
	each    func(body []byte) error // takes every message of a listing
}

// response is a checked response, without its request digest.
type response struct {
	code wire.Code
	body []byte
}

func (r response) result() ([]byte, error) {
	if r.code != wire.CodeSuccess {
		return nil, wire.DecodeError(r.code, r.body)
	}
	return r.body, nil
}

// target is one interface of one server.
type target struct {
	address   netip.AddrPort
	transport wire.Transport
	key       string // the server's encoded public key
	version   wire.Version
	serial    uint16
}

func (t target) String() string { return fmt.Sprintf("%s %s", t.transport, t.address) }

// targets lists where to send a request, in order. Every site comes before any is repeated
// (section 2.1.2). Queries start with UDP, and all else with TCP.
func (c *Client) targets(sites []wire.Site, req request) []target {
	transports := []wire.Transport{wire.UDP, wire.TCP, wire.UDP}
	if c.options.TCPOnly || req.each != nil {
		transports = []wire.Transport{wire.TCP}
	} else if req.private {
		transports = []wire.Transport{wire.TCP, wire.UDP}
	}
	var list []target
	for _, transport := range transports {
		for _, site := range sites {
			if !site.Primary && (req.write || req.flags.Has(wire.FlagAuthoritative)) {
				continue
			}
			server := site.Servers[site.Pick(req.name)]
			i := slices.IndexFunc(server.Interfaces, func(in wire.Interface) bool {
				return in.Transport == transport && (req.write && in.Admin || !req.write && in.Query)
			})
			if i >= 0 {
				address := netip.AddrPortFrom(server.Address, server.Interfaces[i].Port)
				list = append(list, target{address, transport, string(server.PublicKey), site.Version, site.Serial})
			}
		}
	}
	return list
}

// askService tries the servers of a service until one gives a response that is worth having.
func (c *Client) askService(ctx context.Context, sites []wire.Site, req request) (response, error) {
	var failures failures
	var refusal *response
	var done []target
	for _, to := range c.targets(sites, req) {
		if slices.Contains(done, to) {
			continue
		}
		l := c.takeLink(to)
		reply, err := l.ask(ctx, req)
		if err != nil {
			l.close()
		} else {
			c.keepLink(l)
		}
		switch {
		case err == nil && !passing(reply.code):
			return reply, nil
		case err == nil:
			refusal = &reply
		case l.committed && req.write:
			return response{}, fmt.Errorf("%s: %w; %w", to, err, ErrUncertain)
		case ctx.Err() != nil:
			return response{}, context.Cause(ctx)
		case l.committed:
			return response{}, fmt.Errorf("%s: %w", to, err)
		default:
			failures = append(failures, fmt.Errorf("%s: %w", to, err))
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) { // only silence is worth a second datagram
			done = append(done, to)
		}
	}
	switch {
	case refusal != nil:
		return *refusal, nil
	case len(failures) == 0 && req.write:
		return response{}, errors.New("no primary site of the service has a UDP or TCP interface for administration")
	case len(failures) == 0:
		return response{}, errors.New("no site of the service has a usable UDP or TCP interface")
	}
	return response{}, failures
}

// passing reports whether another server, or a later try, may do better.
func passing(code wire.Code) bool {
	return code == wire.CodeBusy || code == wire.CodeMaintenance || code == wire.CodeExpiredSiteInfo
}

// failures has the error of each try.
type failures []error

func (f failures) Unwrap() []error { return f }

func (f failures) Error() string {
	text := "no server gave a usable answer"
	for i, err := range f {
		if !slices.ContainsFunc(f[:i], func(earlier error) bool { return earlier.Error() == err.Error() }) {
			text += "; " + err.Error()
		}
	}
	return text
}

// ask carries out a request at one server, in a session if it should have one.
func (l *link) ask(ctx context.Context, req request) (response, error) {
	l.committed = false
	if l.key == "" && l.options.Signatures == Require {
		return response{}, errors.New("its site gives no public key, and signatures are required")
	}
	for renewed := false; ; renewed = true {
		if req.private && l.session == nil {
			if err := l.openSession(ctx); err != nil {
				return response{}, err
			}
		}
		reply, err := l.converse(ctx, req)
		if !errors.Is(err, errSessionLost) || renewed {
			return reply, err
		}
		l.close()
		l.session, l.committed = nil, false
	}
}

// converse sends a request, answers a challenge to it, and reads the response to its end.
func (l *link) converse(ctx context.Context, req request) (response, error) {
	if !req.private {
		req.flags |= wire.FlagPublicOnly
	}
	question := l.message(req.op, req.flags, req.body)
	sent := question
	m, reply, err := l.roundTrip(ctx, sent, question, req.write && l.session != nil && l.session.proven)
	if err == nil && reply.code == wire.CodeAuthNeeded && l.options.Identity != nil && req.private {
		if sent, err = l.answer(question, m); err == nil {
			m, reply, err = l.roundTrip(ctx, sent, question, req.write)
		}
		if l.session != nil {
			l.session.proven = true
		}
	}
	for err == nil && reply.code == wire.CodeSuccess && req.op == wire.OpResolve && m.Flags.Has(wire.FlagContinued) {
		earlier := reply.body
		if m, reply, err = l.receive(ctx, sent, question); err == nil && reply.code == wire.CodeSuccess {
			reply.body, err = joinRecords(earlier, reply.body)
		}
	}
	for err == nil && reply.code == wire.CodeSuccess && req.each != nil {
		l.committed = true
		if err = req.each(reply.body); err != nil || !m.Flags.Has(wire.FlagContinued) {
			break
		}
		m, reply, err = l.receive(ctx, sent, question)
	}
	return reply, err
}

// joinRecords adds the values in a continued response to those before it.
func joinRecords(earlier, later []byte) ([]byte, error) {
	record, err1 := wire.DecodeRecord(earlier)
	more, err2 := wire.DecodeRecord(later)
	if len(more.Values) == 0 && err2 == nil || len(earlier)+len(later) > 16*wire.MaxMessageSize {
		return nil, errors.New("a continued response is empty or too long")
	}
	record.Values = append(record.Values, more.Values...)
	return record.Encode(), errors.Join(err1, err2)
}

// answer returns the answer to a challenge, once sure that it is about our own request.
func (l *link) answer(question, m *wire.Message) (*wire.Message, error) {
	challenge, err := wire.DecodeChallenge(m.Body)
	if err == nil {
		err = challenge.Digest.Check(question, l.options.Legacy)
	}
	if err != nil {
		return nil, fmt.Errorf("challenge: %w", err)
	}
	answer, err := l.options.Identity.answer(challenge, m.Version)
	if err != nil {
		return nil, err
	}
	sent := l.message(wire.OpAnswer, question.Flags, answer.Encode())
	sent.Version, sent.Session = m.Version.Common(), m.Session
	return sent, nil
}
