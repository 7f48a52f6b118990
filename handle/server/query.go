package server

import (
	"bytes"
	"context"
	"iter"
	"slices"
	"strings"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle/internal/store"
)

// maxPrefixDepth bounds the ancestors that are looked up for one prefix.
const maxPrefixDepth = 32

// ancestors yields a.b and then a for the prefix a.b.c.
func ancestors(prefix string) iter.Seq[string] {
	return func(yield func(string) bool) {
		parts := strings.SplitN(prefix, ".", maxPrefixDepth+1)
		for n := len(parts) - 1; n > 0 && yield(strings.Join(parts[:n], ".")); n-- {
		}
	}
}

// locate returns a handle's encoded record. If there is none, the outcome says whether that is
// because the handle does not exist, or because it is another server's to answer for.
func (s *Server) locate(tx store.Tx, name string, flags wire.Flags) ([]byte, outcome) {
	if err := wire.CheckName(name); err != nil {
		return nil, fail(wire.CodeInvalidHandle, "%v", err)
	}
	record := tx.Get(name)
	prefix := wire.Prefix(name)
	homed := tx.Homed(prefix)
	described, isPrefix := wire.DescribedPrefix(name)
	if isPrefix && !homed {
		if record != nil && tx.Homed(described) { // the server's own copy, which says who administers it
			return record, succeed(nil)
		}
		for ancestor := range ancestors(described) {
			homed = homed || tx.Homed(wire.PrefixHandle(ancestor))
		}
	}
	switch {
	case !homed:
		return nil, s.refer(tx, prefix, flags)
	case s.site.Pick(name) != s.position:
		return nil, fail(wire.CodeNotResponsible, "another server of this site has that handle")
	case record != nil:
		return record, succeed(nil)
	case isPrefix && !flags.Has(wire.FlagNoReferral):
		for ancestor := range ancestors(described) {
			if values := valuesOf(tx, ancestor, delegationTypes...); s.namesUs(values) {
				break
			} else if len(values) > 0 {
				return nil, outcome{code: wire.CodeDelegation, body: wire.Referral{Values: values}.Encode()}
			}
		}
	}
	return nil, fail(wire.CodeHandleNotFound, "")
}

var delegationTypes = []string{wire.TypeDelegate, wire.TypePrefixSite, wire.TypePrefixService}

// valuesOf returns the public values of some types from our copy of a prefix's handle.
func valuesOf(tx store.Tx, prefix string, types ...string) []wire.Value {
	record, _ := wire.DecodeRecord(tx.Get(wire.PrefixHandle(prefix))) // a missing handle has no values
	return slices.DeleteFunc(record.OfType(types...), func(v wire.Value) bool { return v.Permissions&wire.PublicRead == 0 })
}

// namesUs reports whether one of the values is a site that this server is in.
func (s *Server) namesUs(values []wire.Value) bool {
	return slices.ContainsFunc(values, func(v wire.Value) bool {
		site, err := wire.DecodeSite(v.Data)
		return err == nil && s.positionIn(site) >= 0
	})
}

// refer sends the client to the service of a prefix, if this server knows it (section 3.4).
func (s *Server) refer(tx store.Tx, prefix string, flags wire.Flags) outcome {
	referral := wire.Referral{Values: valuesOf(tx, prefix, wire.TypeSite)}
	if services := valuesOf(tx, prefix, wire.TypeService); len(referral.Values) == 0 && len(services) > 0 {
		referral.Handle = string(services[0].Data)
	}
	if flags.Has(wire.FlagNoReferral) || s.namesUs(referral.Values) || referral.Handle == "" && len(referral.Values) == 0 {
		return fail(wire.CodeNotResponsible, "the prefix %s is not served here", clip(prefix))
	}
	return outcome{code: wire.CodeReferral, body: referral.Encode()}
}

// view runs an operation on a snapshot of the store.
func (s *Server) view(fn func(store.Tx) outcome) (result outcome) {
	if err := s.store.View(func(tx store.Tx) error { result = fn(tx); return nil }); err != nil {
		return s.internal(err)
	}
	return result
}

// read is locate, with a copy of the record.
func (s *Server) read(name string, flags wire.Flags) (record wire.Record, result outcome) {
	result = s.view(func(tx store.Tx) outcome {
		raw, result := s.locate(tx, name, flags)
		if raw != nil {
			var err error
			if record, err = wire.DecodeRecord(bytes.Clone(raw)); err != nil {
				return s.internal(err)
			}
		}
		return result
	})
	return record, result
}

// lookUp answers a query with the public values, in a body that is appended to b.
func (s *Server) lookUp(tx store.Tx, b []byte, q wire.Query, flags wire.Flags) outcome {
	record, result := s.locate(tx, q.Handle, flags)
	if record == nil {
		return result
	}
	return s.selectValues(b, record, q, flags, wire.PublicRead)
}

func (s *Server) selectValues(b, record []byte, q wire.Query, flags wire.Flags, readable wire.Permissions) outcome {
	body, found, err := q.AppendResponse(b, record, readable)
	everything := !flags.Has(wire.FlagPublicOnly)
	switch {
	case err != nil:
		return s.internal(err)
	case everything && found.Forbidden > 0:
		return fail(wire.CodeAccessDenied, "nobody may read that value")
	case everything && found.Restricted > 0:
		return outcome{code: wire.CodeAuthNeeded}
	case found.Shown == 0:
		return fail(wire.CodeValueNotFound, "")
	}
	return succeed(body)
}

// resolve answers a query (section 3.2).
func (s *Server) resolve(ctx context.Context, c *call) outcome {
	q, err := wire.DecodeQuery(c.body)
	if err != nil {
		return fail(wire.CodeProtocolError, "%v", err)
	}
	result := s.view(func(tx store.Tx) outcome { return s.lookUp(tx, nil, q, c.flags) })
	if result.code != wire.CodeAuthNeeded || c.admin == nil {
		return result
	}
	record, result := s.read(q.Handle, c.flags)
	if result.ok() {
		result = s.authorize(ctx, c, record, wire.RightReadValue)
	}
	if !result.ok() {
		return result
	}
	return s.selectValues(nil, record.Encode(), q, c.flags, wire.PublicRead|wire.AdminRead)
}
