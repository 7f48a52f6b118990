package batch

import (
	"context"
	"fmt"
	"slices"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle"
)

// Run carries out the operations in order, and reports the outcome of each. Those before the first
// AUTHENTICATE use the identity in options. It stops early only when ctx ends.
func Run(ctx context.Context, options handle.Options, operations []Operation, report func(Operation, error)) error {
	for len(operations) > 0 {
		first := operations[0]
		n := slices.IndexFunc(operations, func(op Operation) bool { return op.Identity != first.Identity || op.Encrypt != first.Encrypt })
		if n < 0 {
			n = len(operations)
		}
		if err := runAlike(ctx, options, operations[:n], report); err != nil {
			return err
		}
		operations = operations[n:]
	}
	return nil
}

// runAlike runs operations that can share a client, and so a session.
func runAlike(ctx context.Context, options handle.Options, operations []Operation, report func(Operation, error)) error {
	if id := operations[0].Identity; id != nil {
		options.Identity = id
	}
	if operations[0].Encrypt {
		options.Sessions = handle.Require
	}
	client, err := handle.NewClient(options)
	if err != nil {
		return err
	}
	defer client.Close()
	for _, op := range operations {
		if ctx.Err() != nil {
			return fmt.Errorf("stopped before line %d: %w", op.Line, context.Cause(ctx))
		}
		report(op, op.run(ctx, client))
	}
	return nil
}

func (op Operation) run(ctx context.Context, client *handle.Client) error {
	switch op.Op {
	case wire.OpCreate:
		return client.Create(ctx, op.Record)
	case wire.OpAdd:
		return client.Add(ctx, op.Record)
	case wire.OpModify:
		return client.Modify(ctx, op.Record)
	case wire.OpRemove:
		return client.Remove(ctx, op.Record.Handle, op.Indexes...)
	case wire.OpDelete:
		return client.Delete(ctx, op.Record.Handle)
	case wire.OpHome, wire.OpUnhome:
		return op.home(ctx, client)
	}
	return fmt.Errorf("a batch has no operation %d", op.Op)
}

// home learns the site of the server that the file names, and tells all of that site.
func (op Operation) home(ctx context.Context, client *handle.Client) error {
	interfaces := []wire.Interface{{Query: true, Transport: wire.TCP, Port: op.Server.Port()}}
	site, err := client.SiteInfo(ctx, wire.Site{Version: wire.Version2_1, Servers: []wire.Server{{Address: op.Server.Addr(), Interfaces: interfaces}}})
	if err != nil {
		return err
	}
	prefix, _ := wire.DescribedPrefix(op.Record.Handle)
	if op.Op == wire.OpHome {
		return client.Home(ctx, site, prefix)
	}
	return client.Unhome(ctx, site, prefix)
}
