package handle

import (
	"fmt"
	"slices"
	"strings"
)

// Rights are what an HS_ADMIN value grants.
type Rights uint16

// The rights of RFC 3651 section 3.2.1. As in Handle.Net, RightList covers prefixes too.
const (
	RightAddHandle Rights = 1 << iota
	RightDeleteHandle
	RightAddPrefix
	RightDeletePrefix
	RightModifyValue
	RightRemoveValue
	RightAddValue
	RightModifyAdmin
	RightRemoveAdmin
	RightAddAdmin
	RightReadValue
	RightList
	AllRights = RightList<<1 - 1
)

var rightNames = []string{
	"add-handle", "delete-handle", "add-prefix", "delete-prefix", "modify-value", "remove-value",
	"add-value", "modify-admin", "remove-admin", "add-admin", "read-value", "list",
}

// String returns "all", "none", or the rights' names with commas between them.
func (r Rights) String() string {
	switch r & AllRights {
	case AllRights:
		return "all"
	case 0:
		return "none"
	}
	var names []string
	for bit, name := range rightNames {
		if r>>bit&1 != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

// ParseRights reads the form that String writes.
func ParseRights(text string) (Rights, error) {
	var rights Rights
	for name := range strings.SplitSeq(strings.ToLower(text), ",") {
		name = strings.TrimSpace(name)
		switch bit := slices.Index(rightNames, name); {
		case bit >= 0:
			rights |= 1 << bit
		case name == "all":
			rights = AllRights
		case name != "none":
			return 0, fmt.Errorf("%.40q is not a right; use all, none, or some of %s", name, strings.Join(rightNames, ","))
		}
	}
	return rights, nil
}

// Admin is the data of an HS_ADMIN value: a key or a group, and its rights.
type Admin struct {
	Ref    Ref
	Rights Rights
}

// Encode returns the wire form.
func (a Admin) Encode() []byte { return appendRef(appendU16(nil, uint16(a.Rights)), a.Ref) }

// DecodeAdmin reads Handle.Net's order of fields, or the opposite one of RFC 3651.
func DecodeAdmin(b []byte) (Admin, error) {
	r := reader{rest: b}
	a := Admin{Rights: Rights(r.u16()), Ref: r.ref()}
	if !r.short && (len(r.rest) == 0 || len(r.rest) == 2) { // old servers add two bytes
		return a, nil
	}
	r = reader{rest: b}
	a = Admin{Ref: r.ref(), Rights: Rights(r.u16())}
	return a, r.end(TypeAdmin)
}

// Group is the data of an HS_VLIST value: keys, and further groups.
type Group []Ref

// Encode returns the wire form.
func (g Group) Encode() []byte { return appendList(nil, g, appendRef) }

// DecodeGroup reads the form that Encode writes.
func DecodeGroup(b []byte) (Group, error) {
	r := reader{rest: b}
	g := readList(&r, (*reader).ref)
	return g, r.end(TypeGroup)
}
