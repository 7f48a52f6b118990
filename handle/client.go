// Package handle is a client of the Handle System (RFC 3652).
//
// A Client starts from the sites that it is given, and contacts no others but those that they name.
// An operation passes through three layers: resolve.go finds the service of a handle and follows
// referrals; exchange.go tries that service's servers in turn, answers a challenge and checks the
// response; link.go carries messages to one server, over UDP or a kept TCP connection, and holds
// the session with it. The server is in handle/server, and the formats are in codec/handle.
package handle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// Policy says when a protection is used.
type Policy uint8

// The policies.
const (
	Auto    Policy = iota // wherever the server's site offers it
	Require               // always: a server that does not offer it is not asked
	Off
)

var policyNames = []string{"auto", "require", "off"}

// MarshalText writes "auto", "require" or "off".
func (p Policy) MarshalText() ([]byte, error) {
	if int(p) >= len(policyNames) {
		return nil, fmt.Errorf("unknown policy %d", p)
	}
	return []byte(policyNames[p]), nil
}

// UnmarshalText reads the form that MarshalText writes.
func (p *Policy) UnmarshalText(text []byte) error {
	i := slices.IndexFunc(policyNames, func(name string) bool { return wire.Equal(name, string(text)) })
	if i < 0 {
		return errors.New("use auto, require or off")
	}
	*p = Policy(i)
	return nil
}

// Options configure a Client. Only Root is needed.
type Options struct {
	// Root has the sites of the root service. The sites of an ordinary service do too, for its own handles.
	Root []wire.Site
	// Identity answers challenges. Without one, only public values can be read.
	Identity *Identity
	// Signatures says when responses must be signed. With Auto, they must if the site gives the server a key.
	Signatures Policy
	// Sessions says when administration goes through an encrypted session.
	Sessions Policy
	// Legacy allows MD5 and DES.
	Legacy bool
	// TCPOnly turns UDP off.
	TCPOnly bool
	// Timeout is the wait for a UDP response. TCP waits five times as long. The default is 2 seconds.
	Timeout time.Duration
	// MaxHops limits the referrals, service handles and aliases that one operation follows. The default is 20.
	MaxHops int
}

// Client resolves and administers handles. It is safe for concurrent use.
type Client struct {
	options Options
	cache   cache

	mu   sync.Mutex
	idle []*link // kept connections, the oldest first
}

const maxIdleLinks = 16

// NewClient checks the options. It contacts nobody.
func NewClient(options Options) (*Client, error) {
	if len(options.Root) == 0 {
		return nil, errors.New("a Handle client needs at least one site to start from")
	}
	for _, site := range options.Root {
		if err := checkSite(site); err != nil {
			return nil, err
		}
	}
	options.Timeout = cmp.Or(options.Timeout, 2*time.Second)
	options.MaxHops = cmp.Or(options.MaxHops, 20)
	return &Client{options: options}, nil
}

// Close ends the client's sessions and closes its connections.
func (c *Client) Close() {
	c.mu.Lock()
	idle := c.idle
	c.idle = nil
	c.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), c.options.Timeout)
	defer cancel()
	for _, l := range idle {
		l.endSession(ctx)
		l.close()
	}
}

// takeLink returns a link for the caller's sole use, a kept one if there is any.
func (c *Client) takeLink(to target) *link {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, l := range slices.Backward(c.idle) {
		if l.target == to {
			c.idle = slices.Delete(c.idle, i, i+1)
			return l
		}
	}
	return &link{target: to, options: &c.options}
}

func (c *Client) keepLink(l *link) {
	if l.transport == wire.UDP {
		l.close() // a new port for each query makes responses harder to forge
		if l.session == nil {
			return
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.idle = append(c.idle, l); len(c.idle) > maxIdleLinks {
		c.idle[0].close()
		c.idle = slices.Delete(c.idle, 0, 1)
	}
}
