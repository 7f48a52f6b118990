package state

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"

	"go.etcd.io/bbolt"
)

// The layout of bbolt's pages. A page has an ID (8 bytes), a kind (2), a count of elements (2) and a
// count of the further pages that it takes (4). An element of a branch has its key's offset and size
// (4 each) and a child's ID (8). One of a leaf has flags, that offset, and the sizes of its key and
// value (4 each). A bucket's value has its root's ID and a sequence (8 each); without a root, its
// one leaf follows.
const (
	pageHeaderSize, elementSize, bucketHeaderSize = 16, 16, 16

	metaPages            = 2
	branchPage, leafPage = 1, 2
	bucketElement        = 1
)

var native = binary.NativeEndian

type pageWalk struct {
	file     *os.File
	pageSize uint64
	used     []bool // by ID
}

// verifyPages checks that each page is either in the tree, once, or free. bbolt believes the links
// between pages, and one wrong bit can lead its cursors and its own Check round in a circle until
// memory runs out. An offset past a page's end panics here, as it does there.
func verifyPages(path string, tx *bbolt.Tx) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil {
		return err
	} else if info.Size() < tx.Size() {
		return fmt.Errorf("the file has %d of its %d bytes: %w", info.Size(), tx.Size(), errDamaged)
	}
	pageSize := tx.DB().Info().PageSize
	w := pageWalk{file, uint64(pageSize), make([]bool, tx.Size()/int64(pageSize))}
	if err := w.tree(uint64(tx.Cursor().Bucket().Root()), new(order)); err != nil {
		return err
	}
	free := 0
	for id := metaPages; id < len(w.used); id++ {
		page, err := tx.Page(id)
		switch {
		case err != nil:
			return err
		case w.used[id] && page.Type != "free":
		case !w.used[id] && page.Type == "free":
			free++
		case !w.used[id] && page.Type == "freelist":
			if _, err := w.take(uint64(id)); err != nil {
				return err
			}
		default:
			return badPage(uint64(id))
		}
	}
	if free != tx.DB().Stats().FreePageN {
		return fmt.Errorf("its list of free pages is wrong: %w", errDamaged)
	}
	return nil
}

func badPage(id uint64) error { return fmt.Errorf("page %d is wrong: %w", id, errDamaged) }

// take reads a page that nothing else has used.
func (w pageWalk) take(id uint64) (page []byte, err error) {
	for next, last := id, id; next <= last; next++ {
		if next < metaPages || next >= uint64(len(w.used)) || w.used[next] {
			return nil, badPage(id)
		}
		w.used[next] = true
		page = append(page, make([]byte, w.pageSize)...)
		if _, err := w.file.ReadAt(page[(next-id)*w.pageSize:], int64(next*w.pageSize)); err != nil {
			return nil, err
		}
		last = id + uint64(native.Uint32(page[12:]))
	}
	if native.Uint64(page) != id {
		return nil, badPage(id)
	}
	return page, nil
}

// order follows the keys of one bucket, without which a search would miss records.
type order struct {
	last     []byte
	ofBranch bool // the first key below it may be the same
}

func (o *order) admits(key []byte, ofBranch bool) bool {
	sign := bytes.Compare(key, o.last)
	ok := sign > 0 || sign == 0 && o.ofBranch
	*o = order{key, ofBranch}
	return ok
}

// tree visits a page and those below it.
func (w pageWalk) tree(id uint64, keys *order) error {
	page, err := w.take(id)
	if err != nil {
		return err
	}
	return w.elements(id, page, keys)
}

func (w pageWalk) elements(id uint64, page []byte, keys *order) error {
	kind, count, visit := native.Uint16(page[8:]), int(native.Uint16(page[10:])), w.record
	if kind == branchPage && count > 0 {
		visit = w.child
	} else if kind != leafPage {
		return badPage(id)
	}
	for i := range count {
		if err := visit(id, page[pageHeaderSize+i*elementSize:], keys); err != nil {
			return err
		}
	}
	return nil
}

func (w pageWalk) child(id uint64, element []byte, keys *order) error {
	if !keys.admits(element[native.Uint32(element):][:native.Uint32(element[4:])], true) {
		return badPage(id)
	}
	return w.tree(native.Uint64(element[8:]), keys)
}

func (w pageWalk) record(id uint64, element []byte, keys *order) error {
	data, keySize := element[native.Uint32(element[4:]):], native.Uint32(element[8:])
	switch value := data[keySize:][:native.Uint32(element[12:])]; {
	case !keys.admits(data[:keySize], false):
		return badPage(id)
	case native.Uint32(element)&bucketElement == 0:
		return nil
	case native.Uint64(value) != 0:
		return w.tree(native.Uint64(value), new(order))
	case native.Uint16(value[bucketHeaderSize+8:]) != leafPage:
		return badPage(id)
	default:
		return w.elements(id, value[bucketHeaderSize:], new(order))
	}
}
