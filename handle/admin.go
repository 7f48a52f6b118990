package handle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// write carries out one change to a handle. Each is a transaction at the server.
func (c *Client) write(ctx context.Context, op wire.Op, flags wire.Flags, name string, body []byte) error {
	if err := wire.CheckName(name); err != nil {
		return fmt.Errorf("handle %.80q: %w", name, err)
	}
	defer c.cache.forget(name)
	_, err := c.newWalk().do(ctx, request{op: op, name: name, flags: flags, body: body, private: true, write: true})
	if err != nil {
		return fmt.Errorf("%s %s: %w", op, name, err)
	}
	return nil
}

// Create makes a handle. One of its values should be an HS_ADMIN.
func (c *Client) Create(ctx context.Context, record wire.Record) error {
	return c.write(ctx, wire.OpCreate, 0, record.Handle, record.Encode())
}

// Add adds values at indexes that are free.
func (c *Client) Add(ctx context.Context, record wire.Record) error {
	return c.write(ctx, wire.OpAdd, 0, record.Handle, record.Encode())
}

// Modify replaces the values that have the same indexes.
func (c *Client) Modify(ctx context.Context, record wire.Record) error {
	return c.write(ctx, wire.OpModify, 0, record.Handle, record.Encode())
}

// Remove removes values.
func (c *Client) Remove(ctx context.Context, name string, indexes ...uint32) error {
	return c.write(ctx, wire.OpRemove, 0, name, wire.Removal{Handle: name, Indexes: indexes}.Encode())
}

// Delete deletes a handle.
func (c *Client) Delete(ctx context.Context, name string) error {
	return c.write(ctx, wire.OpDelete, 0, name, wire.EncodeName(name))
}

// Current returns a handle's own values as its primary has them, for a change to build on.
// It includes the restricted ones if the identity may read them.
func (c *Client) Current(ctx context.Context, name string) (wire.Record, error) {
	q := Query{Handle: name, Primary: true, NoAliases: true, Restricted: c.options.Identity != nil}
	result, err := c.Resolve(ctx, q)
	if errors.Is(err, wire.CodeNotAuthorized) || errors.Is(err, wire.CodeAccessDenied) {
		q.Restricted = false
		result, err = c.Resolve(ctx, q)
	}
	if errors.Is(err, wire.CodeValueNotFound) {
		return wire.Record{Handle: name}, nil
	}
	return result.Record, err
}

// List calls visit with each handle under a prefix, and stops at its first error.
func (c *Client) List(ctx context.Context, prefix string, visit func(name string) error) error {
	return c.list(ctx, wire.OpListHandles, prefix, prefix, visit)
}

// ListPrefixes calls visit with the handle of each prefix that is derived from prefix.
// For 0.NA that is every prefix. Handle.Net's server does not offer this.
func (c *Client) ListPrefixes(ctx context.Context, prefix string, visit func(name string) error) error {
	return c.list(ctx, wire.OpListPrefixes, wire.RootPrefix, prefix, visit)
}

// list asks every server of one site of holder's service (section 3.7.1).
func (c *Client) list(ctx context.Context, op wire.Op, holder, prefix string, visit func(string) error) error {
	name := wire.PrefixHandle(prefix)
	if wire.CheckName(name) != nil || strings.Contains(prefix, "/") {
		return fmt.Errorf("%.80q is not a prefix", prefix)
	}
	started := false
	req := request{op: op, name: name, body: wire.EncodeName(name), private: true, each: func(body []byte) error {
		started = true
		names, err := wire.DecodeNames(body)
		for i := 0; err == nil && i < len(names); i++ {
			err = visit(names[i])
		}
		return err
	}}
	sites, err := c.newWalk().service(ctx, holder)
	for _, site := range sites {
		if err = c.askEveryServer(ctx, site, req); err == nil || started || errors.As(err, new(*wire.Error)) {
			break
		}
	}
	if err != nil {
		return fmt.Errorf("list %s: %w", prefix, err)
	}
	return nil
}

func (c *Client) askEveryServer(ctx context.Context, site wire.Site, req request) error {
	for servers := range slices.Chunk(site.Servers, 1) {
		site.Servers = servers
		reply, err := c.askService(ctx, []wire.Site{site}, req)
		if err == nil {
			_, err = reply.result()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// SiteInfo asks a server of the site how it describes that site now.
func (c *Client) SiteInfo(ctx context.Context, site wire.Site) (wire.Site, error) {
	if err := checkSite(site); err != nil {
		return wire.Site{}, err
	}
	reply, err := c.askService(ctx, []wire.Site{site}, request{op: wire.OpSiteInfo, name: "/", body: wire.EncodeName("/")})
	if err != nil {
		return wire.Site{}, err
	}
	body, err := reply.result()
	if err != nil {
		return wire.Site{}, err
	}
	return wire.DecodeSite(body)
}

// Home tells every server of a primary site to answer for a prefix.
func (c *Client) Home(ctx context.Context, site wire.Site, prefix string) error {
	return c.home(ctx, wire.OpHome, site, prefix)
}

// Unhome tells every server of a primary site to stop answering for a prefix. Its handles are kept.
func (c *Client) Unhome(ctx context.Context, site wire.Site, prefix string) error {
	return c.home(ctx, wire.OpUnhome, site, prefix)
}

func (c *Client) home(ctx context.Context, op wire.Op, site wire.Site, prefix string) error {
	name := wire.PrefixHandle(prefix)
	err := errors.Join(wire.CheckName(name), checkSite(site))
	if err == nil {
		err = c.askEveryServer(ctx, site, request{op: op, name: name, body: wire.EncodeName(name), private: true, write: true})
	}
	if err != nil {
		return fmt.Errorf("%s %.80q: %w", op, prefix, err)
	}
	return nil
}

// VerifySecret asks the server that holds a secret key whether a proof holds (section 3.5.3).
// The answer is only as good as its signature, so the client should have Signatures set to Require.
func (c *Client) VerifySecret(ctx context.Context, v wire.Verification) (bool, error) {
	if err := wire.CheckName(v.Key.Handle); err != nil {
		return false, err
	}
	body, err := c.newWalk().do(ctx, request{op: wire.OpVerify, name: v.Key.Handle, body: v.Encode()})
	return err == nil && len(body) > 0 && body[0] == 1, err
}
