// Package state stores the faces, routes and strategies that were added to a running router. It is
// a bbolt file, so a change is whole and on disk before it returns. Routes are kept under the name
// of their face, and so outlast a time without it. One goroutine uses a Store at a time.
//
// Format 1 has four buckets. "meta" has "version". "faces" maps a name to an api.FaceSpec in JSON.
// "routes" has a bucket for each face, which maps "/" and a prefix's TLVs to the cost and then a
// rank, in 32 and 64 bits, big-endian. "strategies" maps such a key to a strategy's word.
package state

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/api"
)

// File is the store's name in its folder.
const File = "state.db"

const version = "1"

var (
	metaBucket, facesBucket, routesBucket, strategiesBucket = []byte("meta"), []byte("faces"), []byte("routes"), []byte("strategies")

	versionKey = []byte("version")
	errDamaged = errors.New("it is damaged; move it away to start without the faces and routes that were added")
)

// Store is an open state folder.
type Store struct {
	path string
	lock *os.File
	db   *bbolt.DB // nil while it rests
}

// Route is a stored next hop.
type Route struct {
	Prefix ccnx.Name
	Face   string
	Cost   uint32
	Rank   uint64 // orders a prefix's next hops as they were added
}

// Open opens or makes the store in dir, and keeps other routers out of it.
func Open(dir string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{path: filepath.Join(dir, File), lock: lock}
	if err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("another router is using %s; stop it, or give this one its own control_socket and state_dir", dir)
	} else if err == nil {
		err = s.Update(func(tx Tx) error { return tx.prepare() })
	}
	if err == nil {
		err = lock.Sync() // for the name of a new file
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close closes the store.
func (s *Store) Close() {
	s.Rest()
	s.lock.Close()
}

// Rest gives back the memory that maps the file, until the next use.
func (s *Store) Rest() {
	if s.db != nil {
		_ = s.db.Close() // every change is on disk already
		s.db = nil
	}
}

// Update runs change, and stores all that it did or nothing.
func (s *Store) Update(change func(Tx) error) error { return s.run((*bbolt.DB).Update, change) }

// View runs read.
func (s *Store) View(read func(Tx) error) error { return s.run((*bbolt.DB).View, read) }

func (s *Store) run(begin func(*bbolt.DB, func(*bbolt.Tx) error) error, work func(Tx) error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // a file that was cut short is mapped past its end
	defer func() {
		if cause := recover(); cause != nil { // which is how bbolt reports a bad page
			err = fmt.Errorf("%v: %w", cause, errDamaged)
		} else if errors.Is(err, bbolterrors.ErrInvalid) || errors.Is(err, bbolterrors.ErrChecksum) {
			err = fmt.Errorf("%w: %w", err, errDamaged)
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", s.path, err)
		}
	}()
	if s.db == nil {
		if s.db, err = bbolt.Open(s.path, 0o600, &bbolt.Options{Timeout: 5 * time.Second, FreelistType: bbolt.FreelistMapType}); err != nil {
			return err
		}
	}
	return begin(s.db, func(tx *bbolt.Tx) error { return work(Tx{tx}) })
}

// Tx is a transaction.
type Tx struct{ tx *bbolt.Tx }

func (t Tx) prepare() error {
	if meta := t.tx.Bucket(metaBucket); meta != nil {
		if found := meta.Get(versionKey); string(found) != version {
			return fmt.Errorf("it has format %.20q, and this program reads format %s; use the ccnxdp that wrote it", found, version)
		}
		return nil
	}
	for _, name := range [][]byte{metaBucket, facesBucket, routesBucket, strategiesBucket} {
		if _, err := t.tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return t.tx.Bucket(metaBucket).Put(versionKey, []byte(version))
}

func prefixKey(prefix ccnx.Name) []byte { return []byte("/" + prefix.Wire()) }

// Faces returns the faces, by name.
func (t Tx) Faces() (faces []api.FaceSpec, err error) {
	err = t.tx.Bucket(facesBucket).ForEach(func(_, value []byte) error {
		faces = append(faces, api.FaceSpec{})
		if json.Unmarshal(value, &faces[len(faces)-1]) != nil {
			return errDamaged
		}
		return nil
	})
	return faces, err
}

// PutFace adds or replaces a face.
func (t Tx) PutFace(face api.FaceSpec) error {
	value, err := json.Marshal(face)
	if err != nil {
		return err
	}
	return t.tx.Bucket(facesBucket).Put([]byte(face.Name), value)
}

// Knows reports whether there is a face of this name, or a route to one.
func (t Tx) Knows(face string) bool {
	return t.tx.Bucket(facesBucket).Get([]byte(face)) != nil || t.tx.Bucket(routesBucket).Bucket([]byte(face)) != nil
}

// DeleteFace removes a face and the routes to it.
func (t Tx) DeleteFace(name string) error {
	if routes := t.tx.Bucket(routesBucket); routes.Bucket([]byte(name)) != nil {
		if err := routes.DeleteBucket([]byte(name)); err != nil {
			return err
		}
	}
	return t.tx.Bucket(facesBucket).Delete([]byte(name))
}

// RouteFaces returns the names of the faces that routes lead to.
func (t Tx) RouteFaces() (names []string) {
	cursor := t.tx.Bucket(routesBucket).Cursor()
	for name, _ := cursor.First(); name != nil; name, _ = cursor.Next() {
		names = append(names, string(name))
	}
	return names
}

// Routes visits the routes to a face.
func (t Tx) Routes(face string, visit func(Route)) error {
	bucket := t.tx.Bucket(routesBucket).Bucket([]byte(face))
	if bucket == nil {
		return nil
	}
	return bucket.ForEach(func(key, value []byte) error {
		prefix, err := ccnx.NameFromWire(key[1:])
		if err != nil || len(value) != 12 {
			return errDamaged
		}
		visit(Route{prefix, face, binary.BigEndian.Uint32(value), binary.BigEndian.Uint64(value[4:])})
		return nil
	})
}

// PutRoute adds a route, or changes its cost. Many are put quickly only in the order of their prefixes' bytes.
func (t Tx) PutRoute(prefix ccnx.Name, face string, cost uint32) error {
	routes := t.tx.Bucket(routesBucket)
	bucket := routes.Bucket([]byte(face))
	if bucket == nil {
		var err error
		if bucket, err = routes.CreateBucket([]byte(face)); err != nil {
			return err
		}
	}
	bucket.FillPercent = 0.9
	key, value := prefixKey(prefix), binary.BigEndian.AppendUint32(make([]byte, 0, 12), cost)
	if old := bucket.Get(key); len(old) == 12 {
		return bucket.Put(key, append(value, old[4:]...))
	}
	rank, err := routes.NextSequence()
	if err != nil {
		return err
	}
	return bucket.Put(key, binary.BigEndian.AppendUint64(value, rank))
}

// DeleteRoute removes a route, and reports whether it was there.
func (t Tx) DeleteRoute(prefix ccnx.Name, face string) (bool, error) {
	bucket := t.tx.Bucket(routesBucket).Bucket([]byte(face))
	if bucket == nil || bucket.Get(prefixKey(prefix)) == nil {
		return false, nil
	}
	if err := bucket.Delete(prefixKey(prefix)); err != nil {
		return false, err
	}
	if first, _ := bucket.Cursor().First(); first == nil {
		return true, t.tx.Bucket(routesBucket).DeleteBucket([]byte(face))
	}
	return true, nil
}

// Strategies visits the strategies.
func (t Tx) Strategies(visit func(prefix ccnx.Name, strategy string) error) error {
	return t.tx.Bucket(strategiesBucket).ForEach(func(key, value []byte) error {
		prefix, err := ccnx.NameFromWire(key[1:])
		if err != nil {
			return errDamaged
		}
		return visit(prefix, string(value))
	})
}

// PutStrategy sets a prefix's strategy, or unsets it if strategy is empty.
func (t Tx) PutStrategy(prefix ccnx.Name, strategy string) error {
	if strategy == "" {
		return t.tx.Bucket(strategiesBucket).Delete(prefixKey(prefix))
	}
	return t.tx.Bucket(strategiesBucket).Put(prefixKey(prefix), []byte(strategy))
}
