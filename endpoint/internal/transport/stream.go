package transport

import (
	"net"
	"sync"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// writeTimeout ends a stream whose far end has stopped reading.
const writeTimeout = 30 * time.Second

type stream struct {
	net.Conn

	in       []byte
	unread   []byte // the part of in that is less than a packet
	messages []Message

	mu  sync.Mutex
	out []byte
}

// NewStream cuts a TCP or Unix connection into packets.
func NewStream(c net.Conn) Conn { return &stream{Conn: c, in: make([]byte, 2*(ccnx.MaxPacketSize+1))} }

func (s *stream) Read() ([]Message, error) {
	s.messages = s.messages[:0]
	for {
		for len(s.unread) >= ccnx.FixedHeaderSize {
			size, err := ccnx.PacketLength(s.unread)
			if err != nil && len(s.messages) == 0 {
				return nil, err
			}
			if err != nil || size > len(s.unread) {
				break
			}
			s.messages, s.unread = append(s.messages, Message{Data: s.unread[:size]}), s.unread[size:]
		}
		if len(s.messages) > 0 {
			return s.messages, nil
		}
		kept := copy(s.in, s.unread)
		n, err := s.Conn.Read(s.in[kept:])
		if s.unread = s.in[:kept+n]; n == 0 && err != nil {
			return nil, err
		}
	}
}

func (s *stream) Write(messages []Message) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.out = s.out[:0]
	for _, m := range messages {
		s.out = append(s.out, m.Data...)
	}
	err := s.SetWriteDeadline(time.Now().Add(writeTimeout))
	if err == nil {
		_, err = s.Conn.Write(s.out)
	}
	if err != nil {
		s.Close() // half a packet may have gone
	}
	return err
}
