// Package capture writes a router's packets as pcapng. The router sees faces, not frames, so each
// face is an interface of the file, and each packet stands behind a Linux cooked header that gives
// its direction and EtherType 0x0801, whatever it travelled in.
package capture

import (
	"io"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

const (
	cookedHeaderSize = 16
	cookedSent       = 4 // PACKET_OUTGOING
	// maxFaces bounds what a long capture remembers. A face that is forgotten is described again.
	maxFaces = 1 << 16
)

// Writer writes one file.
type Writer struct {
	file       *pcapgo.NgWriter
	describe   func(face uint32) (name, remote string)
	interfaces map[uint32]int
	frame      []byte
	packets    uint64
}

// NewWriter starts a file. Its first interface stands for the router, and has the statistics.
func NewWriter(out io.Writer, describe func(face uint32) (name, remote string)) (*Writer, error) {
	file, err := pcapgo.NewNgWriterInterface(out, pcapgo.NgInterface{Name: "ccnxdp", LinkType: layers.LinkTypeLinuxSLL},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "ccnxdp"}})
	if err != nil {
		return nil, err
	}
	return &Writer{file: file, describe: describe, interfaces: map[uint32]int{}}, nil
}

// Write adds a packet.
func (w *Writer) Write(at time.Time, face uint32, outgoing bool, packet []byte) (err error) {
	index, known := w.interfaces[face]
	if !known {
		name, remote := w.describe(face)
		if index, err = w.file.AddInterface(pcapgo.NgInterface{Name: name, Description: remote, LinkType: layers.LinkTypeLinuxSLL}); err != nil {
			return err
		}
		if len(w.interfaces) == maxFaces {
			clear(w.interfaces)
		}
		w.interfaces[face] = index
	}
	header := [cookedHeaderSize]byte{2: 0xff, 3: 0xfe, 14: ccnx.EtherType >> 8, 15: ccnx.EtherType & 0xff} // ARPHRD_NONE
	if outgoing {
		header[1] = cookedSent
	}
	w.frame = append(append(w.frame[:0], header[:]...), packet...)
	w.packets++
	return w.file.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(w.frame), Length: len(w.frame), InterfaceIndex: index}, w.frame)
}

// Packets returns the number written.
func (w *Writer) Packets() uint64 { return w.packets }

// Flush writes out what is buffered. The file is whole after it.
func (w *Writer) Flush() error { return w.file.Flush() }

// Finish records how many packets were missed, and flushes.
func (w *Writer) Finish(missed uint64) error {
	stats := pcapgo.NgInterfaceStatistics{LastUpdate: time.Now(), PacketsReceived: w.packets + missed, PacketsDropped: missed}
	if err := w.file.WriteInterfaceStats(0, stats); err != nil {
		return err
	}
	return w.Flush()
}
