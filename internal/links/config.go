package links

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/ccnxdp/ccnxdp/bpf"
	"github.com/ccnxdp/ccnxdp/dataplane"
)

// Defaults for the zero values of a Config.
const (
	DefaultOnDemandFaces = 4096
	DefaultOnDemandIdle  = 2 * time.Minute
	// MaxOnDemandFaces leaves room for configured ones.
	MaxOnDemandFaces = 60_000
)

// Config says how the router is attached to the network.
type Config struct {
	Ports     []PortConfig
	Listeners []ListenConfig
	OnDemand  OnDemandConfig
	Log       *slog.Logger
	// OnResolve is called, with no lock held, when a face's host name gets a new IP address.
	OnResolve func(dataplane.FaceID)
}

// PortConfig is an interface that is driven through AF_XDP.
type PortConfig struct {
	Interface string
	Mode      bpf.Mode
	UDPPort   uint16         // zero is 9695
	Allow     []netip.Prefix // who gets a face on demand; empty is anyone
	RingSize  int            // of each queue's rings: a power of two from 64 to 32768; zero is 2048
	BusyPoll  bool           // workers drive the NIC themselves, in place of its interrupts
}

// ListenConfig is a kernel socket that peers may send to.
type ListenConfig struct {
	Address Address        // port 0 takes any free port
	Allow   []netip.Prefix // who gets a face on demand; empty is anyone
}

// OnDemandConfig is about the faces of senders that are no configured face.
type OnDemandConfig struct {
	Max     int
	Idle    time.Duration // without packets or pending Interests, after which a datagram face goes
	Options FaceOptions   // Spread and VLAN do not apply
}

// Scope overrides whether a face is local in the sense of RFC 8569.
type Scope uint8

// The scopes.
const (
	ScopeAuto   Scope = iota // local on Unix sockets and loopback
	ScopeRemote              // as between routers on one host
)

// FaceOptions are a face's settings. The zero value is the default.
type FaceOptions struct {
	Scope     Scope
	TrustHash bool   // believe its Message Hash headers
	Spread    bool   // UDP: vary the source port by name; both ends must set it
	VLAN      uint16 // Ethernet: the tag, 1 to 4094
	MaxPacket int    // the largest CCNx packet to send; zero is all that the transport carries

	// As in dataplane.FaceConfig.
	InterestRate, ReturnRate, PITShare float64
}

// FaceInfo describes a face as it is now.
type FaceInfo struct {
	ID       dataplane.FaceID
	Name     string // a face on demand is named by its remote address
	Remote   Address
	IP       netip.Addr // of a UDP or TCP peer, once it is known
	Options  FaceOptions
	OnDemand bool
	Local    bool
	State    dataplane.FaceState
	Why      string // it is down
	Port     string // the interface whose AF_XDP port it sends on; empty for a kernel socket
}

// PortInfo describes a port as it is now.
type PortInfo struct {
	Interface string
	Up        bool
	Why       string   // it is not up
	Mode      bpf.Mode // the one obtained
	UDPPort   uint16
	MTU       int
	Workers   []int // the owner of each queue
	PortCounters
}

// PortCounters are the kernel's counts for a port, since the router started.
type PortCounters struct {
	Redirected, Passed uint64 // by the XDP program: to the workers, and to the kernel
	NoSocket           uint64 // ours, but on a queue that had no socket yet
	RxRingFull         uint64 // dropped by the kernel: the worker was behind
	RxDropped          uint64 // dropped by the kernel: no free frame, or too large for one
	FillRingEmpty      uint64 // times that the kernel found no free frame
	InvalidDescs       uint64
	TxDropped          uint64 // refused by the driver
}
