package links

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/internal/nic"
)

const (
	// tick is how often all is looked at anyway: a change of queues sends no message, and a
	// neighbour goes stale in silence.
	tick = time.Second
	// settle lets a burst of changes end before it is read, and bounds the work that churn causes.
	settle = 25 * time.Millisecond
)

// network is the kernel's links and addresses at the last refresh.
type network struct {
	links map[int]iface
	owner map[udpKey]*port // by the addresses that the ports receive UDP at
}

type iface struct {
	name string
	up   bool
	mtu  int
	port *port // that carries its frames: its own, or a VLAN's parent's
	vlan uint16
}

func (n *network) portAt(addr netip.AddrPort, scope uint32) *port {
	return n.owner[keyOf(addr.Addr(), addr.Port(), int(scope))]
}

// changes signals that something may have changed. What it was is read afresh, so that a lost
// message loses nothing.
type changes struct{ file *os.File }

func watchKernel() (changes, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return changes{}, fmt.Errorf("opening netlink: %w", err)
	}
	c := changes{os.NewFile(uintptr(fd), "netlink")}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_NEIGH | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		c.close()
		return changes{}, fmt.Errorf("subscribing to netlink: %w", err)
	}
	return c, nil
}

func (c changes) close() { _ = c.file.Close() }

// await reads messages until the deadline or, with first, until there is one.
func (c changes) await(deadline time.Time, first bool) {
	_ = c.file.SetReadDeadline(deadline)
	var discard [16]byte
	for {
		if _, err := c.file.Read(discard[:]); first || err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
	}
}

func (l *Links) follow(c changes) {
	lastError := ""
	for nextSweep := time.Now().Add(tick); ; {
		c.await(nextSweep, true)
		if c.await(time.Now().Add(settle), false); l.ctx.Err() != nil {
			return
		}
		for _, p := range l.ports {
			l.followPort(p)
		}
		start := time.Now()
		if err := l.refresh(); err == nil {
			lastError = ""
		} else if err.Error() != lastError && l.ctx.Err() == nil {
			lastError = err.Error()
			l.log.Error("following the network", "cause", err)
		}
		pause(l.ctx, 4*time.Since(start)) // with very many faces, leave the lock and the CPU to others
		if now := time.Now(); now.After(nextSweep) {
			l.mu.Lock()
			l.sweep(now)
			l.countOverflows()
			l.mu.Unlock()
			nextSweep = now.Add(tick)
		}
	}
}

func (l *Links) countOverflows() {
	for _, s := range l.listeners {
		if s.udp != nil {
			s.udp.countOverflow()
		}
	}
	for _, sockets := range []map[udpKey]*udpSocket{l.companion, l.outgoing} {
		for _, s := range sockets {
			s.countOverflow()
		}
	}
}

// refresh reads the kernel's state, and brings the ports' addresses and all faces in line with it.
func (l *Links) refresh() error {
	list, err := netlink.LinkList()
	if err != nil {
		return fmt.Errorf("listing interfaces: %w", err)
	}
	var addrs map[int][]netip.Addr
	if len(l.ports) > 0 {
		if addrs, err = nic.Addresses(); err != nil {
			return err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return errClosed
	}
	l.network = network{links: map[int]iface{}, owner: map[udpKey]*port{}}
	for _, link := range list {
		l.network.links[link.Attrs().Index] = l.describe(link)
	}
	for _, p := range l.ports {
		err = errors.Join(err, l.claimAddresses(p, addrs))
	}
	keep := map[udpKey]bool{}
	for key := range l.network.owner {
		keep[key] = true
	}
	l.closeUDP(l.companion, keep)
	l.refreshFaces()
	return err
}

func (l *Links) describe(link netlink.Link) iface {
	attrs := link.Attrs()
	i := iface{name: attrs.Name, up: nic.IsUp(attrs), mtu: attrs.MTU}
	vlan, isVLAN := link.(*netlink.Vlan)
	for _, p := range l.ports {
		switch {
		case p.open == nil:
		case p.info.Index == attrs.Index:
			i.port = p
		case !isVLAN || attrs.ParentIndex != p.info.Index || attrs.NetNsID >= 0 || vlan.VlanProtocol != netlink.VLAN_PROTOCOL_8021Q:
		case !l.warnOfStripping(p):
			i.port, i.vlan = p, uint16(vlan.VlanId)
		}
	}
	return i
}

// warnOfStripping reports whether the port's NIC hides VLAN tags from XDP. An answer would then go
// out without one.
func (l *Links) warnOfStripping(p *port) bool {
	if p.info.StripsVLAN && p.warning == "" {
		p.warning = fmt.Sprintf("%s strips VLAN tags before XDP sees them; turn that off with `ethtool -K %[1]s rxvlan off`", p.config.Interface)
		l.log.Warn("VLANs cannot use AF_XDP", "cause", p.warning)
	}
	return p.info.StripsVLAN
}

// claimAddresses has the XDP program redirect the addresses of a port and of its VLANs, and gives
// each a companion: the kernel socket that takes what XDP passes on, and sends what no frame holds.
func (l *Links) claimAddresses(p *port, addrs map[int][]netip.Addr) (err error) {
	if p.open == nil {
		return nil
	}
	var ours []netip.Addr
	for index, i := range l.network.links {
		if i.port != p {
			continue
		}
		for _, ip := range addrs[index] {
			key := keyOf(ip, p.config.UDPPort, index)
			if l.socketAt(key) == nil {
				s, failed := l.openUDP("udp", key.zoned().String(), nil, p)
				if failed != nil {
					err = errors.Join(err, fmt.Errorf("port %s: UDP %s: %w", p.config.Interface, key.addr, explainBind(failed)))
					continue
				}
				l.companion[key] = s
			}
			l.network.owner[key], ours = p, append(ours, ip)
		}
	}
	return errors.Join(err, p.open.SetAddresses(p.info.MAC, ours))
}

// socketAt returns the socket that receives at an address: a listener's, or a companion.
func (l *Links) socketAt(key udpKey) *udpSocket {
	for _, s := range l.listeners {
		if s.udp != nil && s.udp.local.Port() == key.addr.Port() && s.udp.covers(key.addr.Addr()) {
			return s.udp
		}
	}
	return l.companion[key]
}
