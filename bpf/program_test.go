package bpf

import (
	"bytes"
	"errors"
	"net/netip"
	"os"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/testenv"
)

// The program has no socket here, so it counts a frame that is ours under NoSocket.
func TestOnlyOurFramesAreRedirected(t *testing.T) {
	const maxFrame = 300
	p, err := Load(Options{Queues: 1, UDPPort: 9695, MaxFrame: maxFrame})
	if errors.Is(err, os.ErrPermission) {
		testenv.Missing(t, "root, to load a program")
	} else if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	mac, ip := encap.MAC{2, 1, 2, 3, 4, 5}, netip.MustParseAddr
	if err := errors.Join(
		p.SetAddresses(mac, []netip.Addr{ip("192.0.2.9")}),
		p.SetAddresses(mac, []netip.Addr{ip("192.0.2.1"), ip("2001:db8::1"), ip("fe80::1")}),
	); err != nil {
		t.Fatal(err)
	}
	frame := func(vlan uint16, from, to string) []byte {
		link := encap.Link{LocalMAC: encap.MAC{2}, RemoteMAC: mac, VLAN: vlan}
		link.Local, _ = netip.ParseAddrPort(from)
		link.Remote, _ = netip.ParseAddrPort(to)
		header, b := link.Header(false), make([]byte, encap.HeaderRoom+50)
		header.Write((*[encap.HeaderRoom]byte)(b), 50, 0, 0)
		return b[encap.HeaderRoom-header.Size():]
	}
	with := func(b []byte, at int, value byte) []byte {
		b = bytes.Clone(b)
		b[at] = value
		return b
	}
	sized := func(b []byte, size int) []byte { return append(bytes.Clone(b), make([]byte, size)...)[:size] }
	ether, udp4, udp6 := frame(0, "", ""), frame(0, "192.0.2.2:1", "192.0.2.1:9695"), frame(0, "[2001:db8::2]:1", "[2001:db8::1]:9695")
	for name, c := range map[string]struct {
		frame []byte
		ours  bool
	}{
		"Ethernet":                    {ether, true},
		"Ethernet with a tag":         {frame(7, "", ""), true},
		"Ethernet to a group":         {with(ether, 0, 1), true},
		"Ethernet to another station": {with(ether, 5, 6), false},
		"ARP":                         {with(ether, 13, 6), false},
		"IPv4":                        {udp4, true},
		"IPv4 with a tag":             {frame(7, "192.0.2.2:1", "192.0.2.1:9695"), true},
		"IPv4 to another station":     {with(udp4, 5, 6), false},
		"IPv4 options":                {with(udp4, 14, 0x46), false},
		"first fragment":              {with(udp4, 20, 0x20), false},
		"later fragment":              {with(udp4, 21, 1), false},
		"TCP":                         {with(udp4, 23, 6), false},
		"another port":                {frame(0, "192.0.2.2:1", "192.0.2.1:9696"), false},
		"an address that has gone":    {frame(0, "192.0.2.2:1", "192.0.2.9:9695"), false},
		"cut short":                   {sized(udp4, 41), false},
		"the largest frame":           {sized(udp4, maxFrame), true},
		"a larger one":                {sized(udp4, maxFrame+1), false},
		"IPv6":                        {udp6, true},
		"IPv6 with a tag":             {frame(7, "[2001:db8::2]:1", "[2001:db8::1]:9695"), true},
		"IPv6 fragment":               {with(udp6, 20, 44), false},
		"IPv4 mapped into IPv6":       {frame(0, "[2001:db8::2]:1", "[::ffff:192.0.2.1]:9695"), false},
		"link-local":                  {frame(0, "[fe80::2]:1", "[fe80::1]:9695"), true},
		"link-local with a tag":       {frame(7, "[fe80::2]:1", "[fe80::1]:9695"), false},
	} {
		want, _ := p.Counters()
		if c.ours {
			want.NoSocket++
		} else {
			want.Passed++
		}
		const pass = 2
		action, err := p.objects.CcnxdpRedirect.Run(&ebpf.RunOptions{Data: c.frame})
		if got, _ := p.Counters(); err != nil || action != pass || got != want {
			t.Errorf("%s: action %d, %v; counted %+v, want %+v", name, action, err, got, want)
		}
	}
}
