package main

import (
	"strings"
	"testing"
)

// runCommand runs a command line in this process.
func runCommand(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, errOut strings.Builder
	status = execute(t.Context(), args, &out, &errOut)
	return out.String(), errOut.String(), status
}

func TestWrongUsageExitsWithTwo(t *testing.T) {
	for _, args := range [][]string{{"nonsense"}, {"version", "extra"}, {"version", "--nonsense"}} {
		if stdout, stderr, status := runCommand(t, args...); status != exitUsage || stdout != "" || !strings.Contains(stderr, "--help") {
			t.Errorf("%q: status %d, stdout %q, stderr %q", args, status, stdout, stderr)
		}
	}
}

func TestVersion(t *testing.T) {
	if stdout, _, status := runCommand(t, "version"); status != 0 || !strings.HasPrefix(stdout, "ccnxdp ") {
		t.Errorf("status %d, stdout %q", status, stdout)
	}
}
