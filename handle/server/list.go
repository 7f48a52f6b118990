package server

import (
	"context"
	"slices"
	"strings"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle/internal/store"
)

// A message of a listing ends at whichever of these comes first.
const (
	listingNames = 2000
	listingBytes = 128 << 10
)

// list sends the handles under a prefix, the prefixes derived from it, or those homed here (section 3.7).
func (s *Server) list(ctx context.Context, c *call) outcome {
	if !c.stream {
		return fail(wire.CodeUnsupported, "a listing needs TCP")
	}
	if c.op == wire.OpListHomed {
		return s.listHomed(ctx, c)
	}
	name, err := wire.DecodeName(c.body)
	prefix, ok := wire.DescribedPrefix(name)
	// 0.NA/a.b/x would list the handles a.b/x/… by the rights in 0.NA/a.
	if err != nil || !ok || wire.CheckName(name) != nil || strings.Contains(prefix, "/") {
		return fail(wire.CodeInvalidHandle, "not of the form 0.NA/PREFIX")
	}
	start := prefix + "/"
	if c.op == wire.OpListPrefixes && !wire.Equal(name, wire.RootHandle) {
		start = name + "."
	}
	result := s.view(func(tx store.Tx) outcome {
		if tx.Homed(wire.Prefix(start)) || c.op == wire.OpListPrefixes && tx.Homed(name) {
			return succeed(nil)
		}
		return fail(wire.CodeNotResponsible, "the prefix %s is not served here", clip(wire.Prefix(start)))
	})
	if result.ok() {
		result = s.authorizeOn(ctx, c, name, wire.RightList)
	}
	// Each message has a snapshot of its own, so a slow reader holds nothing up.
	for after := ""; result.ok(); {
		var more bool
		result = s.view(func(tx store.Tx) outcome {
			var names []string
			size := 0
			for record := range tx.Records(start, after) {
				if more = len(names) == listingNames || size > listingBytes; more {
					break
				}
				if after, err = wire.DecodeName(record); err != nil {
					return s.internal(err)
				}
				names, size = append(names, after), size+len(after)
			}
			return succeed(wire.EncodeNames(names))
		})
		if !more || c.partial(result.body) != nil {
			break
		}
	}
	return result
}

func (s *Server) listHomed(ctx context.Context, c *call) outcome {
	var names []string
	result := s.authorizeOn(ctx, c, s.config.Owner, wire.RightList)
	if result.ok() {
		result = s.view(func(tx store.Tx) outcome {
			for _, prefix := range tx.HomedPrefixes() {
				names = append(names, wire.PrefixHandle(prefix))
			}
			return succeed(wire.EncodeNames(nil))
		})
	}
	const perMessage = listingBytes / wire.MaxNameSize
	for part := range slices.Chunk(names, perMessage) {
		if c.partial(wire.EncodeNames(part)) != nil {
			break
		}
	}
	return result
}
