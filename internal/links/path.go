package links

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/internal/encap"
)

func (l *Links) refreshFaces() {
	var known neighbours
	inUse := map[udpKey]bool{}
	for _, f := range l.faces {
		switch {
		case !f.onDemand:
			l.findPath(f, &known)
		case !l.stillAllowed(f):
			l.remove(f)
			continue
		default:
			if f.options = l.onDemand.config.Options; f.path.port != nil {
				l.followPortPath(f)
			}
		}
		if l.update(f); f.path.socket != nil && f.path.socket.listener == nil && f.path.socket.port == nil {
			inUse[keyOf(f.path.source, 0, int(f.scope))] = true
		}
	}
	l.closeUDP(l.outgoing, inUse)
}

// followPortPath fills in what the port decides of a path whose peer and tag are known.
func (l *Links) followPortPath(f *face) {
	p := &f.path
	f.why, p.link.LocalMAC, p.mtu = p.port.down(), p.port.info.MAC, p.port.info.MTU
	if p.link.Local.IsValid() {
		p.source = p.link.Local.Addr()
		p.socket = l.socketAt(keyOf(p.source, p.link.Local.Port(), p.port.info.Index))
	}
}

// followPathMTU leaves the packets that are too large for the way to a peer on demand to the kernel,
// which fragments them. A port's frames may not be fragmented, and the ICMP errors go to the kernel.
func (l *Links) followPathMTU(f *face) {
	if route, err := routeTo(f); err == nil {
		f.pathMTU = cmp.Or(route.MTU, l.network.links[route.LinkIndex].mtu)
		l.update(f)
	}
}

func routeTo(f *face) (netlink.Route, error) {
	routes, err := netlink.RouteGetWithOptions(f.addr.Addr().AsSlice(), &netlink.RouteGetOptions{OifIndex: int(f.scope)})
	if err != nil || len(routes) == 0 {
		return netlink.Route{}, fmt.Errorf("the kernel has no route to %s", f.addr.Addr())
	}
	return routes[0], nil
}

// findPath works out how a configured face's packets leave, or why they cannot.
func (l *Links) findPath(f *face, known *neighbours) {
	switch {
	case f.remote.Scheme == Ether:
		p := l.portNamed(f.remote.Host)
		f.path = path{port: p, link: encap.Link{RemoteMAC: f.remote.MAC, VLAN: f.options.VLAN}}
		if l.followPortPath(f); f.options.VLAN != 0 && l.warnOfStripping(p) {
			f.why = p.warning
		}
	case f.remote.Scheme == UDP && f.addr.IsValid():
		f.path, f.why = path{}, ""
		if err := l.routeUDP(f, known); err != nil {
			f.why = err.Error()
		}
	}
}

// routeUDP follows the kernel's route: through the port that it picks, or else a kernel socket.
func (l *Links) routeUDP(f *face, known *neighbours) error {
	route, err := routeTo(f)
	if err != nil {
		return err
	}
	p := &f.path
	out, seen := l.network.links[route.LinkIndex]
	if seen && !out.up {
		return fmt.Errorf("interface %s is down", out.name)
	}
	source, ok := netip.AddrFromSlice(route.Src)
	if !ok {
		return fmt.Errorf("the route to %s has no source address", f.addr.Addr())
	}
	p.source = source.Unmap()

	// Answers come to the source address, so the port must be one that receives it.
	if out.port != nil && out.port.open != nil {
		if local := keyOf(p.source, out.port.config.UDPPort, route.LinkIndex); l.network.owner[local] != nil {
			p.socket = l.socketAt(local)
			mac, resolved, err := known.nextHop(f, route)
			if resolved {
				p.port, p.mtu = out.port, min(out.mtu, cmp.Or(route.MTU, out.mtu))
				p.link = encap.Link{LocalMAC: out.port.info.MAC, RemoteMAC: mac, VLAN: out.vlan, Local: local.addr, Remote: f.addr}
			}
			return err // until it is resolved, the socket sends
		}
	}
	p.socket, err = l.socketFrom(keyOf(p.source, 0, int(f.scope)))
	return err
}

// socketFrom prefers a listener's socket, since other forwarders know a neighbour by its source port.
func (l *Links) socketFrom(key udpKey) (s *udpSocket, err error) {
	for _, s := range l.listeners {
		if s.udp != nil && s.udp.covers(key.addr.Addr()) {
			return s.udp, nil
		}
	}
	if s = l.outgoing[key]; s == nil {
		if s, err = l.openUDP("udp", key.zoned().String(), nil, nil); err == nil {
			l.outgoing[key] = s
		}
	}
	return s, err
}

// neighbours is the kernel's neighbour table, read when it is first needed.
type neighbours map[neighbourKey]netlink.Neigh

type neighbourKey struct {
	ifindex int
	addr    netip.Addr
}

// nextHop returns the MAC address of a route's next hop. The kernel sees none of a port's traffic,
// so it is asked to resolve an entry that is missing and to confirm one that is stale.
func (n *neighbours) nextHop(f *face, route netlink.Route) (mac encap.MAC, resolved bool, err error) {
	if *n == nil {
		*n = neighbours{}
		list, _ := netlink.NeighList(0, netlink.FAMILY_ALL) // without it every face uses its socket
		for _, entry := range list {
			if addr, ok := netip.AddrFromSlice(entry.IP); ok {
				(*n)[neighbourKey{entry.LinkIndex, addr.Unmap()}] = entry
			}
		}
	}
	key := neighbourKey{route.LinkIndex, f.addr.Addr()}
	if gateway, ok := netip.AddrFromSlice(route.Gw); ok {
		key.addr = gateway.Unmap()
	} else if via, ok := route.Via.(*netlink.Via); ok { // an IPv6 next hop for IPv4
		key.addr, _ = netip.AddrFromSlice(via.Addr)
	}
	entry := (*n)[key]
	if entry.State == unix.NUD_NONE || entry.State&(unix.NUD_STALE|unix.NUD_FAILED) != 0 {
		_ = netlink.NeighSet(&netlink.Neigh{LinkIndex: key.ifindex, IP: key.addr.AsSlice(), Flags: unix.NTF_USE})
	}
	const valid = unix.NUD_PERMANENT | unix.NUD_NOARP | unix.NUD_REACHABLE | unix.NUD_STALE | unix.NUD_DELAY | unix.NUD_PROBE
	if entry.State&valid != 0 && len(entry.HardwareAddr) == len(mac) {
		f.unanswered = false
		return encap.MAC(entry.HardwareAddr), true, nil
	}
	if f.unanswered = f.unanswered || entry.State&unix.NUD_FAILED != 0; f.unanswered {
		err = fmt.Errorf("neighbour %s does not answer", key.addr)
	}
	return mac, false, err
}
