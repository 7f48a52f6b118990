package doctor

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ccnxdp/ccnxdp/bpf"
	"github.com/ccnxdp/ccnxdp/internal/nic"
)

func (e exam) checkLink() Finding {
	switch {
	case !e.Enabled:
		return found(Warn, "down").mend("ip link set dev %s up", e.arg)
	case !e.Up:
		return found(Warn, "no carrier; look at the cable and at the other end")
	case e.Parent != "":
		return found(Warn, "a VLAN interface; put the port on %s, which carries its VLANs too", e.Parent).mend("ccnxdp doctor %s", shellWord(e.Parent))
	case e.Master != "":
		return found(Warn, "part of %s; UDP to the addresses of that interface will not come through this port", e.Master)
	case len(e.Networks) == 0:
		return found(Note, "up, with no IP address of its own; Ethernet faces need none")
	}
	return found(OK, "up, with %v", e.Networks)
}

func (e exam) checkDriver() Finding {
	if e.Virtual {
		return found(Note, "%s, a virtual interface", cmp.Or(e.Driver, "unknown"))
	}
	return found(OK, "%s", cmp.Or(e.Driver, "unknown"))
}

// Drivers that could redirect frames, and do so without a copy, by Linux 5.10.
var (
	zeroCopyDrivers = []string{"i40e", "ice", "ixgbe", "mlx5_core"}
	nativeDrivers   = append([]string{"bnxt_en", "igb", "mvneta", "mvpp2", "sfc", "tun", "veth", "virtio_net"}, zeroCopyDrivers...)
)

// support returns what the driver can do, and a remark if that is only known by its name.
func (e exam) support() (support nic.XDPSupport, remark string) {
	if e.XDP != nil {
		return *e.XDP, ""
	}
	return nic.XDPSupport{Native: slices.Contains(nativeDrivers, e.Driver), ZeroCopy: slices.Contains(zeroCopyDrivers, e.Driver)},
		" (going by its name; kernels before 6.3 do not say)"
}

// lacking is the verdict on a missing ability, which some modes cannot do without.
func (e exam) lacking(otherwise Verdict, needing ...bpf.Mode) Verdict {
	if e.XDP != nil && slices.Contains(needing, e.port.Mode) {
		return Fail
	}
	return otherwise
}

func (e exam) checkXDP() Finding {
	switch support, remark := e.support(); {
	case e.Program != 0:
		return found(Warn, "XDP program %d is attached; unless it is this router's, stop its owner or remove it", e.Program).mend("ip link set dev %s xdp off", e.arg)
	case !support.Native:
		return found(e.lacking(Warn, bpf.Native, bpf.ZeroCopy), `the driver has no native XDP%s; modes "auto" and "generic" work, slowly`, remark)
	case e.port.Mode == bpf.Generic:
		return found(Warn, `the driver has native XDP%s, but the port's mode is "generic"`, remark)
	default:
		return found(OK, "the driver has native XDP%s", remark)
	}
}

func (e exam) checkZeroCopy() Finding {
	support, remark := e.support()
	if !support.ZeroCopy {
		return found(e.lacking(Note, bpf.ZeroCopy), `the driver has none%s; in modes other than "zerocopy" the kernel copies each frame`, remark)
	}
	return found(OK, "the driver has it%s", remark)
}

func (e exam) checkQueues() Finding {
	workers := cmp.Or(e.workers, e.mostWorkers(e.Device))
	want := min(workers, e.MaxQueues)
	f := found(OK, "%d RX and %d TX", e.RxQueues, e.TxQueues)
	switch {
	case e.MaxQueues == 0 || e.RxQueues == want && e.TxQueues >= want:
		return f
	case e.Driver == "veth":
		return found(Note, "%s; native XDP on a veth needs as many RX queues as its peer has TX queues", f.Detail)
	case e.RxQueues > want:
		f = found(Warn, "%s, where %d would do; each takes frames and a worker's time", f.Detail, want)
	default:
		f = found(Warn, "%s, for %d workers; each does best with a queue of its own", f.Detail, workers)
	}
	if e.Combined {
		return f.mend("ethtool -L %s combined %d", e.arg, want)
	}
	return f.mend("ethtool -L %s rx %d tx %[2]d", e.arg, want)
}

func (e exam) checkRSS() Finding {
	if e.RxQueues == 1 || len(e.UnhashedUDP) == 0 {
		return found(OK, "nothing says that UDP flows share a queue")
	}
	f := found(Warn, "the NIC ignores UDP ports, so all traffic from one address comes to one queue")
	for _, flow := range e.UnhashedUDP {
		f = f.mend("ethtool -N %s rx-flow-hash %s sdfn", e.arg, flow)
	}
	return f
}

func (e exam) checkRing() Finding {
	const enough = 1024
	if want := min(enough, e.MaxRxRing); e.RxRing < want {
		return found(Warn, "%d RX descriptors; short bursts will overflow them", e.RxRing).mend("ethtool -G %s rx %d", e.arg, want)
	} else if e.RxRing == 0 {
		return found(OK, "there is no hardware ring to set")
	} else if size := e.port.RingSize; size != 0 && size < e.RxRing {
		return found(Warn, "%d RX descriptors, which a ring_size of %d cannot fill; leave that key out", e.RxRing, size)
	}
	return found(OK, "%d RX descriptors", e.RxRing)
}

func (e exam) checkMTU() Finding {
	const ethernet, anyDriver = 1500, 3000
	switch {
	case e.MTU > nic.MaxMTU:
		return found(Fail, "%d is above the %d that XDP allows", e.MTU, nic.MaxMTU).mend("ip link set dev %s mtu %d", e.arg, anyDriver)
	case e.MTU > anyDriver:
		return found(Warn, "%d is more than some drivers allow with XDP", e.MTU).mend("ip link set dev %s mtu %d", e.arg, anyDriver)
	case e.MTU < ethernet:
		return found(Note, "%d; packets made for an MTU of %d will not fit a frame", e.MTU, ethernet)
	}
	return found(OK, "%d", e.MTU)
}

func (e exam) checkOffloads() Finding {
	var faults, features []string
	verdict := Note
	if e.LRO {
		verdict, faults, features = Warn, []string{"LRO is on, and some drivers then refuse XDP"}, []string{"lro off"}
	}
	if e.StripsVLAN {
		faults, features = append(faults, "the NIC strips VLAN tags, which faces on a VLAN need"), append(features, "rxvlan off")
	}
	if faults == nil {
		return found(OK, "none is in the way")
	}
	return found(verdict, "%s", strings.Join(faults, "; ")).mend("ethtool -K %s %s", e.arg, strings.Join(features, " "))
}

func (e exam) checkBusyPoll() Finding {
	const write = "echo %d > /sys/class/net/%s/%s"
	switch {
	case !e.port.BusyPoll:
		return found(OK, "off")
	case !e.kernelAtLeast(5, 11):
		return found(Fail, "busy_poll needs Linux 5.11")
	case !e.defersIRQ:
		return found(Warn, "on, but interrupts are not held back, so they compete with the workers").
			mend(write, 2, e.arg, "napi_defer_hard_irqs").mend(write, 200_000, e.arg, "gro_flush_timeout")
	}
	return found(OK, "on, and interrupts are held back")
}
