// Package xsk drives an interface through AF_XDP: the XDP program, and a socket on every RX queue,
// all over one frame pool so that a frame moves from any RX ring to any TX ring without a copy.
package xsk

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/bpf"
	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane"
	"github.com/ccnxdp/ccnxdp/internal/encap"
	"github.com/ccnxdp/ccnxdp/internal/frame"
	"github.com/ccnxdp/ccnxdp/internal/nic"
)

// The sizes of a ring.
const (
	MinRingSize     = 64
	DefaultRingSize = 2048
	MaxRingSize     = 32768
)

// busyPatience is how long a busy queue, attachment or memlock limit is tried again. The kernel frees
// them some time after their last user has gone, so a router that restarts finds its own.
const busyPatience = 3 * time.Second

// addedQueues is the most RX queues that a driver may add when a program is attached. virtio_net adds
// one for each CPU.
const addedQueues = 1024

// readNIC is replaced by tests, which have no such drivers.
var readNIC = nic.Read

// Config describes a port.
type Config struct {
	Interface string
	Mode      bpf.Mode
	UDPPort   uint16 // zero is 9695
	RingSize  int    // zero is DefaultRingSize, or twice the NIC's own ring if that is more
	BusyPoll  bool
	// Frames is the port's share of the pool, which Plan gave. The rings shrink to fit it if the
	// interface has more queues by now. Zero is what Plan would give now.
	Frames int
}

func (c *Config) ringSize(info nic.Info) int {
	if c.RingSize != 0 {
		return c.RingSize
	}
	return min(max(DefaultRingSize, 2<<bits.Len(uint(max(info.RxRing-1, 0)))), MaxRingSize)
}

// fitRings returns the largest ring size that keeps to the port's share. Rings that took more would
// leave the workers and the other ports no frames.
func (c *Config) fitRings(info nic.Info) (int, error) {
	for size := c.ringSize(info); size >= MinRingSize; size /= 2 {
		if info.RxQueues*2*size <= c.Frames {
			return size, nil
		}
	}
	return 0, fmt.Errorf("its %d queues are too many for the %d frames set aside for it; restart the router, raise ring_size, or use fewer queues", info.RxQueues, c.Frames)
}

// Needs is what a port asks of the frame pool.
type Needs struct{ Queues, Frames, FrameSize int }

// Plan checks an interface and returns what a port on it needs.
func Plan(c Config) (Needs, error) {
	info, err := c.inspect()
	if err != nil {
		return Needs{}, fmt.Errorf("port %s: %w", c.Interface, err)
	}
	return c.Needs(info), nil
}

// Needs returns what a port on such an interface needs.
func (c Config) Needs(info nic.Info) Needs {
	needs := Needs{info.RxQueues, info.RxQueues * 2 * c.ringSize(info), frame.Small}
	if info.MTU+encap.MaxLinkHeader > frame.Small-frame.Headroom {
		needs.FrameSize = frame.Big
	}
	return needs
}

func (c *Config) inspect() (nic.Info, error) {
	if size := c.RingSize; size != 0 && (size < MinRingSize || size > MaxRingSize || size&(size-1) != 0) {
		return nic.Info{}, fmt.Errorf("a ring size of %d is no power of two from %d to %d", size, MinRingSize, MaxRingSize)
	}
	info, err := readNIC(c.Interface)
	if err == nil && info.MTU > nic.MaxMTU {
		err = fmt.Errorf("MTU %d is above the %d that XDP allows here; lower it or use a [[listen]] socket", info.MTU, nic.MaxMTU)
	}
	return info, err
}

// Port is an interface with its program and its sockets.
type Port struct {
	// Info is the interface as it was once the program was attached.
	Info     nic.Info
	RingSize int
	// Mode is the one obtained. Fallback says why Auto got no native XDP, or did not try zero-copy.
	Mode     bpf.Mode
	Fallback error

	umem    *UMEM
	program *bpf.Program
	sockets []*Socket
	senders int // how many of them can send
}

// Open attaches the program and binds every RX queue. The port takes UDP for the addresses that the
// interface has now; SetAddresses changes them.
func Open(umem *UMEM, c Config) (*Port, error) {
	p := &Port{umem: umem}
	if err := p.open(c); err != nil {
		p.Close()
		return nil, fmt.Errorf("port %s: %w", c.Interface, explain(err))
	}
	return p, nil
}

func (p *Port) open(c Config) (err error) {
	if p.Info, err = c.inspect(); err != nil {
		return err
	}
	c.Frames = cmp.Or(c.Frames, c.Needs(p.Info).Frames)
	if p.program, err = bpf.Load(bpf.Options{Queues: p.Info.RxQueues + addedQueues, UDPPort: cmp.Or(c.UDPPort, ccnx.DefaultPort), MaxFrame: p.umem.pool.Room()}); err != nil {
		return err
	}
	if err := p.attach(c.Mode); err != nil {
		return err
	}
	p.senders = p.Info.TxQueues // those that the program adds are the driver's own
	if p.Info, err = c.inspect(); err != nil {
		return err
	}
	p.senders = min(p.senders, p.Info.TxQueues)
	if p.RingSize, err = c.fitRings(p.Info); err != nil {
		return err
	}
	if p.Mode == bpf.Native && c.Mode != bpf.Native {
		if err := p.tryZeroCopy(c); err != nil {
			return err
		}
	}
	if p.Mode != bpf.ZeroCopy {
		if err := p.bind(c, false); err != nil {
			return err
		}
	}
	addrs, err := nic.Addresses()
	if err != nil {
		return err
	}
	for queue, s := range p.sockets {
		err = errors.Join(err, p.program.SetSocket(queue, s.fd))
	}
	return errors.Join(err, p.SetAddresses(p.Info.MAC, addrs[p.Info.Index]))
}

// tryZeroCopy binds the queues if the driver can do without a copy, and fails only if the port must.
func (p *Port) tryZeroCopy(c Config) error {
	if p.RingSize < p.Info.RxRing { // the NIC's ring takes its frames from ours, and some drivers stall short of them
		short := fmt.Errorf("zero-copy needs rings as large as the NIC's, which has %d descriptors, and these have %d; raise ring_size, or lower the NIC's with `ethtool -G`", p.Info.RxRing, p.RingSize)
		if c.Mode == bpf.ZeroCopy {
			return short
		}
		p.Fallback = short
		return nil
	}
	switch err := p.bind(c, true); {
	case err == nil:
		p.Mode = bpf.ZeroCopy
	case errors.Is(err, unix.EBUSY), errors.Is(err, errMemlock) && c.Mode == bpf.ZeroCopy:
		return err
	case c.Mode == bpf.ZeroCopy:
		return fmt.Errorf("the driver offers no zero-copy here (%w); use mode \"auto\" or \"native\"", err)
	case errors.Is(err, errMemlock):
		p.Fallback = err
	}
	return nil
}

func whileBusy(try func() error) error {
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		err := try()
		if busy := errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) || errors.Is(err, errStillLocked); !busy || time.Since(start) > busyPatience {
			return err
		}
	}
}

// A bond accepts a native program and runs it on its members. The kernel then drops every frame that
// is redirected, since the socket is bound to another interface.
var errBond = errors.New("native XDP cannot reach the sockets of a bond")

func (p *Port) attach(wanted bpf.Mode) error {
	if p.Mode = bpf.Native; wanted == bpf.Generic {
		p.Mode = bpf.Generic
	}
	err := errBond
	if !p.Info.Bond || p.Mode == bpf.Generic {
		err = whileBusy(func() error { return p.program.Attach(p.Info.Index, p.Mode) })
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errBond):
		p.Fallback = err
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EEXIST):
		return fmt.Errorf("another XDP program is attached, perhaps a second router's; stop its owner, or remove it with `ip link set dev %s xdp off`", p.Info.Name)
	case p.Mode == bpf.Generic, errors.Is(err, unix.EPERM):
		return fmt.Errorf("attaching the XDP program: %w", err)
	case errors.Is(err, unix.EOPNOTSUPP):
		p.Fallback = errors.New("the driver has no native XDP")
	default:
		p.Fallback = fmt.Errorf("the driver refuses native XDP (%w): the usual causes are the MTU (%d here, or a veth peer's), LRO, and too few queues; `dmesg` may say which", err, p.Info.MTU)
	}
	if wanted != bpf.Auto {
		return fmt.Errorf("%w; mode \"generic\" works with any driver", p.Fallback)
	}
	return p.attach(bpf.Generic)
}

func (p *Port) bind(c Config, zeroCopy bool) error {
	for queue := range p.Info.RxQueues {
		err := whileBusy(func() error {
			s, err := p.umem.open(socketConfig{p.Info.Index, queue, p.RingSize, zeroCopy, c.BusyPoll})
			if err == nil {
				p.sockets = append(p.sockets, s)
			}
			return err
		})
		if err != nil {
			p.closeSockets()
			return err
		}
	}
	return nil
}

// explain names the causes that the kernel gives a bare number for.
func explain(err error) error {
	switch {
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%w: another AF_XDP socket has the queue; stop the program that owns it", err)
	case errors.Is(err, unix.EAFNOSUPPORT):
		return errors.New("this kernel has no AF_XDP (CONFIG_XDP_SOCKETS); use a [[listen]] socket")
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES):
		if missing := MissingCapabilities(); missing != "" {
			return fmt.Errorf("AF_XDP needs %s, which this process lacks; run it as root or with those capabilities, or use a [[listen]] socket", missing)
		}
		return fmt.Errorf("%w; the process has the capabilities, so look for a user namespace, a seccomp filter, kernel lockdown or, before Linux 5.11, a low `ulimit -l`", err)
	}
	return err
}

// Queues returns a socket for each RX queue. Those that cannot send are marked as such.
func (p *Port) Queues() []dataplane.Queue {
	queues := make([]dataplane.Queue, len(p.sockets))
	for i, s := range p.sockets {
		if queues[i] = s; i >= p.senders {
			queues[i] = dataplane.ReceiveOnly(s)
		}
	}
	return queues
}

// Unbound reports, once, that the kernel has taken the sockets off the interface. It does that when
// the interface leaves the namespace, and they stay dead if it comes back under the same index.
func (p *Port) Unbound() bool {
	errno, _ := unix.GetsockoptInt(p.sockets[0].fd, unix.SOL_SOCKET, unix.SO_ERROR)
	return unix.Errno(errno) == unix.ENETDOWN
}

// Parser returns the parser for the port's frames.
func (p *Port) Parser() encap.Parser {
	return encap.Parser{Scope: uint32(p.Info.Index), Partial: p.Info.Virtual || p.Mode == bpf.Generic}
}

// SetAddresses says which destinations are the port's.
func (p *Port) SetAddresses(mac encap.MAC, addrs []netip.Addr) error {
	return p.program.SetAddresses(mac, addrs)
}

// Counters are the kernel's counts, over all queues.
type Counters struct {
	bpf.Counters
	RxRingFull, RxDropped, FillRingEmpty, InvalidDescs, TxDropped uint64
}

// Counters reads the counters. It may be called while the sockets are in use.
func (p *Port) Counters() (c Counters, err error) {
	c.Counters, err = p.program.Counters()
	for _, s := range p.sockets {
		var stats unix.XDPStatistics
		err = errors.Join(err, option(unix.SYS_GETSOCKOPT, s.fd, unix.XDP_STATISTICS, &stats))
		c.RxRingFull += stats.Rx_ring_full
		c.RxDropped += stats.Rx_dropped
		c.FillRingEmpty += stats.Rx_fill_ring_empty_descs
		c.InvalidDescs += stats.Rx_invalid_descs + stats.Tx_invalid_descs
		c.TxDropped += s.dropped.Load()
	}
	return c, err
}

// Close detaches the program and gives the sockets' frames back to the pool. Nobody may be using
// the queues.
func (p *Port) Close() {
	if p.program != nil {
		p.program.Close()
	}
	p.closeSockets()
}

func (p *Port) closeSockets() {
	for _, s := range p.sockets {
		p.umem.close(s)
	}
	p.sockets = nil
}
