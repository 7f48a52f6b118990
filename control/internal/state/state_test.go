package state

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/api"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(dir)
	check(t, err)
	t.Cleanup(s.Close)
	return s
}

func fill(tx Tx) error {
	name := ccnx.MustParseName
	return errors.Join(
		tx.PutFace(api.FaceSpec{Name: "up", Remote: "udp://192.0.2.1:9695", FaceOptions: api.FaceOptions{InterestRate: 5}}),
		tx.PutRoute(name("/a"), "up", 1), tx.PutRoute(name("/"), "up", 2), tx.PutRoute(name("/a"), "configured", 3), tx.PutRoute(name("/a"), "up", 4),
		tx.PutStrategy(name("/a"), "multicast"),
	)
}

const filled = "up udp://192.0.2.1:9695 5; {ccnx:/a configured 3 3}; {ccnx:/ up 2 2}; {ccnx:/a up 4 1}; ccnx:/a multicast"

func contents(t *testing.T, s *Store) string {
	t.Helper()
	var all []string
	check(t, s.View(func(tx Tx) error {
		faces, err := tx.Faces()
		for _, f := range faces {
			all = append(all, fmt.Sprint(f.Name, " ", f.Remote, " ", f.InterestRate))
		}
		for _, face := range tx.RouteFaces() {
			err = errors.Join(err, tx.Routes(face, func(r Route) { all = append(all, fmt.Sprint(r)) }))
		}
		return errors.Join(err, tx.Strategies(func(prefix ccnx.Name, strategy string) error {
			all = append(all, prefix.String()+" "+strategy)
			return nil
		}))
	}))
	return strings.Join(all, "; ")
}

func TestChangesAreWholeAndLast(t *testing.T) {
	s := open(t, t.TempDir())
	check(t, s.Update(fill))
	if err := s.Update(func(tx Tx) error { return errors.Join(tx.DeleteFace("up"), io.EOF) }); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	s.Rest()
	if got := contents(t, s); got != filled {
		t.Errorf("got %s", got)
	}
	check(t, s.Update(func(tx Tx) error {
		_, err := tx.DeleteRoute(ccnx.MustParseName("/a"), "configured")
		if tx.Knows("configured") {
			t.Error("a face is known by routes that are gone")
		}
		return errors.Join(err, tx.DeleteFace("up"), tx.PutStrategy(ccnx.MustParseName("/a"), ""))
	}))
	if got := contents(t, s); got != "" {
		t.Errorf("got %s", got)
	}
}

func TestFormatOneOpens(t *testing.T) {
	packed, err := os.ReadFile("testdata/state-v1.db.gz")
	check(t, err)
	r, err := gzip.NewReader(bytes.NewReader(packed))
	check(t, err)
	sample, err := io.ReadAll(r)
	check(t, err)
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, File), sample, 0o600))
	if got := contents(t, open(t, dir)); got != filled {
		t.Errorf("got %s", got)
	}
}

func TestRefusals(t *testing.T) {
	refused := func(dir, want string) {
		t.Helper()
		if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), dir) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	dir := t.TempDir()
	s := open(t, dir)
	check(t, s.Update(fill))
	check(t, s.Update(func(tx Tx) error { return tx.tx.Bucket(metaBucket).Put(versionKey, []byte("2")) }))
	s.Rest()
	refused(dir, "another router")
	s.Close()
	refused(dir, `it has format "2"`)

	path := filepath.Join(dir, File)
	whole, err := os.ReadFile(path)
	check(t, err)
	metaPages := 2 * os.Getpagesize()
	for _, damaged := range [][]byte{bytes.Repeat([]byte("text"), 10_000), whole[:metaPages], append(whole[:metaPages:metaPages], make([]byte, len(whole))...)} {
		dir := t.TempDir()
		check(t, os.WriteFile(filepath.Join(dir, File), damaged, 0o600))
		refused(dir, "it is damaged")
	}
}
