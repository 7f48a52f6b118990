package server

import (
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle"
)

func flagged(flags wire.Flags, m *wire.Message) *wire.Message {
	m.Flags = flags
	return m
}

func changing(op wire.Op, name string, values ...wire.Value) *wire.Message {
	return message(op, record(name, values...).Encode())
}

func removing(name string, indexes ...uint32) *wire.Message {
	return message(wire.OpRemove, wire.Removal{Handle: name, Indexes: indexes}.Encode())
}

// TestEveryOperationNeedsItsRights tries each operation without each right that it takes, with a
// wrong key, with a replayed answer, and last with just the rights that it takes.
func TestEveryOperationNeedsItsRights(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	user, other := f.user("p/user"), wire.Ref{Handle: "p/other", Index: 300}
	const h, sub = "p/h", "0.NA/p.sub"
	url, admin := text(1, "URL", "new"), grant(102, other, wire.RightList)
	for _, c := range []struct {
		name      string
		governing string
		need      wire.Rights
		request   *wire.Message
	}{
		{"create", "0.NA/p", wire.RightAddHandle, changing(wire.OpCreate, "p/new", url)},
		{"mint", "0.NA/p", wire.RightAddHandle, flagged(wire.FlagMintSuffix, changing(wire.OpCreate, "p/", url))},
		{"delete", h, wire.RightDeleteHandle, message(wire.OpDelete, wire.EncodeName(h))},
		{"create derived prefix", "0.NA/p", wire.RightAddPrefix, changing(wire.OpCreate, "0.NA/p.new", url)},
		{"create top prefix", wire.RootHandle, wire.RightAddPrefix, changing(wire.OpCreate, "0.NA/q", url)},
		{"delete prefix", sub, wire.RightDeletePrefix, message(wire.OpDelete, wire.EncodeName(sub))},
		{"add value", h, wire.RightAddValue, changing(wire.OpAdd, h, text(9, "URL", "x"))},
		{"add admin", h, wire.RightAddAdmin, changing(wire.OpAdd, h, grant(109, other, 1))},
		{"add both", h, wire.RightAddValue | wire.RightAddAdmin, changing(wire.OpAdd, h, text(9, "URL", "x"), grant(109, other, 1))},
		{"add over", h, wire.RightModifyValue, flagged(wire.FlagOverwrite, changing(wire.OpAdd, h, url))},
		{"modify value", h, wire.RightModifyValue, changing(wire.OpModify, h, url)},
		{"modify admin", h, wire.RightModifyAdmin, changing(wire.OpModify, h, admin)},
		{"modify both", h, wire.RightModifyValue | wire.RightModifyAdmin, changing(wire.OpModify, h, url, admin)},
		{"modify admin away", h, wire.RightModifyValue | wire.RightRemoveAdmin, changing(wire.OpModify, h, text(102, "URL", "x"))},
		{"remove value", h, wire.RightRemoveValue, removing(h, 1)},
		{"remove admin", h, wire.RightRemoveAdmin, removing(h, 102)},
		{"remove both", h, wire.RightRemoveValue | wire.RightRemoveAdmin, removing(h, 1, 102)},
		{"create over", h, wire.RightModifyValue | wire.RightRemoveValue | wire.RightRemoveAdmin, flagged(wire.FlagOverwrite, changing(wire.OpCreate, h, url, grant(100, f.owner.Ref, wire.AllRights)))},
		{"read", h, wire.RightReadValue, query(h)},
		{"list handles", "0.NA/p", wire.RightList, message(wire.OpListHandles, wire.EncodeName("0.NA/p"))},
		{"list prefixes", "0.NA/p", wire.RightList, message(wire.OpListPrefixes, wire.EncodeName("0.NA/p"))},
		{"list homed", wire.RootHandle, wire.RightList, message(wire.OpListHomed, wire.EncodeName("/"))},
		{"home", wire.RootHandle, wire.RightAddPrefix, message(wire.OpHome, wire.EncodeName("0.NA/r"))},
		{"unhome", wire.RootHandle, wire.RightDeletePrefix, message(wire.OpUnhome, wire.EncodeName("0.NA/r"))},
	} {
		owner := grant(100, f.owner.Ref, wire.AllRights)
		_, _ = f.admin.Delete(t.Context(), h), f.admin.Delete(t.Context(), sub) // they may be gone already
		f.create(h, text(1, "URL", "old"), with("1100", text(2, "EMAIL", "private")), owner, grant(102, other, wire.AllRights))
		f.create(sub, owner)
		give := func(rights wire.Rights) string {
			check(t, f.admin.Remove(t.Context(), c.governing, 101))
			check(t, f.admin.Add(t.Context(), record(c.governing, grant(101, user.Ref, rights))))
			return f.snapshot()
		}
		refused := func(why, before string, reply *wire.Message, want wire.Code) {
			if f.expect(c.name+" "+why, reply, want); f.snapshot() != before || strings.Contains(string(reply.Body), "private") {
				t.Errorf("%s %s changed the store or showed a restricted value", c.name, why)
			}
		}
		for right := wire.RightAddHandle; right <= wire.RightList; right <<= 1 {
			if c.need&right != 0 {
				before := give(wire.AllRights &^ right)
				refused("without "+right.String(), before, f.as(user, c.request), wire.CodeNotAuthorized)
			}
		}
		before := give(c.need)
		first := f.send(c.request)
		refused("unanswered", before, first, wire.CodeAuthNeeded)
		refused("with a wrong key", before, f.send(answerTo(first, &handle.Identity{Ref: user.Ref, Secret: []byte("wrong")}, wire.MACHMACSHA256)), wire.CodeAuthFailed)
		good := answerTo(first, user, wire.MACHMACSHA256)
		refused("at a second try", before, f.send(good), wire.CodeAuthTimeout)
		good.Session = f.send(c.request).Session
		refused("with the answer to another challenge", before, f.send(good), wire.CodeAuthFailed)

		good = answerTo(f.send(c.request), user, wire.MACHMACSHA256)
		f.expect(c.name, f.send(good), wire.CodeSuccess)
		after := f.snapshot()
		if reads := c.need&(wire.RightReadValue|wire.RightList) != 0; (after == before) != reads {
			t.Errorf("%s: the store changed: %t", c.name, after != before)
		}
		refused("replayed", after, f.send(good), wire.CodeAuthTimeout)
	}
}

func TestChangesAreWholeOrNothing(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	user := f.user("p/user")
	check(t, f.admin.Add(t.Context(), record("0.NA/p", grant(101, user.Ref, wire.AllRights))))
	f.create("p/Mixed", text(1, "URL", "a"), with("1010", text(2, "URL", "frozen")), with("0100", text(3, "URL", "unreadable")), grant(100, user.Ref, wire.AllRights))
	const h = "P/mIXED"
	fine, big := text(1, "URL", "b"), strings.Repeat("x", maxRecordSize)
	before := f.snapshot()
	for name, c := range map[string]struct {
		request *wire.Message
		want    wire.Code
	}{
		"create in another case":  {changing(wire.OpCreate, h, fine), wire.CodeHandleExists},
		"create with index 0":     {changing(wire.OpCreate, "p/n", fine, text(0, "URL", "")), wire.CodeInvalidValue},
		"create, index twice":     {changing(wire.OpCreate, "p/n", fine, fine), wire.CodeInvalidValue},
		"create a bad handle":     {changing(wire.OpCreate, "p/a\nb", fine), wire.CodeInvalidHandle},
		"create elsewhere":        {changing(wire.OpCreate, "q/n", fine), wire.CodeNotResponsible},
		"add at a taken index":    {changing(wire.OpAdd, h, text(9, "URL", ""), fine), wire.CodeValueExists},
		"add a broken admin":      {changing(wire.OpAdd, h, text(9, wire.TypeAdmin, "x")), wire.CodeInvalidValue},
		"add too much":            {changing(wire.OpAdd, h, text(9, "URL", big)), wire.CodeInvalidValue},
		"add to a missing handle": {changing(wire.OpAdd, "p/n", fine), wire.CodeHandleNotFound},
		"modify a missing value":  {changing(wire.OpModify, h, fine, text(9, "URL", "")), wire.CodeValueNotFound},
		"modify a frozen value":   {changing(wire.OpModify, h, fine, text(2, "URL", "")), wire.CodeAccessDenied},
		"modify into an admin":    {changing(wire.OpModify, h, grant(1, user.Ref, 1)), wire.CodeInvalidValue},
		"remove a frozen value":   {removing(h, 1, 2), wire.CodeAccessDenied},
		"remove a missing value":  {removing(h, 9), wire.CodeSuccess},
		"delete a frozen value":   {message(wire.OpDelete, wire.EncodeName(h)), wire.CodeAccessDenied},
		"delete a missing handle": {message(wire.OpDelete, wire.EncodeName("p/n")), wire.CodeHandleNotFound},
		"read an unreadable one":  {message(wire.OpResolve, wire.Query{Handle: h, Indexes: []uint32{3}}.Encode()), wire.CodeAccessDenied},
		"an unknown operation":    {message(999, nil), wire.CodeUnsupported},
		"a damaged body":          {message(wire.OpAdd, []byte{0, 0, 9}), wire.CodeProtocolError},
	} {
		if f.expect(name, f.as(user, c.request), c.want); f.snapshot() != before {
			t.Fatalf("%s changed the store", name)
		}
	}
	wantCode(t, "deleting the root handle", f.admin.Delete(t.Context(), wire.RootHandle), wire.CodeAccessDenied)
	if !strings.Contains(before, `"p/Mixed"`) {
		t.Error("the handle's case was not kept")
	}
}

func TestPublicPermissions(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	f.create("p/h", with("1111", text(1, "NOTE", "a")), with("1111", text(2, wire.TypeSecretKey, "hush")), with("1111", text(3, wire.TypeAlias, "p/x")))
	f.expect("an open value", f.send(changing(wire.OpModify, "p/h", with("1111", text(1, "NOTE", "b")))), wire.CodeSuccess)
	for _, v := range []wire.Value{with("1111", text(1, wire.TypeAlias, "p/y")), text(1, "NOTE", "c"), with("1111", text(2, wire.TypeSecretKey, "mine")), with("1111", text(3, wire.TypeAlias, "p/y"))} {
		f.expect(fmt.Sprint(v), f.send(changing(wire.OpModify, "p/h", v)), wire.CodeAuthNeeded)
	}
	reply := f.send(flagged(wire.FlagPublicOnly, query("p/h")))
	if got := must(wire.DecodeRecord(reply.Body)).Values; len(got) != 2 || string(got[0].Data) != "b" || got[0].Timestamp == 0 || strings.Contains(string(reply.Body), "hush") {
		t.Errorf("public values: %v", got)
	}
	f.expect("removing an open value", f.send(removing("p/h", 1)), wire.CodeSuccess)
}

func TestGroupsNestAndLoop(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	member, stranger := f.user("p/member"), f.user("p/stranger")
	a, b := wire.Ref{Handle: "p/a", Index: 200}, wire.Ref{Handle: "P/B", Index: 200}
	f.create("p/a", group(200, a, b, wire.Ref{Handle: "p/missing", Index: 1}, wire.Ref{Handle: "unknown/x", Index: 1}))
	f.create("p/b", with("1100", group(200, a, wire.Ref{Handle: "P/MEMBER", Index: 300})))
	f.create("p/h", grant(100, a, wire.RightAddValue), grant(101, wire.Ref{Handle: "p/member"}, wire.RightAddAdmin))
	both := changing(wire.OpAdd, "p/h", text(1, "URL", ""), grant(102, a, 0))
	f.expect("a stranger", f.as(stranger, both), wire.CodeNotAuthorized)
	f.expect("rights from two values", f.as(member, both), wire.CodeSuccess)
	member.Ref.Index = 0
	f.expect("any key of the handle", f.as(member, removing("p/h", 1)), wire.CodeNotAuthorized)
	f.expect("any key of the handle", f.as(member, changing(wire.OpAdd, "p/h", text(2, "URL", ""))), wire.CodeSuccess)
	wantCode(t, "the prefix's administrator", f.admin.Delete(t.Context(), "p/h"), wire.CodeNotAuthorized)
}

func TestChallenges(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	user := f.user("p/user")
	f.create("p/h", with("1100", text(1, "URL", "")), grant(100, user.Ref, wire.AllRights), grant(101, f.owner.Ref, wire.AllRights))
	request := query("p/h")
	request.Version = wire.Version2_1
	reply := f.send(request)
	c := must(wire.DecodeChallenge(reply.Body))
	if err := c.Digest.Check(request, false); err != nil || c.Digest.Kind != wire.DigestSHA1 || len(c.Nonce) < 20 || reply.Session == 0 || !reply.Flags.Has(wire.FlagRequestDigest) || reply.Suggested != 0 {
		t.Errorf("challenge: %+v, %v", reply, err)
	}
	f.skew.Add(int64(f.idle() + time.Second))
	f.expect("a late answer", f.send(answerTo(reply, user, wire.MACSHA1)), wire.CodeAuthTimeout)
	for kind, want := range map[wire.MACKind]wire.Code{
		wire.MACMD5: wire.CodeUnableToAuth, wire.MACHMACMD5: wire.CodeUnableToAuth, wire.MACSHA1: wire.CodeSuccess, wire.MACPBKDF2: wire.CodeSuccess,
	} {
		f.expect(fmt.Sprint("MAC kind ", kind), f.send(answerTo(f.send(request), user, kind)), want)
	}
	// A public key is known to all, and must not pass as a secret.
	published := &handle.Identity{Ref: f.owner.Ref, Secret: must(wire.EncodePublicKey(f.owner.Key.Public()))}
	f.expect("a public key as a secret", f.as(published, request), wire.CodeAuthFailed)
	impostor := f.client(handle.Options{Identity: &handle.Identity{Ref: f.owner.Ref, Key: must(rsa.GenerateKey(rand.Reader, 1024))}})
	wantCode(t, "a wrong private key", impostor.Delete(t.Context(), "p/h"), wire.CodeAuthFailed)
}

func TestConcurrentChangesAreAllKept(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	f.create("p/h")
	var writers sync.WaitGroup
	for i := range uint32(8) {
		writers.Go(func() {
			wantCode(t, "add", f.admin.Add(t.Context(), record("p/h", text(8-i, "URL", ""))), wire.CodeSuccess)
		})
	}
	writers.Wait()
	if got := must(f.admin.Current(t.Context(), "p/h")).Values; len(got) != 8 || !slices.IsSortedFunc(got, byIndex) {
		t.Errorf("values: %v", got)
	}
}
