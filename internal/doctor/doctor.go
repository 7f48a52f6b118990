// Package doctor says whether an interface is fit for AF_XDP, and proposes a configuration for it.
// It first gathers facts, from netlink, ethtool, /proc and /sys, into a Machine and a Device. Each
// check is then a pure function of those, so tests can try hardware that they do not have. It
// needs no privileges and changes nothing: what is amiss comes with the command that mends it.
package doctor

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/ccnxdp/ccnxdp/internal/config"
)

// Verdict is the outcome of a check.
type Verdict string

// The verdicts.
const (
	OK   Verdict = "ok"
	Note Verdict = "note" // worth knowing
	Warn Verdict = "warn" // the router works, but more slowly or in part
	Fail Verdict = "fail" // the port will not open
)

// Finding is what a check found.
type Finding struct {
	Check   string   `json:"check"`
	Verdict Verdict  `json:"verdict"`
	Detail  string   `json:"detail"`
	Mend    []string `json:"mend,omitempty"` // shell commands, for root
}

func found(verdict Verdict, format string, args ...any) Finding {
	return Finding{Verdict: verdict, Detail: fmt.Sprintf(format, args...)}
}

func (f Finding) mend(format string, args ...any) Finding {
	f.Mend = append(f.Mend, fmt.Sprintf(format, args...))
	return f
}

// exam has what the checks look at.
type exam struct {
	Machine
	Device
	arg     string      // the interface's name, for a shell
	port    config.Port // zero if the configuration has none
	workers int         // zero if it does not say
	cpus    cpuList     // empty if they are not pinned
}

// Examine checks a device against the configuration that it is to be used with.
func Examine(m Machine, d Device, c *config.Config) []Finding {
	e := exam{Machine: m, Device: d, arg: shellWord(d.Name), workers: c.Workers, cpus: c.CPUs[:min(c.Workers, len(c.CPUs))]}
	for _, port := range c.Ports {
		if port.Interface == d.Name {
			e.port = port
		}
	}
	var findings []Finding
	for _, check := range []struct {
		name string
		run  func() Finding
	}{
		{"kernel", e.checkKernel},
		{"privileges", e.checkPrivileges},
		{"link", e.checkLink},
		{"driver", e.checkDriver},
		{"xdp", e.checkXDP},
		{"zero-copy", e.checkZeroCopy},
		{"queues", e.checkQueues},
		{"rss", e.checkRSS},
		{"ring", e.checkRing},
		{"mtu", e.checkMTU},
		{"offloads", e.checkOffloads},
		{"huge-pages", e.checkHugePages},
		{"memlock", e.checkMemlock},
		{"numa", e.checkNUMA},
		{"irqs", e.checkIRQs},
		{"busy-poll", e.checkBusyPoll},
	} {
		finding := check.run()
		finding.Check = check.name
		findings = append(findings, finding)
	}
	return findings
}

var plainWord = regexp.MustCompile(`^[\w.@-]+$`)

// shellWord quotes an interface's name, which may have nearly any byte in it.
func shellWord(name string) string {
	if plainWord.MatchString(name) {
		return name
	}
	return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
}
