// Package bpf loads the XDP program, redirect.c, and attaches it to an interface. The compiled
// object is committed and embedded, so that users need no clang; `make generate` makes it anew.
// The program is attached by a BPF link, so it goes when the process does, however that ends.
package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/cilium/ebpf/rlimit"
)

//go:generate go run github.com/cilium/ebpf/cmd/bpf2go -target bpfel redirect redirect.c -- -Wall -Werror -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

// MaxAddresses is the most IP addresses that one program redirects.
const MaxAddresses = 1024

// Options are fixed when the program is loaded.
type Options struct {
	Queues  int
	UDPPort uint16
	// MaxFrame is the longest frame that a socket takes. Longer UDP frames go to the kernel.
	MaxFrame int
}

// Program is the program of one interface. It is for one goroutine at a time.
type Program struct {
	objects   redirectObjects
	link      link.Link
	addresses map[[16]byte]bool
}

// Load loads a program that redirects nothing yet.
func Load(o Options) (*Program, error) {
	_ = rlimit.RemoveMemlock() // needed before Linux 5.11; if it fails there, loading says so
	spec, err := loadRedirect()
	if err != nil {
		return nil, err
	}
	var specs redirectSpecs
	if err := spec.Assign(&specs); err != nil {
		return nil, err
	}
	specs.Sockets.MaxEntries, specs.Addresses.MaxEntries = uint32(o.Queues), MaxAddresses
	if err := errors.Join(specs.UdpPort.Set(o.UDPPort), specs.MaxFrame.Set(uint32(o.MaxFrame))); err != nil {
		return nil, err
	}
	p := new(Program)
	if err := spec.LoadAndAssign(&p.objects, nil); err != nil {
		return nil, fmt.Errorf("loading the XDP program: %w", err)
	}
	return p, nil
}

// Attach attaches the program, in the driver unless the mode is Generic. It never replaces another.
func (p *Program) Attach(ifindex int, mode Mode) (err error) {
	flags := link.XDPDriverMode
	if mode == Generic {
		flags = link.XDPGenericMode
	}
	p.link, err = link.AttachXDP(link.XDPOptions{Program: p.objects.CcnxdpRedirect, Interface: ifindex, Flags: flags})
	return err
}

// SetSocket sends a queue's frames to an AF_XDP socket.
func (p *Program) SetSocket(queue, fd int) error {
	return p.objects.Sockets.Put(uint32(queue), uint32(fd))
}

// SetAddresses says which destinations are ours.
func (p *Program) SetAddresses(mac [6]byte, addrs []netip.Addr) error {
	if len(addrs) > MaxAddresses {
		return fmt.Errorf("%d IP addresses are above the limit of %d", len(addrs), MaxAddresses)
	}
	err := p.objects.OurMac.Set(binary.LittleEndian.Uint64(append(mac[:], 0, 0)))
	wanted := map[[16]byte]bool{}
	for _, addr := range addrs {
		wanted[addr.As16()] = true
	}
	for key := range p.addresses {
		if !wanted[key] {
			err = errors.Join(err, p.objects.Addresses.Delete(key))
		}
	}
	for key := range wanted {
		if !p.addresses[key] {
			err = errors.Join(err, p.objects.Addresses.Update(key, uint8(1), ebpf.UpdateAny))
		}
	}
	p.addresses = wanted
	return err
}

// Counters are the frames that the program has seen, over all CPUs.
type Counters struct {
	Redirected, Passed uint64
	NoSocket           uint64 // ours, but left to the kernel since their queue had no socket
}

// Counters reads the counters.
func (p *Program) Counters() (c Counters, err error) {
	for key, sum := range []*uint64{&c.Redirected, &c.Passed, &c.NoSocket} {
		var perCPU []uint64
		if err := p.objects.Counters.Lookup(uint32(key), &perCPU); err != nil {
			return Counters{}, fmt.Errorf("reading the XDP counters: %w", err)
		}
		for _, count := range perCPU {
			*sum += count
		}
	}
	return c, nil
}

// Close detaches and unloads the program.
func (p *Program) Close() {
	if p.link != nil {
		_ = p.link.Close()
	}
	_ = p.objects.Close()
}
