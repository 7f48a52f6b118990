package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/ccnxdp/ccnxdp/endpoint"
	"github.com/ccnxdp/ccnxdp/internal/bytesize"
)

// progressMeter keeps one line up to date on a terminal, and elsewhere adds one every few seconds.
type progressMeter struct {
	out          io.Writer
	terminal     bool
	start, shown time.Time
	drawn        bool
}

func newProgressMeter(out io.Writer, start time.Time) *progressMeter {
	file, ok := out.(*os.File)
	return &progressMeter{out: out, terminal: ok && term.IsTerminal(int(file.Fd())), start: start, shown: start}
}

func byteRate(bytes int64, elapsed time.Duration) bytesize.Size {
	return bytesize.Size(float64(bytes) / max(elapsed.Seconds(), 1e-6))
}

func (m *progressMeter) show(p endpoint.Progress) {
	now := time.Now()
	if !m.terminal && now.Sub(m.shown) < 2*time.Second {
		return
	}
	line := bytesize.Size(p.Bytes).String()
	if p.Total > 0 {
		line += fmt.Sprintf(" of %v (%.0f%%)", bytesize.Size(p.Total), 100*float64(p.Bytes)/float64(p.Total))
	}
	line += fmt.Sprintf(", %v/s", byteRate(p.Bytes, now.Sub(m.start)))
	if m.shown, m.drawn = now, m.terminal; m.terminal {
		fmt.Fprint(m.out, "\r", line, "\x1b[K")
	} else {
		fmt.Fprintln(m.out, line)
	}
}

func (m *progressMeter) clear() {
	if m.drawn {
		fmt.Fprint(m.out, "\r\x1b[K")
		m.drawn = false
	}
}

// clearBefore returns a writer to w that first clears the line, since both may be one terminal.
func (m *progressMeter) clearBefore(w io.Writer) io.Writer { return clearingWriter{m, w} }

type clearingWriter struct {
	meter *progressMeter
	out   io.Writer
}

func (c clearingWriter) Write(b []byte) (int, error) {
	c.meter.clear()
	return c.out.Write(b)
}
