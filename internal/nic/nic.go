// Package nic reads what AF_XDP needs to know of an interface, from netlink and ethtool. It needs
// no privileges and changes nothing.
package nic

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// MaxMTU is the largest MTU whose frames XDP keeps in one page.
const MaxMTU = 3498

// Info describes an interface.
type Info struct {
	Name    string
	Index   int
	MAC     [6]byte
	MTU     int
	Up      bool // and has a carrier
	Virtual bool // no hardware computes its checksums
	Bond    bool // its frames arrive on other interfaces

	RxQueues, TxQueues int
	RxRing             int  // the hardware ring's descriptors; zero if unknown
	StripsVLAN         bool // before XDP sees a frame
}

// The errors of Read that are about the interface wrap one of these. Any other says only that it
// could not be read just now.
var (
	ErrMissing     = errors.New("no such interface")
	ErrNotEthernet = errors.New("it is no Ethernet interface")
)

// Read describes an Ethernet interface.
func Read(name string) (Info, error) {
	link, err := netlink.LinkByName(name)
	if errors.As(err, new(netlink.LinkNotFoundError)) || len(name) >= unix.IFNAMSIZ && err != nil {
		return Info{}, fmt.Errorf("%w; `ip link` lists them", ErrMissing)
	} else if err != nil {
		return Info{}, err
	}
	attrs := link.Attrs()
	if len(attrs.HardwareAddr) != 6 || attrs.Flags&net.FlagLoopback != 0 {
		return Info{}, fmt.Errorf("%w; use a [[listen]] socket", ErrNotEthernet)
	}
	info := Info{
		Name: attrs.Name, Index: attrs.Index, MAC: [6]byte(attrs.HardwareAddr), MTU: attrs.MTU, Up: IsUp(attrs),
		Virtual: link.Type() != "device", Bond: link.Type() == "bond", RxQueues: 1, TxQueues: 1,
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return Info{}, err
	}
	defer unix.Close(fd)

	// Each of these is a command followed by 32-bit results, as in linux/ethtool.h.
	const rxCount, txCount, combinedCount, rxPending, flagRxVLAN = 5, 6, 8, 5, 1 << 8
	if c, ok := ethtool(fd, info.Name, unix.ETHTOOL_GCHANNELS); ok && c[rxCount]+c[combinedCount] > 0 {
		info.RxQueues, info.TxQueues = int(c[rxCount]+c[combinedCount]), max(int(c[txCount]+c[combinedCount]), 1)
	} else if info.Virtual && link.Type() != "tuntap" {
		// Without channels it uses all the queues that it was made with. A tap uses those that are open.
		info.RxQueues, info.TxQueues = max(attrs.NumRxQueues, 1), max(attrs.NumTxQueues, 1)
	}
	if rings, ok := ethtool(fd, info.Name, unix.ETHTOOL_GRINGPARAM); ok {
		info.RxRing = int(rings[rxPending])
	}
	if flags, ok := ethtool(fd, info.Name, unix.ETHTOOL_GFLAGS); ok && !info.Virtual {
		info.StripsVLAN = flags[1]&flagRxVLAN != 0
	}
	return info, nil
}

func ethtool(fd int, name string, command uint32) (words *[9]uint32, ok bool) {
	request := struct {
		name [unix.IFNAMSIZ]byte
		data *[9]uint32
		_    [16]byte
	}{data: &[9]uint32{command}}
	copy(request.name[:], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	return request.data, errno == 0
}

// IsUp reports whether an interface is up and has a carrier.
func IsUp(attrs *netlink.LinkAttrs) bool {
	return attrs.RawFlags&(unix.IFF_UP|unix.IFF_LOWER_UP) == unix.IFF_UP|unix.IFF_LOWER_UP
}

// Addresses returns the IP addresses of all interfaces, by index.
func Addresses() (map[int][]netip.Addr, error) {
	list, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, fmt.Errorf("listing IP addresses: %w", err)
	}
	byIndex := map[int][]netip.Addr{}
	for _, a := range list {
		if addr, ok := netip.AddrFromSlice(a.IP); ok && a.Flags&unix.IFA_F_DADFAILED == 0 {
			byIndex[a.LinkIndex] = append(byIndex[a.LinkIndex], addr.Unmap())
		}
	}
	return byIndex, nil
}
