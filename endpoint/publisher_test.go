package endpoint

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
)

func serve(t testing.TB, url string, h Handler) *Publisher {
	t.Helper()
	p, err := Listen(url)
	if err != nil {
		t.Fatal(err)
	}
	var served sync.WaitGroup
	served.Go(func() { p.Serve(t.Context(), h) })
	t.Cleanup(served.Wait)
	return p
}

func TestEveryKindOfSocket(t *testing.T) {
	data := randomBytes(1 << 20)
	for _, size := range []int{0, 9000} {
		files := filesOf(t, data, FilesOptions{ObjectSize: size})
		for _, url := range []string{"udp://127.0.0.1:0", "tcp://127.0.0.1:0", "unix://" + filepath.Join(t.TempDir(), "s")} {
			p := serve(t, url, files)
			c := must(Dial(t.Context(), p.URL(), ConsumerOptions{}))
			wantFile(t, c, fileLink, data)
			c.Close()
			if _, _, err := getBytes(t, c, fileLink); !errors.Is(err, net.ErrClosed) {
				t.Errorf("%s after Close: %v", url, err)
			}
		}
	}
}

func TestOnlyAnAbandonedSocketIsReplaced(t *testing.T) {
	dir := t.TempDir()
	socket, file := filepath.Join(dir, "s"), writeFile(t, filepath.Join(dir, "f"), []byte("kept"))
	first := must(net.ListenUnix("unix", &net.UnixAddr{Name: socket}))
	first.SetUnlinkOnClose(false)
	for _, path := range []string{socket, file} {
		if p, err := Listen("unix://" + path); err == nil {
			p.Close()
			t.Errorf("%s was replaced", path)
		}
	}
	first.Close()
	must(Listen("unix://" + socket)).Close()
}

func TestAClosedPortFailsAtOnce(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Go hides ICMP errors there")
	}
	for _, url := range []string{"udp://127.0.0.1:0", "tcp://127.0.0.1:0"} {
		p := must(Listen(url))
		p.Close()
		c, err := Dial(t.Context(), p.URL(), ConsumerOptions{})
		if err == nil {
			_, _, err = getBytes(t, c, fileLink)
			c.Close()
		}
		if !errors.Is(err, syscall.ECONNREFUSED) || !strings.Contains(err.Error(), "nothing listens at "+p.URL()) {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestAStreamIsCutIntoPacketsAndBadOnesAreCounted(t *testing.T) {
	var s store
	s.add(dataOf(fileName, "x"))
	p := serve(t, "tcp://127.0.0.1:0", s)
	conn := must(net.Dial("tcp", strings.TrimPrefix(p.URL(), "tcp://")))
	defer conn.Close()
	good := must(new(validation.Signer).Encode(&ccnx.Interest{Name: fileName}))
	damaged := string(good[:len(good)-1]) + string([]byte{^good[len(good)-1]})
	for _, b := range []byte(damaged + string(s[0].Wire) + string(good) + "not CCNx") {
		must(conn.Write([]byte{b}))
	}
	if got, _ := io.ReadAll(conn); string(got) != string(s[0].Wire) || p.Stats() != (PublisherStats{Objects: 1, Malformed: 3}) {
		t.Errorf("got %x, with %+v", got, p.Stats())
	}
}

func TestIdleConnectionsKeepNobodyOut(t *testing.T) {
	p := serve(t, "tcp://127.0.0.1:0", filesOf(t, []byte("x"), FilesOptions{}))
	idle := make([]net.Conn, MaxConnections)
	for i := range idle {
		idle[i] = must(net.Dial("tcp", strings.TrimPrefix(p.URL(), "tcp://")))
		defer idle[i].Close()
	}
	c := must(Dial(t.Context(), p.URL(), ConsumerOptions{}))
	defer c.Close()
	wantFile(t, c, fileLink, []byte("x"))
	if _, err := idle[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest connection: %v", err)
	}
}

func TestEachReturnCodeIsATypedError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := connect(t, path{}, HandlerFunc(func(_ context.Context, interest *ccnx.Packet) ([]byte, error) {
			return nil, ReturnError(interest.Interest.Payload[0])
		}), ConsumerOptions{})
		for want := ErrNoRoute; want <= ErrMalformed; want++ {
			start := time.Now()
			_, err := c.Express(t.Context(), &ccnx.Interest{Name: fileName, Payload: []byte{byte(want)}})
			if !errors.Is(err, want) || want.passing() != (time.Since(start) > 0) {
				t.Errorf("got %v after %v, want %v", err, time.Since(start), want)
			}
		}
	})
}

func TestHandlersAndExpress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		seen := make(chan *ccnx.Interest, 100)
		c := connect(t, path{}, HandlerFunc(func(ctx context.Context, p *ccnx.Packet) ([]byte, error) {
			switch seen <- p.Interest; string(p.Interest.Payload) {
			case "wrong":
				return dataOf(fileName, ""), nil
			case "broken":
				return nil, io.EOF
			case "slow":
				<-ctx.Done()
				return nil, ctx.Err()
			}
			return dataOf(p.Interest.Name, "answer"), nil
		}), ConsumerOptions{InterestSigner: new(validation.Signer)})

		response, i := must(c.Express(t.Context(), &ccnx.Interest{Name: fileName, Payload: []byte("ask")})), <-seen
		if string(response.Payload) != "answer" || i.Name != fileName.Append(ccnx.PayloadIDSegment([]byte("ask"))) ||
			i.HopLimit != 255 || i.Lifetime != 2*time.Second || i.Validation.Algorithm != ccnx.AlgCRC32C {
			t.Errorf("%+v got %q", i, response.Payload)
		}
		if err := c.Notify(&ccnx.Interest{Name: fileName}); err != nil || (<-seen).Lifetime != 0 {
			t.Errorf("Notify: %v", err)
		}
		time.Sleep(time.Second)
		if _, unsolicited := c.Dropped(); unsolicited > 0 {
			t.Error("a lifetime of 0 was answered")
		}
		for payload, want := range map[string]error{"wrong": ErrNoRoute, "broken": ErrPathError, "slow": ErrTimeout} {
			start := time.Now()
			_, err := c.Express(t.Context(), &ccnx.Interest{Name: fileName, Payload: []byte(payload), Lifetime: time.Second})
			if !errors.Is(err, want) || time.Since(start) > time.Second {
				t.Errorf("%s: got %v after %v, want %v", payload, err, time.Since(start), want)
			}
		}
	})
}

func TestAddresses(t *testing.T) {
	for url, ok := range map[string]bool{
		"udp://host": true, "TCP://[::1]/": true, "udp://:9695": true, "unix:///run/s": true,
		"host:9695": false, "udp://": false, "udp://::1": false, "udp://host:65536": false, "udp://host/x": false, "http://host": false,
	} {
		if err := CheckAddress(url); ok != (err == nil) {
			t.Errorf("%s: %v", url, err)
		}
	}
}
