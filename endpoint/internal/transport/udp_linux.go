package transport

import (
	"net"
	"sync"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

const batchSize = 64

// datagrams uses recvmmsg and sendmmsg. Package ipv4's calls for them serve IPv6 sockets as well.
type datagrams struct {
	*ipv4.PacketConn
	connected bool

	in       []ipv4.Message
	messages []Message

	mu  sync.Mutex
	out []ipv4.Message
}

func newDatagrams(c *net.UDPConn) Conn {
	enlargeBuffers(c)
	d := &datagrams{
		PacketConn: ipv4.NewPacketConn(c), connected: c.RemoteAddr() != nil,
		in: make([]ipv4.Message, batchSize), out: make([]ipv4.Message, batchSize),
	}
	// A socket on every address must answer from the one that was asked. The control message that
	// names it on the way in does so on the way out too. Without it, the kernel picks.
	controlSize := 0
	if ip := c.LocalAddr().(*net.UDPAddr).IP; ip.IsUnspecified() {
		controlSize = len(ipv6.NewControlMessage(ipv6.FlagDst))
		if ip.To4() != nil {
			_ = d.SetControlMessage(ipv4.FlagDst, true)
		} else {
			_ = ipv6.NewPacketConn(c).SetControlMessage(ipv6.FlagDst, true)
		}
	}
	for i := range batchSize {
		d.in[i] = ipv4.Message{Buffers: [][]byte{make([]byte, ccnx.MaxPacketSize)}, OOB: make([]byte, controlSize)}
		d.out[i].Buffers = make([][]byte, 1)
	}
	return d
}

func (d *datagrams) Read() ([]Message, error) {
	n, err := d.ReadBatch(d.in, 0)
	if err != nil {
		return nil, err
	}
	d.messages = d.messages[:0]
	for _, m := range d.in[:n] {
		d.messages = append(d.messages, Message{m.Buffers[0][:m.N], Peer{m.Addr, string(m.OOB[:m.NN])}})
	}
	return d.messages, nil
}

func (d *datagrams) Write(messages []Message) (first error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for len(messages) > 0 {
		batch := d.out[:min(len(messages), batchSize)]
		for i := range batch {
			batch[i].Buffers[0] = messages[i].Data
			if peer := messages[i].Peer; !d.connected {
				batch[i].Addr, batch[i].OOB = peer.addr, append(batch[i].OOB[:0], peer.control...)
			}
		}
		sent, err := d.WriteBatch(batch, 0)
		if first == nil {
			first = err
		}
		messages = messages[max(sent, 1):]
	}
	return first
}
