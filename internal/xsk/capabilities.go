package xsk

import (
	"strings"

	"golang.org/x/sys/unix"
)

// MissingCapabilities lists the capabilities that a port needs and this process lacks.
func MissingCapabilities() string {
	var sets [2]unix.CapUserData
	if unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) != nil {
		return ""
	}
	has := func(capability int) bool { return sets[capability/32].Effective>>(capability%32)&1 != 0 }
	var missing []string
	for _, need := range []struct {
		name string
		met  bool
	}{
		{"CAP_NET_ADMIN", has(unix.CAP_NET_ADMIN)},
		{"CAP_NET_RAW", has(unix.CAP_NET_RAW)},
		{"CAP_BPF", has(unix.CAP_BPF) || has(unix.CAP_SYS_ADMIN)},
		// Without it the verifier of older kernels refuses to compare packet pointers.
		{"CAP_PERFMON", has(unix.CAP_PERFMON) || has(unix.CAP_SYS_ADMIN)},
	} {
		if !need.met {
			missing = append(missing, need.name)
		}
	}
	return strings.Join(missing, ", ")
}
