package handle

import (
	"context"
	"errors"
	"fmt"
	"slices"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// Draft is a value with the details left open that a user need not give.
type Draft struct {
	Index       uint32 // zero to have one chosen
	Type        string
	Data        []byte
	TTL         *uint32
	Permissions *wire.Permissions
}

// over fills the open details in from base.
func (d Draft) over(base wire.Value) wire.Value {
	base.Type, base.Data = d.Type, d.Data
	if d.TTL != nil {
		base.AbsoluteTTL, base.TTL = false, *d.TTL
	}
	if d.Permissions != nil {
		base.Permissions = *d.Permissions
	}
	return base
}

// firstIndex follows Handle.Net's custom.
func firstIndex(v wire.Value) uint32 {
	switch {
	case v.Is(wire.TypeAdmin):
		return 100
	case v.Is(wire.TypeGroup):
		return 200
	case v.Is(wire.TypePublicKey), v.Is(wire.TypeSecretKey):
		return 300
	}
	return 1
}

// newValues makes values of drafts, at indexes that existing leaves free.
func newValues(drafts []Draft, existing []wire.Value) []wire.Value {
	taken := map[uint32]bool{0: true}
	for _, v := range existing {
		taken[v.Index] = true
	}
	for _, d := range drafts {
		taken[d.Index] = true
	}
	values := make([]wire.Value, len(drafts))
	for i, d := range drafts {
		v := d.over(wire.NewValue(d.Index, d.Type, nil))
		if d.Index == 0 {
			for v.Index = firstIndex(v); taken[v.Index]; {
				v.Index++
			}
			taken[v.Index] = true
		}
		values[i] = v
	}
	return values
}

// CreateDrafts is Create. Unless a draft is an HS_ADMIN, the client's identity gets every right.
func (c *Client) CreateDrafts(ctx context.Context, name string, drafts ...Draft) error {
	isAdmin := func(d Draft) bool { return wire.Equal(d.Type, wire.TypeAdmin) }
	if id := c.options.Identity; id != nil && !slices.ContainsFunc(drafts, isAdmin) {
		drafts = append(slices.Clip(drafts), Draft{Type: wire.TypeAdmin, Data: wire.Admin{Ref: id.Ref, Rights: wire.AllRights}.Encode()})
	}
	return c.Create(ctx, wire.Record{Handle: name, Values: newValues(drafts, nil)})
}

// AddDrafts is Add, at free indexes for the drafts that have none.
func (c *Client) AddDrafts(ctx context.Context, name string, drafts ...Draft) error {
	current, err := c.Current(ctx, name)
	if err != nil {
		return err
	}
	return c.Add(ctx, wire.Record{Handle: name, Values: newValues(drafts, current.Values)})
}

// ModifyDrafts is Modify. A draft without an index replaces the one value of its type. What a draft
// leaves open stays as it was, so a restricted value does not become public by oversight.
func (c *Client) ModifyDrafts(ctx context.Context, name string, drafts ...Draft) error {
	current, err := c.Current(ctx, name)
	if err != nil {
		return err
	}
	values := make([]wire.Value, len(drafts))
	for i, d := range drafts {
		old, err := d.replaces(current)
		if err != nil {
			return fmt.Errorf("modify %s: %w", name, err)
		}
		values[i] = d.over(old)
	}
	return c.Modify(ctx, wire.Record{Handle: name, Values: values})
}

func (d Draft) replaces(current wire.Record) (wire.Value, error) {
	if d.Index != 0 {
		old, seen := current.At(d.Index)
		if !seen { // either the server will say that it is missing, or it is restricted
			old = wire.NewValue(d.Index, d.Type, nil)
			old.Permissions &^= wire.PublicRead
		}
		return old, nil
	}
	same := current.OfType(d.Type)
	switch len(same) {
	case 0:
		return wire.Value{}, fmt.Errorf("no value has the type %s: %w", d.Type, wire.CodeValueNotFound)
	case 1:
		return same[0], nil
	}
	return wire.Value{}, fmt.Errorf("%d values have the type %s; give the index, as in %d:%[2]s", len(same), d.Type, same[0].Index)
}

// Set gives a handle one value of a type: it creates the handle, adds the value or replaces it.
func (c *Client) Set(ctx context.Context, name string, d Draft) error {
	current, err := c.Current(ctx, name)
	switch {
	case errors.Is(err, wire.CodeHandleNotFound):
		return c.CreateDrafts(ctx, name, d)
	case err != nil:
		return err
	case len(current.OfType(wire.TypeAlias)) > 0 && !wire.Equal(d.Type, wire.TypeAlias):
		return fmt.Errorf("%s is an alias of %.80q, so a value here would never be seen", name, current.OfType(wire.TypeAlias)[0].Data)
	case len(current.OfType(d.Type)) == 0:
		return c.Add(ctx, wire.Record{Handle: name, Values: newValues([]Draft{d}, current.Values)})
	}
	old, err := d.replaces(current)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return c.Modify(ctx, wire.Record{Handle: name, Values: []wire.Value{d.over(old)}})
}
