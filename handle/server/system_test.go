package server

import (
	"errors"
	"testing"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle"
)

// TestPrivateSystem runs a root and a second service, each with keys and groups that the other needs.
func TestPrivateSystem(t *testing.T) {
	root := start(t, Setup{Prefix: "p"})
	leaf := start(t, Setup{Prefix: "q", Root: root.sites()})
	ctx, leafSite := t.Context(), leaf.site.Encode()
	root.create("0.SERV/q", wire.NewValue(1, wire.TypeSite, leafSite))
	root.create("0.NA/q", text(1, wire.TypeService, "0.SERV/q"), wire.NewValue(2, wire.TypeDelegate, leafSite))
	leaf.create("q/x", text(1, "URL", "at the leaf"))
	root.create("p/alias", text(1, wire.TypeAlias, "q/x"))

	reader := root.client(handle.Options{Signatures: handle.Require})
	resolves := func(name string) {
		t.Helper()
		if got, err := reader.Resolve(ctx, handle.Query{Handle: name, Types: []string{"URL"}}); err != nil || string(got.Values[0].Data) != "at the leaf" {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
	resolves("p/alias")
	root.expect("a query at the wrong service", root.send(query("q/x")), wire.CodeReferral)
	root.expect("without referrals", root.send(flagged(wire.FlagNoReferral, query("q/x"))), wire.CodeNotResponsible)
	leaf.expect("the leaf knows no others", leaf.send(query("p/alias")), wire.CodeNotResponsible)

	// The leaf holds the prefixes derived from q, and serves one of them.
	check(t, leaf.admin.Home(ctx, leaf.site, "0.NA/q"))
	root.expect("a delegated prefix", root.send(query("0.NA/q.sub")), wire.CodeDelegation)
	leafAdmin := root.client(handle.Options{Identity: leaf.owner})
	check(t, leafAdmin.Create(ctx, record("0.NA/q.sub", wire.NewValue(1, wire.TypeSite, leafSite))))
	check(t, leafAdmin.Create(ctx, record("q.sub/y", text(1, "URL", "at the leaf"))))
	resolves("q.sub/y")
	check(t, leafAdmin.Delete(ctx, "0.NA/q.sub"))
	leaf.expect("after the prefix is deleted", leaf.send(query("q.sub/y")), wire.CodeNotResponsible)

	// A handle at the leaf is administered by a group at the root, whose keys are at the root too.
	user, stranger := root.user("p/user"), root.user("p/stranger")
	root.create("p/team", group(200, user.Ref, root.owner.Ref))
	leaf.create("q/shared", grant(100, wire.Ref{Handle: "p/team", Index: 200}, wire.AllRights))
	add := changing(wire.OpAdd, "q/shared", text(1, "URL", ""))
	leaf.expect("a wrong secret", leaf.as(&handle.Identity{Ref: user.Ref, Secret: []byte("wrong")}, add), wire.CodeAuthFailed)
	leaf.expect("a missing key", leaf.as(&handle.Identity{Ref: wire.Ref{Handle: "p/nobody", Index: 1}, Secret: []byte("x")}, add), wire.CodeAuthFailed)
	leaf.expect("no member", leaf.as(stranger, add), wire.CodeNotAuthorized)
	leaf.expect("a secret verified at the root", leaf.as(user, add), wire.CodeSuccess)
	check(t, root.admin.Remove(ctx, "q/shared", 1))

	root.create("p/loop", text(1, wire.TypeAlias, "q/loop"))
	leaf.create("q/loop", text(1, wire.TypeAlias, "P/LOOP"))
	root.create("0.NA/r", text(1, wire.TypeService, "r/service"))
	for _, name := range []string{"p/loop", "r/x"} {
		if _, err := reader.Resolve(ctx, handle.Query{Handle: name}); !errors.Is(err, handle.ErrLoop) {
			t.Errorf("%s: %v", name, err)
		}
	}
	root.stop()
	leaf.expect("with the root down", leaf.as(user, add), wire.CodeUnableToAuth)
	leaf.create("q/z") // its own administrator needs no root
}
