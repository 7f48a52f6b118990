package server

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// maxRecordSize leaves room in a message for the header, a digest, a signature and padding.
const maxRecordSize = wire.MaxMessageSize - 2048

// change works out, with no I/O, what a request does to a handle and which rights that takes.
type change struct {
	values  map[uint32]wire.Value
	need    wire.Rights
	problem *outcome // the first reason to refuse, which only an administrator is told
	now     uint32
}

func newChange(old wire.Record, now uint32) *change {
	c := &change{values: map[uint32]wire.Value{}, now: now}
	for _, v := range old.Values {
		c.values[v.Index] = v
	}
	return c
}

func (c *change) refuse(code wire.Code, format string, args ...any) {
	if c.problem == nil {
		c.problem = new(fail(code, format, args...))
	}
}

// require notes the right that one of two kinds of value takes.
func (c *change) require(v wire.Value, forValue, forAdmin wire.Rights) {
	if v.Is(wire.TypeAdmin) {
		c.need |= forAdmin
	} else {
		c.need |= forValue
	}
}

func (c *change) checkWritable(v wire.Value) {
	if v.Permissions&(wire.AdminWrite|wire.PublicWrite) == 0 {
		c.refuse(wire.CodeAccessDenied, "nobody may change value %d", v.Index)
	}
}

// open reports whether anyone may change a value. Those that steer the Handle System never are.
func open(v wire.Value) bool {
	return v.Permissions&wire.PublicWrite != 0 && !strings.HasPrefix(wire.Fold(v.Type), "HS_")
}

func (c *change) put(v wire.Value) {
	v.Timestamp = c.now
	c.values[v.Index] = tidy(v)
}

// tidy drops the permissions that mean nothing here, and those that would publish a secret key:
// Handle.Net's library makes every value public unless told otherwise.
func tidy(v wire.Value) wire.Value {
	v.Permissions &= wire.AdminRead | wire.AdminWrite | wire.PublicRead | wire.PublicWrite
	if v.Is(wire.TypeSecretKey) {
		v.Permissions &= wire.AdminRead | wire.AdminWrite
	}
	return v
}

func (c *change) add(v wire.Value, overwrite bool) {
	_, taken := c.values[v.Index]
	if taken && overwrite {
		c.modify(v)
		return
	}
	c.require(v, wire.RightAddValue, wire.RightAddAdmin)
	if taken {
		c.refuse(wire.CodeValueExists, "index %d is taken", v.Index)
	}
	c.put(v)
}

func (c *change) modify(v wire.Value) {
	old, found := c.values[v.Index]
	if !open(old) || !old.Is(v.Type) || old.Permissions != v.Permissions {
		c.require(v, wire.RightModifyValue, wire.RightModifyAdmin)
	}
	switch {
	case !found:
		c.refuse(wire.CodeValueNotFound, "there is no value %d", v.Index)
	case v.Is(wire.TypeAdmin) && !old.Is(wire.TypeAdmin):
		c.refuse(wire.CodeInvalidValue, "value %d cannot become an %s", v.Index, wire.TypeAdmin)
	case old.Is(wire.TypeAdmin) && !v.Is(wire.TypeAdmin):
		c.need |= wire.RightRemoveAdmin
	}
	c.checkWritable(old)
	c.put(v)
}

// remove takes an absent value as no error (section 3.6.2).
func (c *change) remove(index uint32) {
	old, found := c.values[index]
	if !open(old) {
		c.require(old, wire.RightRemoveValue, wire.RightRemoveAdmin)
	}
	if found {
		c.checkWritable(old)
	}
	delete(c.values, index)
}

// replace makes the handle have just these values, with the rights that each difference takes.
func (c *change) replace(values []wire.Value) {
	c.need |= wire.RightModifyValue // or anyone could test a guess at a restricted value
	stale := maps.Clone(c.values)
	for _, v := range values {
		old, found := stale[v.Index]
		delete(stale, v.Index)
		if v = tidy(v); found {
			v.Timestamp = old.Timestamp
		}
		if !found || !bytes.Equal(wire.Record{Values: []wire.Value{old}}.Encode(), wire.Record{Values: []wire.Value{v}}.Encode()) {
			c.add(v, true)
		}
	}
	for index := range stale {
		c.remove(index)
	}
}

// record returns the handle as changed.
func (c *change) record(name string) wire.Record {
	record := wire.Record{Handle: name, Values: slices.SortedFunc(maps.Values(c.values), byIndex)}
	if err := checkSize(record); err != nil {
		c.refuse(wire.CodeInvalidValue, "%v", err)
	}
	return record
}

func byIndex(a, b wire.Value) int { return cmp.Compare(a.Index, b.Index) }

func checkSize(record wire.Record) error {
	if len(record.Values) > wire.MaxValues || len(record.Encode()) > maxRecordSize {
		return fmt.Errorf("a handle holds at most %d values and %d bytes", wire.MaxValues, maxRecordSize)
	}
	return nil
}

// checkValues reports the first value that may not be stored.
func checkValues(values []wire.Value) error {
	seen := make(map[uint32]bool, len(values))
	for _, v := range values {
		if seen[v.Index] {
			return fmt.Errorf("index %d is given twice", v.Index)
		}
		seen[v.Index] = true
		if err := checkValue(v); err != nil {
			return fmt.Errorf("value %d: %w", v.Index, err)
		}
	}
	return nil
}

func checkValue(v wire.Value) error {
	switch {
	case v.Index == 0 || v.Index > math.MaxInt32:
		return fmt.Errorf("an index is from 1 to %d", math.MaxInt32)
	case !utf8.ValidString(v.Type) || slices.ContainsFunc(v.References, func(r wire.Ref) bool { return !utf8.ValidString(r.Handle) }):
		return errors.New("its type or a reference is not UTF-8")
	}
	return v.CheckData()
}
