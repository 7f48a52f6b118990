package diagnosis_test

import (
	"context"
	"errors"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccninfo"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/control/internal/diagnosis"
)

const linkDelay = time.Millisecond

var (
	prefix  = ccnx.MustParseName("/p")
	content = ccnx.MustParseName("/p/file")
)

// node is a router with one route, for prefix, on links that take linkDelay.
type node struct {
	*diagnosis.Responder
	t      *testing.T
	hops   []diagnosis.Face
	cached []ccnx.Name
	faces  []func([]byte) // nil for one that is down

	published, denied bool
	surveyTime        time.Duration
}

func newNode(t *testing.T, name string, changes ...func(*diagnosis.Options)) *node {
	options := diagnosis.Options{Name: ccnx.MustParseName(name), Ping: true, CCNinfo: true, FullDiscovery: true, Rate: 1e6, FaceRate: 1e6}
	for _, change := range changes {
		change(&options)
	}
	n := &node{t: t}
	var err error
	if n.Responder, err = diagnosis.New(n, options); err != nil {
		t.Fatal(err)
	}
	go n.Run(t.Context())
	return n
}

// chain returns routers that each route to the next.
func chain(t *testing.T, names ...string) (nodes []*node) {
	for i, name := range names {
		if nodes = append(nodes, newNode(t, name)); i > 0 {
			nodes[i-1].routeTo(nodes[i])
		}
	}
	return nodes
}

func (n *node) routeTo(next *node) {
	out, back := diagnosis.Face(len(n.faces)), diagnosis.Face(len(next.faces))
	n.faces = append(n.faces, func(packet []byte) { next.Receive(back, packet) })
	next.faces = append(next.faces, func(packet []byte) { n.Receive(out, packet) })
	n.hops = append(n.hops, out)
}

func (n *node) publish() { n.published = true }

func (n *node) Route(name ccnx.Name, from diagnosis.Face) diagnosis.Route {
	if !name.HasPrefix(prefix) {
		return diagnosis.Route{}
	}
	hops := slices.DeleteFunc(slices.Clone(n.hops), func(f diagnosis.Face) bool { return f == from })
	return diagnosis.Route{Prefix: prefix, Hops: hops, Published: n.published, Denied: n.denied}
}

func (n *node) Holds(name ccnx.Name) bool { return slices.Contains(n.cached, name) }

// Survey takes all cached objects to be under the prefix.
func (n *node) Survey(ctx context.Context, under ccnx.Name) (ccninfo.Content, error) {
	select {
	case <-time.After(n.surveyTime):
	case <-ctx.Done():
	}
	return ccninfo.Content{Name: under, Objects: ccninfo.Figure(len(n.cached))}, ctx.Err()
}

func (n *node) Send(face diagnosis.Face, packet []byte) error {
	deliver, packet := n.faces[face], slices.Clone(packet)
	if deliver == nil {
		return errors.New("the face is down")
	}
	time.AfterFunc(linkDelay, func() { deliver(packet) })
	return nil
}

func (n *node) expectCount(outcome diagnosis.Outcome, want uint64) {
	n.t.Helper()
	synctest.Wait()
	var got uint64
	n.Counts(func(_ string, o diagnosis.Outcome, packets uint64) {
		if o == outcome {
			got += packets
		}
	})
	if got != want {
		n.t.Errorf("%d packets were %s, want %d", got, outcome, want)
	}
}

// user is a connection to a node.
type user struct {
	node    *node
	face    diagnosis.Face
	replies chan []byte
}

func (n *node) dial() *user {
	u := &user{n, diagnosis.Face(len(n.faces)), make(chan []byte, 10000)}
	n.faces = append(n.faces, func(packet []byte) { u.replies <- packet })
	return u
}

func (u *user) Send(packet []byte) error {
	u.node.Receive(u.face, packet)
	return nil
}

func (u *user) Receive() ([]byte, error) {
	select {
	case packet := <-u.replies:
		return packet, nil
	case <-u.node.t.Context().Done():
		return nil, net.ErrClosed
	}
}

// scenario runs a test on a fake clock.
func scenario(t *testing.T, name string, run func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, run) })
}
