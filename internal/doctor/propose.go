package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/dataplane"
)

// Propose returns a configuration with a port on each device.
func Propose(m Machine, devices []Device) (string, error) {
	if len(devices) > dataplane.MaxPorts {
		return "", fmt.Errorf("%d interfaces are above the limit of %d ports", len(devices), dataplane.MaxPorts)
	}
	var b strings.Builder
	b.WriteString("# Made by ccnxdp init. Check it, and each interface, with: ccnxdp doctor IFACE -c FILE\n\n")
	if cpus := m.workerCPUs(devices...); len(cpus) > 0 {
		fmt.Fprintf(&b, "# A core for each worker, near the NIC. The others are left to interrupts and the system.\nworkers = %d\ncpus = [%v]\n", len(cpus), cpus)
	} else {
		b.WriteString("workers = 1\n")
	}
	entries, cache := m.tableSizes()
	fmt.Fprintf(&b, proposedTables, entries, cache, ccnx.DefaultPort)
	for i, d := range devices {
		if !utf8.ValidString(d.Name) || strings.ContainsFunc(d.Name, func(r rune) bool { return !strconv.IsPrint(r) }) {
			return "", fmt.Errorf("interface %q has a name that is not text; rename it with `ip link`", d.Name)
		} else if slices.ContainsFunc(devices[:i], func(other Device) bool { return other.Index == d.Index }) {
			return "", fmt.Errorf("interface %q is named twice", d.Name)
		}
		fmt.Fprintf(&b, proposedPort, d.Name, ccnx.DefaultPort, d.allowed())
	}
	b.WriteString(proposedRoute)
	return b.String(), nil
}

// tableSizes gives the cache a sixteenth of the memory, and small machines smaller tables.
func (m Machine) tableSizes() (entries, cacheMiB int) {
	entries = 1_000_000
	if m.memory < 2<<30 {
		entries = 100_000
	}
	return entries, int(min(max(m.memory>>20/16/64*64, 64), 4096))
}

// allowed lists the networks that the device is on. Link-local ones are among them.
func (d Device) allowed() string {
	var networks []string
	for _, network := range d.Networks {
		if word := strconv.Quote(network.Masked().String()); !slices.Contains(networks, word) {
			networks = append(networks, word)
		}
	}
	if networks == nil { // which admits no sender over UDP that is not a configured face
		return strconv.Quote(netip.PrefixFrom(netip.IPv4Unspecified(), 32).String())
	}
	return strings.Join(networks, ", ")
}

const proposedTables = `
metrics = "127.0.0.1:9696"

[tables]
pit_entries = %[1]d
fib_entries = %[1]d
cache_size = "%[2]dMiB"

# For programs on this machine, such as ccnxdp get and ccnxdp publish.
[[listen]]
address = "udp://127.0.0.1:%[3]d"

[[listen]]
address = "tcp://127.0.0.1:%[3]d"
`

const proposedPort = `
[[port]]
interface = %q
mode = "auto"
udp_port = %d
# XDP runs before the firewall. Senders outside these networks are refused, unless they are faces.
allow = [%s]
`

const proposedRoute = `
#[[face]]
#name = "upstream"
#remote = "udp://198.51.100.1:9695"

#[[route]]
#prefix = "ccnx:/example"
#face = "upstream"
`
