package endpoint

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// GetFile fetches a file to path, which changes only once all of it is there and verified. A file
// that is replaced keeps its permissions, and a link to one stays a link.
func (c *Consumer) GetFile(ctx context.Context, link ccnx.Link, path string, opts GetOptions) (Result, error) {
	old, err := os.Stat(path)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return Result{}, err
	case err != nil:
	case old.IsDir():
		return Result{}, fmt.Errorf("%s is a folder; name a file in it", path)
	case !old.Mode().IsRegular():
		return c.getToDevice(ctx, link, path, opts)
	default:
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return Result{}, err
		}
	}
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	part, err := os.OpenFile(filepath.Join(filepath.Dir(path), ".ccnx-"+rand.Text()+".part"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return Result{}, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(part.Name())
	result, err := c.Get(ctx, link, part, opts)
	if err == nil && old != nil {
		err = errors.Join(part.Chmod(mode), part.Sync()) // a crash must not cost both the old and the new
	}
	if err := errors.Join(err, part.Close()); err != nil {
		return Result{}, err
	}
	return result, os.Rename(part.Name(), path)
}

func (c *Consumer) getToDevice(ctx context.Context, link ccnx.Link, path string, opts GetOptions) (Result, error) {
	if path == os.DevNull {
		return c.Get(ctx, link, io.Discard, opts)
	}
	device, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return Result{}, err
	}
	result, err := c.GetWhole(ctx, link, device, opts)
	return result, errors.Join(err, device.Close())
}

// GetWhole is like [Consumer.Get], but writes nothing to w until the whole file is verified. It
// keeps the file in the temporary folder meanwhile.
func (c *Consumer) GetWhole(ctx context.Context, link ccnx.Link, w io.Writer, opts GetOptions) (Result, error) {
	spool, err := os.CreateTemp("", "ccnx-*.part")
	if err != nil {
		return Result{}, err
	}
	if os.Remove(spool.Name()) != nil { // where an open file can lose its name, not even a kill leaves it behind
		defer os.Remove(spool.Name())
	}
	defer spool.Close()
	result, err := c.Get(ctx, link, spool, opts)
	if err == nil {
		_, err = spool.Seek(0, io.SeekStart)
	}
	if err == nil {
		_, err = io.Copy(w, spool)
	}
	return result, err
}
