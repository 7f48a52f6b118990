package server

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
)

// BenchmarkResolve keeps 64 UDP queries in flight, for random handles among 100,000, and checks each
// reply. To measure another server, give it the handles p/item-000000 to p/item-099999, and put
// its address in CCNXDP_BENCH_HANDLE_SERVER.
func BenchmarkResolve(b *testing.B) {
	const handles, window = 100_000, 64
	address := os.Getenv("CCNXDP_BENCH_HANDLE_SERVER")
	if address == "" {
		f := start(b, Setup{Prefix: "p"})
		f.fill(handles)
		address = f.sockets.UDP.LocalAddr().String()
	}
	conn := must(net.Dial("udp", address)).(*net.UDPConn)
	defer conn.Close()
	queries := make([][]byte, handles)
	for i := range queries {
		m := flagged(wire.FlagPublicOnly, query(fmt.Sprintf("p/item-%06d", i)))
		m.Request, m.Suggested, m.SiteSerial, m.Expires = uint32(i+1), wire.Latest, 1, uint32(time.Now().Add(time.Hour).Unix())
		queries[i] = m.Append(nil)
	}
	in, out := make([]ipv4.Message, window), make([]ipv4.Message, window)
	for i := range window {
		in[i].Buffers, out[i].Buffers = [][]byte{make([]byte, wire.DatagramSize)}, make([][]byte, 1)
	}
	port, random := newUDPPort(conn), rand.New(rand.NewPCG(1, 2))
	b.ResetTimer()
	for done, free := 0, window; done < b.N; done += free {
		for i := range free {
			out[i].Buffers[0] = queries[random.IntN(handles)]
		}
		check(b, conn.SetReadDeadline(time.Now().Add(5*time.Second)))
		if port.write(out[:free]) > 0 {
			b.Fatal("cannot send")
		}
		free = must(port.read(in))
		for _, datagram := range in[:free] {
			raw := datagram.Buffers[0][:datagram.N]
			m := must(wire.DecodeMessage(must(wire.DecodeEnvelope(raw)), raw[wire.EnvelopeSize:]))
			if name := must(wire.DecodeName(m.Body)); m.Code != wire.CodeSuccess || !strings.Contains(string(queries[m.Request-1]), name) {
				b.Fatalf("reply %d for %q", m.Code, name)
			}
		}
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "resolutions/s")
}
