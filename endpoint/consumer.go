package endpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
	"github.com/ccnxdp/ccnxdp/endpoint/internal/transport"
)

// DefaultTimeout is how long a consumer keeps asking for an object.
const DefaultTimeout = 10 * time.Second

// interestLifetime is RFC 8569's default, and the most that Cefore grants.
const interestLifetime = 2 * time.Second

// ConsumerOptions has defaults that take any intact content.
type ConsumerOptions struct {
	// With any key or secret here, content that none of them vouches for fails with [ErrUntrusted].
	Trusted []*validation.PublicKey
	Secrets []validation.Secret

	Dialect        Dialect            // DialectRFC also finds the other dialects' chunks
	Timeout        time.Duration      // for each object; DefaultTimeout if zero
	HopLimit       uint8              // ccnx.DefaultHopLimit if zero
	InterestSigner *validation.Signer // gives each Interest a validator, usually a CRC32C
}

// Consumer asks one forwarder or publisher for content. It is safe for concurrent use.
type Consumer struct {
	opts    ConsumerOptions
	address transport.Address
	conn    transport.Conn
	pending pending

	alive context.Context // its cause is why the connection ended
	fail  context.CancelCauseFunc

	heard                  atomic.Bool
	malformed, unsolicited atomic.Uint64
}

// Dial connects to url, such as [LocalRouter]. The context bounds only the connecting.
func Dial(ctx context.Context, url string, opts ConsumerOptions) (*Consumer, error) {
	address, err := transport.Parse(url)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(opts.Timeout, DefaultTimeout))
	defer cancel()
	conn, err := transport.Dial(ctx, address)
	if err != nil {
		return nil, socketError(address, err)
	}
	return newConsumer(conn, address, opts), nil
}

func newConsumer(conn transport.Conn, address transport.Address, opts ConsumerOptions) *Consumer {
	opts.Timeout, opts.HopLimit = cmp.Or(opts.Timeout, DefaultTimeout), cmp.Or(opts.HopLimit, ccnx.DefaultHopLimit)
	c := &Consumer{opts: opts, address: address, conn: conn}
	c.alive, c.fail = context.WithCancelCause(context.Background())
	go c.read()
	return c
}

// Close ends the connection, and with it every call under way.
func (c *Consumer) Close() error {
	c.fail(net.ErrClosed)
	return c.conn.Close()
}

// Dropped counts the packets that could not be decoded, and those that answered no pending Interest.
func (c *Consumer) Dropped() (malformed, unsolicited uint64) {
	return c.malformed.Load(), c.unsolicited.Load()
}

func socketError(address transport.Address, err error) error {
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("nothing listens at %v: %w", address, syscall.ECONNREFUSED)
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%v closed the connection: %w", address, io.ErrUnexpectedEOF)
	}
	return fmt.Errorf("%v: %w", address, err)
}

// trouble decides what a socket's error means. UDP's are ICMP messages about single datagrams: until
// the far end has answered once they fail the pending requests, and after that they count as loss,
// which carries a transfer over a router's restart.
func (c *Consumer) trouble(err error) {
	switch {
	case c.address.Network != "udp" || errors.Is(err, net.ErrClosed):
		c.fail(socketError(c.address, err))
	case !c.heard.Load():
		c.pending.failAll(socketError(c.address, err))
	}
}

func (c *Consumer) send(messages []transport.Message) {
	if len(messages) > 0 {
		if err := c.conn.Write(messages); err != nil {
			c.trouble(err)
		}
	}
}

func (c *Consumer) read() {
	var answers []answer
	for c.alive.Err() == nil {
		messages, err := c.conn.Read()
		if err != nil {
			c.trouble(err)
			continue
		}
		c.heard.Store(true)
		now := time.Now()
		answers = answers[:0]
		for _, m := range messages {
			if a, err := decodeAnswer(m.Data, now); err == nil {
				answers = append(answers, a)
			} else {
				c.malformed.Add(1)
			}
		}
		c.unsolicited.Add(c.pending.deliver(answers))
	}
}

// appendInterest completes an Interest by the options, and appends it to b.
func (c *Consumer) appendInterest(b []byte, i ccnx.Interest) ([]byte, error) {
	if i.HopLimit == 0 {
		i.HopLimit = c.opts.HopLimit
	}
	if i.Lifetime == 0 && !i.HasLifetime {
		i.Lifetime = interestLifetime
	}
	if digest, ok := i.ObjectHash.SHA256(); ok && c.opts.Dialect == DialectCICN {
		i.ObjectHash, _ = ccnx.NewHash(ccnx.HashBare, digest[:])
	}
	if c.opts.InterestSigner == nil || i.Validation != nil {
		return i.Append(b)
	}
	packet, err := i.Encode()
	if err == nil {
		packet, err = c.opts.InterestSigner.Sign(packet)
	}
	return append(b, packet...), err
}

// wait sleeps until in has news or the time comes.
func (c *Consumer) wait(ctx context.Context, in *inbox, timer *time.Timer, until time.Time) error {
	timer.Reset(time.Until(until))
	select {
	case <-in.wake:
	case <-timer.C:
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-c.alive.Done():
		if len(in.wake) == 0 { // else the last answers came before the end
			return context.Cause(c.alive)
		}
		<-in.wake
	}
	return nil
}
