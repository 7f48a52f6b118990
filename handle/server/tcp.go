package server

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// boundedListener closes at once the connections that are beyond the limit for the port, or for
// their address. It rides out errors such as a lack of file descriptors.
type boundedListener struct {
	net.Listener
	server *Server

	mu    sync.Mutex
	total int
	from  map[netip.Addr]int
}

func (s *Server) bound(listener net.Listener) *boundedListener {
	return &boundedListener{Listener: listener, server: s, from: map[netip.Addr]int{}}
}

func (l *boundedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil, err
		} else if err != nil {
			l.server.log.Warn("cannot accept a connection", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
		if l.count(remote.Addr(), 1) {
			return &boundedConn{conn, sync.OnceFunc(func() { l.count(remote.Addr(), -1) })}, nil
		}
		l.server.metrics.drop(dropConnections, 1)
		conn.Close()
	}
}

func (l *boundedListener) count(from netip.Addr, change int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	limit := l.server.config.MaxConnections
	if change > 0 && (l.total >= limit || l.from[from] >= max(limit/8, 1) && !from.IsLoopback()) {
		return false
	}
	l.total += change
	l.server.metrics.connections.Add(float64(change))
	if l.from[from] += change; l.from[from] == 0 {
		delete(l.from, from)
	}
	return true
}

type boundedConn struct {
	net.Conn
	release func()
}

func (c *boundedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

func (s *Server) idle() time.Duration { return time.Duration(s.config.IdleSeconds) * time.Second }

func (s *Server) serveTCP(ctx context.Context, listener net.Listener) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	for bounded := s.bound(listener); ; {
		conn, err := bounded.Accept()
		if err != nil {
			return nil // it has been closed
		}
		connections.Go(func() { s.converse(ctx, conn) })
	}
}

// converse answers one request, and more for as long as they ask to keep the connection.
func (s *Server) converse(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	// At shutdown a change that is under way still gets its reply out.
	defer context.AfterFunc(ctx, func() {
		_ = conn.SetReadDeadline(time.Now())
		time.AfterFunc(time.Second, func() { conn.Close() })
	})()
	client := peer{address: conn.RemoteAddr(), stream: true, send: func(reply []byte) error {
		_ = conn.SetWriteDeadline(time.Now().Add(s.idle())) // it fails only where Write does too
		_, err := conn.Write(reply)
		if err != nil {
			conn.Close() // or the next message could pass for the end of a listing that has a gap
		}
		return err
	}}
	in := bufio.NewReaderSize(conn, 1024)
	for keep := true; keep; {
		if conn.SetReadDeadline(time.Now().Add(s.idle())) != nil || ctx.Err() != nil {
			return
		}
		req, ok := s.readRequest(in)
		keep = ok && s.dispatch(ctx, req, client)
	}
}

// readRequest reads a request, and joins the bodies of one that is continued. It returns false if
// the connection ends first.
func (s *Server) readRequest(in io.Reader) (*request, bool) {
	var earlier *request
	for {
		envelope, payload, err := readMessage(in)
		if errors.Is(err, wire.ErrMalformed) {
			return unreadable(envelope, fail(wire.CodeProtocolError, "%v", err)), true
		} else if err != nil {
			return nil, false
		}
		req := s.open(envelope, payload)
		if earlier != nil && req.refusal == nil {
			if req.Request != earlier.Request || req.Op != earlier.Op || req.Session != earlier.Session || len(earlier.Body)+len(req.Body) > wire.MaxMessageSize {
				return unreadable(envelope, fail(wire.CodeProtocolError, "the parts of a continued request differ, or pass %d bytes", wire.MaxMessageSize)), true
			}
			req.Body = append(earlier.Body, req.Body...)
		}
		if req.refusal != nil || !req.Flags.Has(wire.FlagContinued) {
			return req, true
		}
		earlier = req
	}
}

// readMessage reads an envelope and its payload, or a series of truncated ones.
func readMessage(in io.Reader) (wire.Envelope, []byte, error) {
	var head [wire.EnvelopeSize]byte
	var assembler wire.Assembler
	for {
		if _, err := io.ReadFull(in, head[:]); err != nil {
			return wire.Envelope{}, nil, err
		}
		envelope, err := wire.DecodeEnvelope(head[:])
		if err != nil {
			return envelope, nil, err
		}
		if envelope.Version.Major() != wire.Latest.Major() {
			return envelope, nil, fmt.Errorf("%w envelope: protocol version %s", wire.ErrMalformed, envelope.Version)
		}
		var buffer bytes.Buffer // it grows with what arrives, not with what is claimed
		if _, err := io.CopyN(&buffer, in, int64(envelope.Length)); err != nil {
			return envelope, nil, err
		}
		if !envelope.Truncated {
			return envelope, buffer.Bytes(), nil
		}
		if payload, err := assembler.Add(envelope, buffer.Bytes()); payload != nil || err != nil {
			return envelope, payload, err
		}
	}
}
