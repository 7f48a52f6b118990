package doctor

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/internal/nic"
	"github.com/ccnxdp/ccnxdp/internal/xsk"
)

// Machine is what does not depend on the interface.
type Machine struct {
	kernel     string
	noAFXDP    bool
	lacks      string // capabilities of this process
	memlock    uint64 // in bytes; the largest number if there is no limit
	memory     uint64
	hugePages  string // always, madvise or never; empty if the kernel has none
	irqbalance bool
	nodes      int
	cores      []cpuList // the CPUs of each physical core
}

// Device is an interface, and where its hardware sits in the machine.
type Device struct {
	nic.Survey
	node      int     // -1 if it has none
	localCPUs cpuList // of that node
	irqs      []irq
	defersIRQ bool // as busy polling needs
}

type irq struct {
	number int
	cpus   cpuList
}

// tree is the root of a file system with /proc and /sys. What cannot be read there is empty.
type tree string

func (t tree) path(parts ...string) string { return filepath.Join(string(t), filepath.Join(parts...)) }

func (t tree) glob(pattern string) []string {
	paths, _ := filepath.Glob(t.path(pattern))
	return paths
}

func readLine(parts ...string) string {
	text, _ := os.ReadFile(filepath.Join(parts...))
	return strings.TrimSpace(string(text))
}

// ReadMachine looks at this machine and this process.
func ReadMachine() Machine {
	m := tree("/").machine()
	m.lacks = xsk.MissingCapabilities()
	// The kernel looks for the family before it looks at the caller's rights.
	if fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err == nil {
		unix.Close(fd)
	} else {
		m.noAFXDP = errors.Is(err, unix.EAFNOSUPPORT)
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil {
		m.memlock = limit.Cur
	}
	var sets [2]unix.CapUserData
	if unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) == nil && sets[0].Effective&(1<<unix.CAP_IPC_LOCK) != 0 {
		m.memlock = unix.RLIM_INFINITY
	}
	return m
}

func (t tree) machine() Machine {
	m := Machine{kernel: readLine(t.path("proc/sys/kernel/osrelease")), nodes: len(t.glob("sys/devices/system/node/node[0-9]*"))}
	_, _ = fmt.Sscanf(readLine(t.path("proc/meminfo")), "MemTotal: %d", &m.memory)
	m.memory <<= 10
	_, chosen, _ := strings.Cut(readLine(t.path("sys/kernel/mm/transparent_hugepage/enabled")), "[")
	m.hugePages, _, _ = strings.Cut(chosen, "]")
	m.irqbalance = slices.ContainsFunc(t.glob("proc/[0-9]*/comm"), func(path string) bool { return readLine(path) == "irqbalance" })
	for _, cpu := range parseCPUs(readLine(t.path("sys/devices/system/cpu/online"))) {
		core := parseCPUs(readLine(t.path("sys/devices/system/cpu", "cpu"+strconv.Itoa(cpu), "topology/thread_siblings_list")))
		if len(core) == 0 {
			core = cpuList{cpu}
		}
		if core[0] == cpu {
			m.cores = append(m.cores, core)
		}
	}
	return m
}

// ReadDevice looks at an interface.
func ReadDevice(name string) (Device, error) {
	survey, err := nic.ReadSurvey(name)
	if err != nil {
		return Device{}, fmt.Errorf("interface %.140q: %w", name, err)
	}
	return tree("/").device(survey), nil
}

func (t tree) device(survey nic.Survey) Device {
	d, dir := Device{Survey: survey, node: -1}, t.path("sys/class/net", survey.Name)
	if readLine(dir, "address") != net.HardwareAddr(survey.MAC[:]).String() {
		return d // /sys shows another network namespace
	}
	isSet := func(file string) bool { return strings.Trim(readLine(dir, file), "0") != "" }
	d.defersIRQ = isSet("napi_defer_hard_irqs") && isSet("gro_flush_timeout")

	bus, err := filepath.EvalSymlinks(filepath.Join(dir, "device"))
	if err != nil {
		return d
	}
	if strings.HasPrefix(filepath.Base(bus), "virtio") { // its PCI function has the node and the IRQs
		bus = filepath.Dir(bus)
	}
	if node, err := strconv.Atoi(readLine(bus, "numa_node")); err == nil && node >= 0 {
		d.node, d.localCPUs = node, parseCPUs(readLine(bus, "local_cpulist"))
	}
	d.irqs = t.queueIRQs(bus)
	return d
}

// queueIRQs leaves out the vectors that are not in use, and those whose names say that they carry
// no received packets.
func (t tree) queueIRQs(bus string) (irqs []irq) {
	vectors, _ := os.ReadDir(filepath.Join(bus, "msi_irqs"))
	for _, vector := range vectors {
		number, err := strconv.Atoi(vector.Name())
		action := strings.ToLower(readLine(t.path("sys/kernel/irq", vector.Name(), "actions")))
		has := func(word string) bool { return strings.Contains(action, word) }
		if err != nil || action == "" || slices.ContainsFunc([]string{"async", "misc", "config", "fdir", "ctrl", "mgmnt", "output", "-tx-"}, has) {
			continue
		}
		// An interrupt that was given one CPU moves there only when it next fires.
		cpus := parseCPUs(readLine(t.path("proc/irq", vector.Name(), "smp_affinity_list")))
		if now := parseCPUs(readLine(t.path("proc/irq", vector.Name(), "effective_affinity_list"))); len(cpus) != 1 && len(now) > 0 {
			cpus = now
		}
		irqs = append(irqs, irq{number, cpus})
	}
	slices.SortFunc(irqs, func(a, b irq) int { return a.number - b.number })
	return irqs
}

// kernelAtLeast is true of a version that cannot be read.
func (m Machine) kernelAtLeast(major, minor int) bool {
	var have [2]int
	_, err := fmt.Sscanf(m.kernel, "%d.%d", &have[0], &have[1])
	return err != nil || slices.Compare(have[:], []int{major, minor}) >= 0
}
