package endpoint

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"syscall"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// MaxFileSize is the largest file that [Files] serves.
const MaxFileSize = 1 << 40

const (
	// Past either bound, the files that were used longest ago are closed, to be read again if asked for.
	maxOpenFiles  = 512
	maxIndexBytes = 256 << 20

	// preloadSize is where reading a file at its first Interest would begin to try a consumer's patience.
	preloadSize = 128 << 20
)

// openFile is one state of a served file.
type openFile struct {
	name   ccnx.Name
	info   fs.FileInfo
	serial uint64
	used   uint64 // under the shelf's lock, as is cost
	cost   int

	ready chan struct{} // closed once the rest is set
	err   error
	file  *os.File
	tree  *tree // nil for chunks

	payloadSize, perBlock int64 // bytes in an object, objects in a block
}

func sameState(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
}

// objects returns the number of data objects. An empty file has one.
func (o *openFile) objects() int64 { return max((o.info.Size()+o.payloadSize-1)/o.payloadSize, 1) }

// shelf holds the open files.
type shelf struct {
	mu     sync.Mutex
	files  map[ccnx.Name]*openFile
	clock  uint64
	cost   int
	closed bool
}

// ready returns the file that is open as name, or nil.
func (s *shelf) ready(name ccnx.Name) *openFile {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := s.files[name]
	if o == nil || o.cost == 0 {
		return nil
	}
	s.clock++
	o.used = s.clock
	return o
}

// claim returns the entry for a state of a file. It calls start, under the lock, if that is new.
func (s *shelf) claim(name ccnx.Name, info fs.FileInfo, start func(*openFile)) (*openFile, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.files[name]
	switch {
	case s.closed:
		return nil, fs.ErrClosed
	case old != nil && (old.cost == 0 || sameState(old.info, info)):
		return old, nil
	case old != nil:
		s.evict(old)
	case len(s.files) >= maxOpenFiles && !s.evictOldest(nil):
		return nil, ErrNoResources
	case s.files == nil:
		s.files = map[ccnx.Name]*openFile{}
	}
	s.clock++
	o := &openFile{name: name, info: info, serial: s.clock, used: s.clock, ready: make(chan struct{})}
	s.files[name] = o
	start(o)
	return o, nil
}

// finish ends the loading of o.
func (s *shelf) finish(o *openFile) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer close(o.ready)
	if o.err != nil || s.closed {
		s.evict(o)
		return
	}
	if o.cost = 1; o.tree != nil {
		o.cost = o.tree.memory()
	}
	for s.cost += o.cost; s.cost > maxIndexBytes && s.evictOldest(o); {
	}
}

func (s *shelf) evictOldest(spared *openFile) bool {
	var oldest *openFile
	for _, o := range s.files {
		if o.cost > 0 && o != spared && (oldest == nil || o.used < oldest.used) {
			oldest = o
		}
	}
	if oldest != nil {
		s.evict(oldest)
	}
	return oldest != nil
}

func (s *shelf) evict(o *openFile) {
	if s.files[o.name] == o {
		delete(s.files, o.name)
		s.cost -= o.cost
		o.file.Close()
	}
}

func (s *shelf) drop(o *openFile) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evict(o)
}

func (s *shelf) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.closed = true; s.evictOldest(nil); {
	}
}

// current returns the file that is served as name, as it is on the disk now.
func (f *Files) current(ctx context.Context, name ccnx.Name) (*openFile, error) {
	path, ok := f.locate(name)
	if !ok {
		return nil, ErrNoRoute
	}
	stat := os.Stat
	if f.root != nil {
		stat = f.root.Stat
	}
	info, err := stat(path)
	if err != nil || !f.serves(info) {
		if old := f.shelf.ready(name); old != nil {
			f.shelf.drop(old)
		}
		return nil, ErrNoRoute
	}
	o, err := f.shelf.claim(name, info, func(o *openFile) {
		f.loading.Go(func() {
			if o.err = f.load(o, path); o.err != nil && f.root != nil && f.alive.Err() == nil {
				f.opts.Log.Warn("cannot serve a file", "name", name, "error", o.err)
			}
			f.shelf.finish(o)
		})
	})
	if err != nil {
		return nil, err
	}
	select {
	case <-o.ready:
		return o, o.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

var errChanged = errors.New("the file changed while it was being read")

func (f *Files) load(o *openFile, path string) (err error) {
	if o.info.Size() > MaxFileSize {
		return fmt.Errorf("%w: %s has more than %d bytes", ErrLimit, path, int64(MaxFileSize))
	}
	open := os.OpenFile
	if f.root != nil {
		open = f.root.OpenFile
	}
	// Opening would wait for ever if a FIFO had taken the file's place.
	if o.file, err = open(path, os.O_RDONLY|syscall.O_NONBLOCK, 0); err != nil {
		return err
	}
	if err := o.checkUnchanged(); err != nil {
		return err
	}
	if f.opts.Chunks {
		return f.planChunks(o)
	}
	o.tree, err = f.buildTree(o)
	return err
}

func (o *openFile) checkUnchanged() error {
	info, err := o.file.Stat()
	if err == nil && !sameState(info, o.info) {
		return errChanged
	}
	return err
}

// preload indexes a folder's large files, as far as the shelf has room.
func (f *Files) preload() {
	if f.opts.Chunks {
		return
	}
	room := maxIndexBytes
	_ = fs.WalkDir(f.root.FS(), ".", func(path string, entry fs.DirEntry, err error) error {
		if f.alive.Err() != nil || room <= 0 {
			return fs.SkipAll
		}
		if err != nil {
			return nil // what cannot be read is refused when it is asked for
		}
		if info, err := entry.Info(); err == nil && info.Size() >= preloadSize {
			name := f.name
			for part := range strings.SplitSeq(path, "/") {
				name = name.Append(ccnx.NameSegment(part))
			}
			if o, err := f.current(f.alive, name); err == nil {
				room -= o.tree.memory()
			}
		}
		return nil
	})
}
