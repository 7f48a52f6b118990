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
	for _, args := range [][]string{{"nonsense"}, {"version", "extra"}, {"version", "--nonsense"}, {"route", "ad"}, {"completion", "nonsense"}} {
		if stdout, stderr, status := runCommand(t, args...); status != exitUsage || stdout != "" || !strings.Contains(stderr, "--help") {
			t.Errorf("%q: status %d, stdout %q, stderr %q", args, status, stdout, stderr)
		}
	}
}

func TestVersion(t *testing.T) {
	for _, word := range []string{"version", "--version"} {
		if stdout, _, status := runCommand(t, word); status != 0 || !strings.HasPrefix(stdout, "ccnxdp "+version()) {
			t.Errorf("%s: status %d, stdout %q", word, status, stdout)
		}
	}
}

func TestMissingArgumentsAreNamed(t *testing.T) {
	if _, stderr, _ := runCommand(t, "route", "add", "/a"); !strings.Contains(stderr, "Usage: ccnxdp route add PREFIX FACE") {
		t.Errorf("got %q", stderr)
	}
}

func TestCompletionGoesToStandardOutput(t *testing.T) {
	for _, shell := range []string{"bash", "zsh", "fish"} {
		if stdout, _, status := runCommand(t, "completion", shell); status != 0 || !strings.Contains(stdout, "__ccnxdp") {
			t.Errorf("%s: status %d, stdout %.100q", shell, status, stdout)
		}
	}
}
