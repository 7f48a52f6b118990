package server

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle/internal/store"
)

func TestLimitsOfAHandle(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	longest := "p/" + strings.Repeat("x", wire.MaxNameSize-2)
	f.create(longest)
	f.expect("a byte more in the name", f.send(query(longest+"x")), wire.CodeInvalidHandle)

	values := make([]wire.Value, wire.MaxValues+1)
	for i := range values {
		values[i] = text(uint32(i+1), "A", "")
	}
	f.create("p/many", values[:wire.MaxValues]...)
	wantCode(t, "a value more", f.admin.Add(t.Context(), record("p/many", values[wire.MaxValues])), wire.CodeInvalidValue)
	wantCode(t, "a value more at once", f.admin.Create(t.Context(), record("p/more", values...)), wire.CodeProtocolError)

	room := maxRecordSize - len(record("p/large", text(1, "A", "")).Encode())
	f.create("p/large", text(1, "A", strings.Repeat("a", room)))
	wantCode(t, "a byte more", f.admin.Modify(t.Context(), record("p/large", text(1, "A", strings.Repeat("b", room+1)))), wire.CodeInvalidValue)
	if got, err := f.admin.Current(t.Context(), "p/large"); err != nil || string(got.Values[0].Data) != strings.Repeat("a", room) {
		t.Errorf("the largest handle, in a session: %v", err)
	}
}

// put stores records without a transaction for each.
func (f *fixture) put(records ...wire.Record) {
	check(f.t, f.store.Update(func(tx store.Tx) (err error) {
		for _, r := range records {
			err = errors.Join(err, tx.Put(r))
		}
		return err
	}))
}

func TestLimitOfGroupMembers(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	user := f.user("p/user")
	link := func(i int) wire.Ref { return wire.Ref{Handle: fmt.Sprint("p/g", i), Index: 1} }
	const groups = 10
	for i := range groups { // a chain, in which all but one member of each group is the first group
		members := make([]wire.Ref, maxGroupRefs/groups)
		for j := range members {
			members[j] = link(0)
		}
		members[0] = link(i + 1)
		f.put(record(link(i).Handle, group(1, members...)))
	}
	grants := make([]wire.Value, wire.MaxValues-1)
	for i := range grants {
		grants[i] = grant(uint32(i+2), link(0), wire.AllRights)
	}
	f.put(record("p/h", grants...), record(link(groups).Handle, group(1, user.Ref)))
	f.expect("behind as many members as may be", f.as(user, removing("p/h", 1)), wire.CodeSuccess)
	f.put(record(link(groups).Handle, group(1, link(groups+1))), record(link(groups+1).Handle, group(1, user.Ref)))
	f.expect("behind one more", f.as(user, removing("p/h", 1)), wire.CodeUnableToAuth)
	f.put(record("p/h", append(grants, grant(5000, user.Ref, wire.AllRights))...))
	f.expect("named beside those groups", f.as(user, removing("p/h", 1)), wire.CodeSuccess)
}

func TestLimitOfHandlesAtOtherServers(t *testing.T) {
	root := start(t, Setup{Prefix: "p"})
	leaf := start(t, Setup{Prefix: "q", Root: root.sites()})
	user := leaf.user("q/user")
	link := func(i int) wire.Ref { return wire.Ref{Handle: fmt.Sprint("p/g", i), Index: 1} }
	chain := []wire.Record{record(link(1).Handle, group(1, user.Ref))}
	for i := 2; i <= maxRemoteLookups+1; i++ {
		chain = append(chain, record(link(i).Handle, group(1, link(i-1))))
	}
	root.put(chain...)
	for length, want := range map[int]wire.Code{maxRemoteLookups: wire.CodeSuccess, maxRemoteLookups + 1: wire.CodeUnableToAuth} {
		leaf.put(record("q/h", grant(100, link(length), wire.AllRights)))
		leaf.expect(fmt.Sprint(length, " handles"), leaf.as(user, removing("q/h", 1)), want)
	}
}

func TestLimitsOfWhatPeersLeaveBehind(t *testing.T) {
	f, user := startWithSecret(t)
	first := f.send(query("p/h"))
	large := &request{Message: wire.Message{Body: make([]byte, wire.MaxMessageSize)}}
	for range maxChallengeBytes / wire.MaxMessageSize {
		f.challenge(large)
	}
	f.expect("a challenge that made way", f.send(answerTo(first, user, wire.MACSHA1)), wire.CodeAuthTimeout)
	f.expect("a new challenge", f.as(user, query("p/h")), wire.CodeSuccess)

	const messages, each = 200, 500 // of one byte, with the first always missing
	for i := range uint32(messages * each) {
		e := wire.Envelope{Version: wire.Latest, Truncated: true, Request: i / each, Sequence: 1 + i%each, Length: wire.MaxMessageSize}
		f.assemble(netip.AddrPort{}, append(e.Append(nil), 0), f.now())
	}
	if held := f.fragments.live(f.now()); held*each*fragmentOverhead > maxFragmentBytes {
		t.Errorf("the fragments of %d messages are held", held)
	}
	f.skew.Add(int64(fragmentPatience + time.Second))
	page := httptest.NewRecorder()
	f.serveMetrics(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if want := fmt.Sprintf(`drops_total{reason="incomplete"} %d`+"\n", messages*each); !strings.Contains(page.Body.String(), want) {
		t.Errorf("the metrics lack %s", want)
	}
}

func TestLimitsOfAnAddress(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	listener, address := f.bound(nil), netip.MustParseAddr("192.0.2.1")
	admitted := 0
	for listener.count(address, 1) {
		admitted++
	}
	if admitted != f.config.MaxConnections/8 || !listener.count(address.Next(), 1) {
		t.Errorf("one address got %d connections, or another none", admitted)
	}
	for size, want := range map[int]int{maxReplyFragments * wire.FragmentSize: maxReplyFragments, maxReplyFragments*wire.FragmentSize + 1: 1} {
		reply := append(wire.Envelope{Length: uint32(size)}.Append(nil), make([]byte, size)...)
		if got := f.appendDatagrams(nil, ipv4.Message{Addr: f.sockets.UDP.LocalAddr()}, reply, f.now()); len(got) != want {
			t.Errorf("%d bytes: %d datagrams, want %d", size, len(got), want)
		}
	}
}

// stallingConn lets its first write time out, as when its reader pauses.
type stallingConn struct {
	net.Conn
	stalled bool
}

func (c *stallingConn) Write(b []byte) (int, error) {
	if !c.stalled {
		c.stalled = true
		return 0, os.ErrDeadlineExceeded
	}
	return c.Conn.Write(b)
}

func TestListingThatTimesOutDoesNotLookWhole(t *testing.T) {
	f := start(t, Setup{Prefix: "p"})
	user := f.user("p/user")
	check(t, f.admin.Add(t.Context(), record("0.NA/p", grant(101, user.Ref, wire.RightList))))
	f.expect("a listing below a slash", f.as(user, message(wire.OpListHandles, wire.EncodeName("0.NA/p/x"))), wire.CodeInvalidHandle)
	f.fill(listingNames + 1)
	client, conn := net.Pipe()
	defer client.Close()
	go f.converse(t.Context(), &stallingConn{Conn: conn})
	challenge := f.send(message(wire.OpListHandles, wire.EncodeName("0.NA/p")))
	must(client.Write(answerTo(challenge, user, wire.MACSHA1).Append(nil)))
	if envelope, _, err := readMessage(client); !errors.Is(err, io.EOF) {
		t.Errorf("after the message that was lost: %d bytes, %v", envelope.Length, err)
	}
}
