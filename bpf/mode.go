package bpf

import (
	"fmt"
	"slices"
	"strings"
)

// Mode is how frames get from the driver to the sockets.
type Mode uint8

// The modes, the fastest first after Auto.
const (
	Auto     Mode = iota // the fastest that works
	ZeroCopy             // the NIC reads and writes the frames itself
	Native               // the program runs in the driver, and the kernel copies each frame
	Generic              // the program runs on socket buffers, with any driver
)

var modeNames = []string{"auto", "zerocopy", "native", "generic"}

func (m Mode) String() string { return modeNames[m] }

// MarshalText returns the mode's name.
func (m Mode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads a mode's name in any letter case.
func (m *Mode) UnmarshalText(text []byte) error {
	i := slices.Index(modeNames, strings.ToLower(strings.TrimSpace(string(text))))
	if i < 0 {
		return fmt.Errorf("mode %.40q: it must be one of %s", text, strings.Join(modeNames, ", "))
	}
	*m = Mode(i)
	return nil
}
