package endpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
)

// The sizes of a packet from [Files], headers and validator included.
const (
	DefaultObjectSize = 1452 // with UDP and IPv6, an MTU of 1,500
	MinObjectSize     = 512
	MaxObjectSize     = 65507 // the most that UDP carries over IPv4
)

// How long caches may keep the named objects of a file, and so how long a change may go unseen.
// Nameless objects cannot go stale, and have no limit.
const (
	DefaultRootCacheTime  = time.Second
	DefaultChunkCacheTime = 10 * time.Second
)

// FilesOptions has defaults that give unsigned manifests.
type FilesOptions struct {
	Chunks     bool              // serve named chunks; implied by a Dialect whose software takes no manifests
	Signer     validation.Signer // of each root manifest or chunk; its Form comes from the Dialect
	Dialect    Dialect
	ObjectSize int           // DefaultObjectSize if zero
	CacheTime  time.Duration // of the named objects; the default if zero, none if negative
	Exclude    []string      // files never to serve, under any name: the signing key, above all
	Log        *slog.Logger  // for files that cannot be read; may be nil
}

// Files is the [Handler] for a file, or for the regular files below a folder, which it serves as
// they are at the time of asking. No name leads out of the folder, by ".." or by a link.
type Files struct {
	name       ccnx.Name
	path       string
	root       *os.Root // nil for a single file
	opts       FilesOptions
	overhead   int // of the validator
	excluded   []fs.FileInfo
	keptLeaves int64 // maxKeptLeaves, except in tests

	alive   context.Context
	stop    context.CancelFunc
	loading sync.WaitGroup
	shelf   shelf
	blocks  blocks
}

// errNotAtHand says that an answer takes more than a moment.
var errNotAtHand = errors.New("not at hand")

// OpenFiles prepares to serve the file at path as name or, for a folder, each file as name/its/path.
// A single file is read through before it returns, which ctx can cut short. A folder's large files
// are read in the background, and the others when they are first asked for.
func OpenFiles(ctx context.Context, name ccnx.Name, path string, opts FilesOptions) (*Files, error) {
	f := &Files{name: name, path: path, keptLeaves: maxKeptLeaves}
	if err := f.configure(opts); err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case info.IsDir():
		f.root, err = os.OpenRoot(path)
	case !info.Mode().IsRegular():
		err = fmt.Errorf("%s is neither a regular file nor a folder", path)
	case !f.serves(info):
		err = fmt.Errorf("%s is the signing key, or is excluded for another reason", path)
	}
	if err != nil {
		return nil, err
	}
	f.alive, f.stop = context.WithCancel(context.Background())
	if f.root != nil {
		f.loading.Go(f.preload)
	} else if _, err := f.current(ctx, name); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *Files) configure(opts FilesOptions) (err error) {
	if _, err := (&ccnx.Interest{Name: f.name}).Encode(); err != nil {
		return fmt.Errorf("cannot publish as %v: %w", f.name, err)
	}
	if opts.ObjectSize = cmp.Or(opts.ObjectSize, DefaultObjectSize); opts.ObjectSize < MinObjectSize || opts.ObjectSize > MaxObjectSize {
		return fmt.Errorf("an object size of %d is outside %d to %d", opts.ObjectSize, MinObjectSize, MaxObjectSize)
	}
	habits := opts.Dialect.habits()
	opts.Signer.Form = habits.form
	if opts.Chunks = opts.Chunks || !habits.manifests; opts.Chunks {
		opts.CacheTime = cmp.Or(opts.CacheTime, DefaultChunkCacheTime)
	} else {
		opts.CacheTime = cmp.Or(opts.CacheTime, DefaultRootCacheTime)
		opts.Signer.OmitTime = true // so that a link to the root's hash outlives this process
	}
	if opts.Dialect == DialectCcnpy {
		opts.Signer.OmitKey, opts.Signer.OmitTime = true, false // the only shape that ccnpy verifies
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	for _, path := range opts.Exclude {
		if info, err := os.Stat(path); err == nil {
			f.excluded = append(f.excluded, info)
		}
	}
	f.opts = opts
	f.overhead, err = opts.Signer.Overhead()
	return err
}

// Close closes the files.
func (f *Files) Close() error {
	f.shelf.close()
	f.stop()
	f.loading.Wait()
	if f.root != nil {
		return f.root.Close()
	}
	return nil
}

// Format returns the way in which the files are served.
func (f *Files) Format() Format {
	if f.opts.Chunks {
		return FormatChunks
	}
	return FormatManifest
}

// Link returns the most exact link to a file that is served as name: with the signer's KeyId, and
// with the root manifest's hash, which is the same whenever the content and the options are.
func (f *Files) Link(ctx context.Context, name ccnx.Name) (ccnx.Link, error) {
	file, err := f.current(ctx, name)
	if err != nil {
		return ccnx.Link{}, fmt.Errorf("%v: %w", name, err)
	}
	link := ccnx.Link{Name: name, KeyID: f.opts.Signer.KeyID()}
	if file.tree != nil {
		link.ObjectHash = file.tree.root.Hash()
	}
	return link, nil
}

// IsFolder reports whether a folder is served.
func (f *Files) IsFolder() bool { return f.root != nil }

// ServeInterest answers with a manifest, data or a chunk, or with [ErrNoRoute] for an unknown name.
func (f *Files) ServeInterest(ctx context.Context, interest *ccnx.Packet) ([]byte, error) {
	return f.answer(ctx, nil, interest.Interest, true)
}

// answer appends an object to b. Unless it is patient, it gives errNotAtHand where it would have to
// open a file or to sign with a key.
func (f *Files) answer(ctx context.Context, b []byte, i *ccnx.Interest, patient bool) ([]byte, error) {
	name, fresh := i.Name, i.ObjectHash.IsZero()
	var chunk uint64
	if f.opts.Chunks {
		var last ccnx.Segment
		var ok bool
		name, last = name.CutLast()
		if chunk, ok = last.Number(); !ok || last.Type != f.opts.Dialect.habits().chunk {
			return b, ErrNoRoute
		}
		fresh = chunk == 0
	}
	if _, ok := i.ObjectHash.SHA256(); !ok && !i.ObjectHash.IsZero() {
		return b, ErrUnsupportedHash
	}
	if !name.HasPrefix(f.name) || !i.KeyID.IsZero() && i.KeyID != f.opts.Signer.KeyID() {
		return b, ErrNoRoute
	}
	// The Interest that starts a transfer looks at the disk; the rest take the file as it was then.
	file := f.shelf.ready(name)
	if !patient && (file == nil || fresh || f.opts.Chunks && (f.opts.Signer.Key != nil || !i.ObjectHash.IsZero())) {
		return b, errNotAtHand
	}
	if file == nil || fresh {
		var err error
		if file, err = f.current(ctx, name); err != nil {
			return b, asReturn(err)
		}
	}
	if f.opts.Chunks {
		return f.appendChunk(b, file, i.Name, chunk)
	}
	return f.appendFromTree(b, file, i)
}

func asReturn(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return ErrProhibited
	}
	return err
}

func (f *Files) cacheUntil() time.Time { return time.Now().Add(max(f.opts.CacheTime, 0)) }

// locate returns the path of the file that is served as name, below the folder if there is one.
func (f *Files) locate(name ccnx.Name) (string, bool) {
	rest, ok := name.CutPrefix(f.name)
	if !ok || f.root == nil {
		return f.path, ok && rest.IsZero()
	}
	var parts []string
	for s := range rest.Segments() {
		if s.Type != ccnx.SegmentName || s.Value == "" || s.Value == "." || s.Value == ".." ||
			strings.ContainsAny(s.Value, "\x00/"+string(filepath.Separator)) {
			return "", false
		}
		parts = append(parts, s.Value)
	}
	return filepath.Join(parts...), parts != nil
}

func (f *Files) serves(info fs.FileInfo) bool {
	return info.Mode().IsRegular() && !slices.ContainsFunc(f.excluded, func(x fs.FileInfo) bool { return os.SameFile(x, info) })
}
