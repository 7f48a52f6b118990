package handle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// ErrLoop means that an operation met more referrals, service handles and aliases than Options.MaxHops.
var ErrLoop = errors.New("too many referrals or aliases; they may form a loop")

// unknownPrefixTTL is how long the client remembers that the root does not describe a prefix.
const unknownPrefixTTL = time.Minute

// Query asks for the values that Indexes or Types name, or for all if both are empty.
type Query struct {
	Handle  string
	Indexes []uint32
	Types   []string
	// Restricted asks also for the values that only administrators may read. They are never cached.
	Restricted bool
	// Fresh passes over the cache's copy of the handle.
	Fresh bool
	// Primary passes over the cache and over mirrors too.
	Primary bool
	// NoAliases returns an HS_ALIAS value instead of following it. So does asking for that type.
	NoAliases bool
}

// Result has the values of a handle or, if that is an alias, of the handle that it leads to.
type Result struct {
	wire.Record
	// Expires is when the first TTL runs out, those of aliases included.
	Expires time.Time `json:"-"`
}

// Resolve returns the values that q selects. A server's refusal is a *wire.Error, which errors.Is
// matches with its code; if the handle has no such values, that code is wire.CodeValueNotFound.
func (c *Client) Resolve(ctx context.Context, q Query) (Result, error) {
	if err := wire.CheckName(q.Handle); err != nil {
		return Result{}, fmt.Errorf("handle %.80q: %w", q.Handle, err)
	}
	result, err := c.newWalk().resolve(ctx, q)
	if err != nil {
		return Result{}, fmt.Errorf("resolve %s: %w", q.Handle, err)
	}
	return result, nil
}

// walk is the state of one operation. Every step that could recur takes one of its hops.
type walk struct {
	*Client
	hops   int
	cached []string // the handles that the cache has answered for
}

func (c *Client) newWalk() *walk { return &walk{Client: c, hops: c.options.MaxHops} }

func (w *walk) hop() error {
	if w.hops--; w.hops < 0 {
		return ErrLoop
	}
	return nil
}

func (w *walk) resolve(ctx context.Context, q Query) (Result, error) {
	follow := !q.NoAliases && !slices.ContainsFunc(q.Types, func(t string) bool { return wire.Equal(t, wire.TypeAlias) })
	if follow && len(q.Indexes)+len(q.Types) > 0 {
		q.Types = append(slices.Clip(q.Types), wire.TypeAlias)
	}
	var expires time.Time
	for seen := []string{wire.Fold(q.Handle)}; ; seen = append(seen, wire.Fold(q.Handle)) {
		result, err := w.fetch(ctx, q)
		if err != nil {
			if len(seen) > 1 {
				err = fmt.Errorf("its alias %s: %w", q.Handle, err)
			}
			return Result{}, err
		}
		if expires.IsZero() || result.Expires.Before(expires) {
			expires = result.Expires
		}
		aliases := result.OfType(wire.TypeAlias)
		if !follow || len(aliases) == 0 {
			return Result{result.Record, expires}, nil
		}
		q.Handle = string(aliases[0].Data)
		if err := wire.CheckName(q.Handle); err != nil {
			return Result{}, fmt.Errorf("its alias %.80q: %w", q.Handle, err)
		}
		if w.hop() != nil || slices.Contains(seen, wire.Fold(q.Handle)) {
			return Result{}, ErrLoop
		}
	}
}

// fetch gets the values of one handle, from the cache or its service.
func (w *walk) fetch(ctx context.Context, q Query) (Result, error) {
	query := wire.Query{Handle: q.Handle, Indexes: q.Indexes, Types: q.Types}
	now := time.Now()
	if !q.Restricted && !q.Fresh && !q.Primary {
		if result, ok := w.cache.get(query, now); ok {
			w.cached = append(w.cached, q.Handle)
			return result, nil
		}
	}
	req := request{op: wire.OpResolve, name: q.Handle, body: query.Encode(), private: q.Restricted}
	if q.Primary {
		req.flags = wire.FlagAuthoritative
	}
	body, err := w.do(ctx, req)
	if err != nil {
		return Result{}, err
	}
	record, err := wire.DecodeRecord(body)
	switch {
	case err != nil:
		return Result{}, err
	case !wire.Equal(record.Handle, q.Handle):
		return Result{}, fmt.Errorf("the server answered for %.80q instead", record.Handle)
	case len(record.Values) == 0: // the RFC's way of saying so
		return Result{}, &wire.Error{Code: wire.CodeValueNotFound}
	}
	result := Result{record, record.Values[0].Expiry(now)}
	for _, v := range record.Values {
		if expiry := v.Expiry(now); expiry.Before(result.Expires) {
			result.Expires = expiry
		}
	}
	if !q.Restricted {
		w.cache.put(query, result)
	}
	return result, nil
}

// do carries out a request. If the cache led it to a service that is silent or disowns the handle,
// that service may have moved: it is looked up again, and a refused request is repeated.
func (w *walk) do(ctx context.Context, req request) ([]byte, error) {
	earlier := len(w.cached)
	body, err := w.send(ctx, req)
	disowned := errors.Is(err, wire.CodeNotResponsible) || errors.Is(err, wire.CodeExpiredSiteInfo)
	if len(w.cached) == earlier || !disowned && !errors.As(err, new(failures)) {
		return body, err
	}
	for _, name := range w.cached[earlier:] {
		w.cache.forget(name)
	}
	if disowned && w.hop() == nil {
		return w.send(ctx, req)
	}
	return nil, err
}

// send sends a request to the service of its handle, and on through referrals.
func (w *walk) send(ctx context.Context, req request) ([]byte, error) {
	sites, err := w.service(ctx, wire.Prefix(req.name))
	for err == nil {
		var reply response
		if reply, err = w.askService(ctx, sites, req); err != nil {
			break
		}
		if reply.code != wire.CodeReferral && reply.code != wire.CodeDelegation {
			return reply.result()
		}
		sites, err = w.follow(ctx, reply.body)
	}
	return nil, err
}

// follow returns the sites that a referral leads to.
func (w *walk) follow(ctx context.Context, body []byte) ([]wire.Site, error) {
	if err := w.hop(); err != nil {
		return nil, err
	}
	referral, err := wire.DecodeReferral(body)
	switch {
	case err != nil:
		return nil, err
	case wire.Equal(referral.Handle, wire.RootHandle): // section 3.4: only our own copy is trusted
		return w.options.Root, nil
	case len(referral.Values) == 0:
		return w.serviceHandle(ctx, referral.Handle)
	}
	return w.sitesIn(ctx, wire.Record{Values: referral.Values})
}

var serviceTypes = []string{wire.TypeSite, wire.TypeService}

// service returns the sites that hold the handles of a prefix (section 3.1.2).
func (w *walk) service(ctx context.Context, prefix string) ([]wire.Site, error) {
	if prefix == "0" || strings.HasPrefix(prefix, "0.") {
		return w.options.Root, nil
	}
	unknown := wire.Query{Handle: wire.PrefixHandle(prefix), Types: []string{""}} // no real query has this filter
	if _, ok := w.cache.get(unknown, time.Now()); ok {
		w.cached = append(w.cached, unknown.Handle)
		return w.options.Root, nil
	}
	result, err := w.resolve(ctx, Query{Handle: unknown.Handle, Types: serviceTypes})
	if errors.Is(err, wire.CodeNotResponsible) || errors.Is(err, wire.CodeHandleNotFound) || errors.Is(err, wire.CodeValueNotFound) {
		// The configured sites may be the prefix's own service, and no root.
		w.cache.put(unknown, Result{Expires: time.Now().Add(unknownPrefixTTL)})
		return w.options.Root, nil
	}
	if err != nil {
		return nil, err
	}
	return w.sitesIn(ctx, result.Record)
}

func (w *walk) serviceHandle(ctx context.Context, name string) ([]wire.Site, error) {
	if err := w.hop(); err != nil {
		return nil, err
	}
	if err := wire.CheckName(name); err != nil {
		return nil, fmt.Errorf("service handle %.80q: %w", name, err)
	}
	result, err := w.resolve(ctx, Query{Handle: name, Types: serviceTypes})
	if errors.Is(err, ErrLoop) {
		return nil, ErrLoop
	}
	if err != nil {
		// Not wrapped: a missing service handle does not mean that the caller's handle is missing.
		return nil, fmt.Errorf("service handle %s: %s", name, err.Error())
	}
	return w.sitesIn(ctx, result.Record)
}

// sitesIn returns the sites among some values or, if there are none, those of their service handle.
func (w *walk) sitesIn(ctx context.Context, record wire.Record) ([]wire.Site, error) {
	var sites []wire.Site
	problem := errors.New("no site is named")
	for _, v := range record.Values {
		if !v.IsSite() {
			continue
		}
		site, err := wire.DecodeSite(v.Data)
		if err == nil {
			err = checkSite(site)
		}
		if err != nil {
			problem = err
		} else if len(sites) < maxSites {
			sites = append(sites, site)
		}
	}
	if len(sites) > 0 {
		return sites, nil
	}
	if services := record.OfType(wire.TypeService, wire.TypePrefixService); len(services) > 0 {
		return w.serviceHandle(ctx, string(services[0].Data))
	}
	return nil, fmt.Errorf("the service cannot be found: %w", problem)
}
