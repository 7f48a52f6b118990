package nic

import (
	"fmt"
	"net/netip"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Survey is what an operator needs to know of an interface before a port is put on it.
type Survey struct {
	Info
	Enabled  bool           // it is set up, with or without a carrier
	Driver   string         // empty if it does not say
	Master   string         // the bond or bridge that it is part of
	Parent   string         // of a VLAN interface
	Networks []netip.Prefix // its addresses, with their lengths

	Program uint32      // the ID of the XDP program that is attached
	XDP     *XDPSupport // nil before Linux 6.3

	MaxQueues int  // zero if their number is fixed
	Combined  bool // its channels each have an RX and a TX queue
	MaxRxRing int
	LRO       bool
	// UnhashedUDP lists the flow types, udp4 and udp6, for which RSS ignores the ports.
	UnhashedUDP []string
}

// XDPSupport is what a driver says that it can do, as it is set now.
type XDPSupport struct{ Native, ZeroCopy bool }

// ReadSurvey describes an Ethernet interface.
func ReadSurvey(name string) (s Survey, err error) {
	if s.Info, err = Read(name); err != nil {
		return s, err
	}
	link, err := netlink.LinkByIndex(s.Index)
	if err != nil {
		return s, err
	}
	attrs := link.Attrs()
	s.Enabled, s.Master, s.XDP = attrs.RawFlags&unix.IFF_UP != 0, nameOf(attrs.MasterIndex), readXDPSupport(s.Index)
	if link.Type() == "vlan" && attrs.NetNsID < 0 {
		s.Parent = nameOf(attrs.ParentIndex)
	}
	if attrs.Xdp != nil {
		s.Program = attrs.Xdp.ProgId
	}
	addrs, err := netlink.AddrList(link, netlink.FAMILY_ALL)
	if err != nil {
		return s, fmt.Errorf("listing IP addresses: %w", err)
	}
	for _, a := range addrs {
		if network, err := netip.ParsePrefix(a.IPNet.String()); err == nil {
			s.Networks = append(s.Networks, network)
		}
	}
	return s, s.readDriver()
}

func nameOf(index int) string {
	if index != 0 {
		if link, err := netlink.LinkByIndex(index); err == nil {
			return link.Attrs().Name
		}
	}
	return ""
}

func (s *Survey) readDriver() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if driver, err := unix.IoctlGetEthtoolDrvinfo(fd, s.Name); err == nil {
		s.Driver = unix.ByteSliceToString(driver.Driver[:])
	}
	const maxRx, maxCombined, rxMaxPending, flagLRO = 1, 4, 1, 1 << 15 // as in linux/ethtool.h
	if c, ok := ethtool(fd, s.Name, unix.ETHTOOL_GCHANNELS); ok {
		if s.MaxQueues, s.Combined = int(c[maxCombined]), c[maxCombined] > 0; !s.Combined {
			s.MaxQueues = int(c[maxRx])
		}
	}
	if rings, ok := ethtool(fd, s.Name, unix.ETHTOOL_GRINGPARAM); ok {
		s.MaxRxRing = int(rings[rxMaxPending])
	}
	if flags, ok := ethtool(fd, s.Name, unix.ETHTOOL_GFLAGS); ok {
		s.LRO = flags[1]&flagLRO != 0
	}
	if ignoresPorts(fd, s.Name, unix.UDP_V4_FLOW) {
		s.UnhashedUDP = append(s.UnhashedUDP, "udp4")
	}
	if ignoresPorts(fd, s.Name, unix.UDP_V6_FLOW) {
		s.UnhashedUDP = append(s.UnhashedUDP, "udp6")
	}
	return nil
}

// ignoresPorts is false if the driver does not say.
func ignoresPorts(fd int, name string, flow uint32) bool {
	const hashesSourcePort = 1 << 6 // RXH_L4_B_0_1
	type rxnfc struct {
		command, flow uint32
		fields        uint64
		_             [176]byte
	}
	request := struct {
		name [unix.IFNAMSIZ]byte
		data *rxnfc
		_    [16]byte
	}{data: &rxnfc{command: unix.ETHTOOL_GRXFH, flow: flow}}
	copy(request.name[:], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	// A device without RSS hashes no field at all, and cannot be told to.
	return errno == 0 && request.data.fields != 0 && request.data.fields&hashesSourcePort == 0
}

func readXDPSupport(index int) *XDPSupport {
	const ( // as in linux/netdev.h
		commandGet, attrIndex, attrFeatures = 1, 1, 3
		redirect, zeroCopy                  = 1 << 1, 1 << 3
	)
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return nil
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData([]byte{commandGet, 1, 0, 0})
	request.AddRawData(nl.NewRtAttr(attrIndex, nl.Uint32Attr(uint32(index))).Serialize())
	replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(replies) != 1 || len(replies[0]) < nl.SizeofGenlmsg {
		return nil
	}
	attrs, _ := nl.ParseRouteAttr(replies[0][nl.SizeofGenlmsg:]) // it gives none if they are damaged
	for _, attr := range attrs {
		if attr.Attr.Type == attrFeatures && len(attr.Value) == 8 {
			features := nl.NativeEndian().Uint64(attr.Value)
			return &XDPSupport{Native: features&redirect != 0, ZeroCopy: features&zeroCopy != 0}
		}
	}
	return nil
}
