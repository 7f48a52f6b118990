package doctor

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ccnxdp/ccnxdp/dataplane"
)

type cpuList []int

// parseCPUs reads the kernel's notation, such as "0-3,8".
func parseCPUs(text string) (cpus cpuList) {
	const most = 8192 // the largest NR_CPUS
	for part := range strings.SplitSeq(text, ",") {
		var first, last int
		n, _ := fmt.Sscanf(part, "%d-%d", &first, &last)
		for cpu := first; n > 0 && cpu >= 0 && cpu <= max(first, last) && cpu < most; cpu++ {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

func (l cpuList) String() string {
	words := make([]string, len(l))
	for i, cpu := range l {
		words[i] = strconv.Itoa(cpu)
	}
	return strings.Join(words, ", ")
}

func (l cpuList) has(cpu int) bool { return slices.Contains(l, cpu) }

func (l cpuList) meets(other cpuList) bool { return slices.ContainsFunc(l, other.has) }

// nearCores returns the cores on the devices' NUMA nodes, or all if they have none.
func (m Machine) nearCores(devices ...Device) []cpuList {
	near := slices.DeleteFunc(slices.Clone(m.cores), func(core cpuList) bool {
		return !slices.ContainsFunc(devices, func(d Device) bool { return core.meets(d.localCPUs) })
	})
	if len(near) == 0 {
		return m.cores
	}
	return near
}

// mostWorkers leaves half of the near cores to the driver's interrupts and the rest of the system.
func (m Machine) mostWorkers(devices ...Device) int {
	return min(max(len(m.nearCores(devices...))/2, 1), dataplane.MaxWorkers)
}

// workerCPUs gives each queue's worker a near core of its own. It takes the last ones, since the
// kernel's own work gathers on the first. With a single core, nothing is pinned.
func (m Machine) workerCPUs(devices ...Device) (cpus cpuList) {
	near, queues := m.nearCores(devices...), 1
	if len(near) < 2 {
		return nil
	}
	for _, d := range devices {
		queues = max(queues, d.RxQueues)
	}
	for _, core := range near[len(near)-min(queues, m.mostWorkers(devices...)):] {
		cpus = append(cpus, core[0])
	}
	return cpus
}
