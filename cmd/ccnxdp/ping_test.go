package main

import (
	"net"
	"strings"
	"testing"
)

func TestProbesRefuseWrongUsage(t *testing.T) {
	for _, line := range []string{
		"ping example", "ping ccnx:/", "ping /a -c -1", "ping /a -i 0", "ping /a --timeout 0", "ping /a --hop-limit 0",
		"ping /a --hop-limit 256", "ping /a --via 127.0.0.1", "ping /a --trust missing.pem",
		"ccninfo ccnx:/", "ccninfo /a --skip 16", "ccninfo /a --skip 2 --hop-limit 2",
	} {
		if _, stderr, status := runCommand(t, strings.Fields(line)...); status != exitUsage {
			t.Errorf("%s: status %d, stderr %q", line, status, stderr)
		}
	}
}

func TestProbesSayThatNobodyAnswered(t *testing.T) {
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	for _, line := range []string{"ping -c 1", "ccninfo"} {
		args := append(strings.Fields(line), "/a", "--timeout", "20ms", "--via", "udp://"+silent.LocalAddr().String())
		if _, stderr, status := runCommand(t, args...); status != exitFailed || !strings.Contains(stderr, "timed out") {
			t.Errorf("%s: status %d, stderr %q", line, status, stderr)
		}
	}
}
