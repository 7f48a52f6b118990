package probe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/ccnxdp/ccnxdp/endpoint/internal/transport"
)

// Socket is a [Conn] through the kernel. It serves one Run, and is then closed.
type Socket struct {
	conn    transport.Conn
	address transport.Address
	unread  []transport.Message
}

// Dial connects to a forwarder at udp://HOST:PORT, tcp://HOST:PORT or unix://PATH.
func Dial(ctx context.Context, url string) (*Socket, error) {
	address, err := transport.Parse(url)
	if err != nil {
		return nil, err
	}
	s := &Socket{address: address}
	if s.conn, err = transport.Dial(ctx, address); err != nil {
		return nil, s.explain(err)
	}
	return s, nil
}

// Send sends one packet.
func (s *Socket) Send(packet []byte) error {
	return s.explain(s.conn.Write([]transport.Message{{Data: packet}}))
}

// Receive waits for a packet, which is valid until the next call.
func (s *Socket) Receive() (packet []byte, err error) {
	for len(s.unread) == 0 {
		if s.unread, err = s.conn.Read(); err != nil {
			return nil, s.explain(err)
		}
	}
	packet, s.unread = s.unread[0].Data, s.unread[1:]
	return packet, nil
}

// Close closes the socket.
func (s *Socket) Close() error { return s.conn.Close() }

func (s *Socket) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("nothing listens at %v: %w", s.address, syscall.ECONNREFUSED)
	case errors.Is(err, io.EOF):
		err = io.ErrUnexpectedEOF
	}
	return fmt.Errorf("%v: %w", s.address, err)
}
