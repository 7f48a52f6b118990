package server

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle/internal/store"
)

const (
	backupFormat   = "ccnxdp-handles"
	backupVersion  = 1
	maxBackupLine  = 16 << 20
	restoreBatch   = 5000     // records in one transaction
	restoreBytes   = 16 << 20 // or fewer, once they are this large
	backupPatience = 10 * time.Minute
)

// backupLine is a line of a backup: a header, then a record for each handle, then their number,
// by which a file that was cut short is known.
type backupLine struct {
	Format  string       `json:"format,omitempty"`
	Version int          `json:"version,omitempty"`
	Homed   []string     `json:"homed,omitempty"`
	Handle  string       `json:"handle,omitempty"`
	Values  []wire.Value `json:"values,omitempty"`
	Handles *int         `json:"handles,omitempty"`
}

// Backup writes a snapshot of the store in dir as JSON lines, whether or not its server is running,
// and returns the number of handles. The backup has the secret keys in it.
func Backup(ctx context.Context, dir string, w io.Writer) (int, error) {
	db, err := store.Open(filepath.Join(dir, storeFile))
	if err == nil {
		defer db.Close()
		return writeBackup(db, w)
	} else if !errors.Is(err, store.ErrInUse) {
		return 0, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(dir, backupSocket))
	if err != nil {
		return 0, fmt.Errorf("the store is in use, and its server cannot be asked for a backup: %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	return readBackup(io.TeeReader(conn, w), func(backupLine) error { return nil })
}

func writeBackup(db *store.Store, w io.Writer) (count int, err error) {
	buffered := bufio.NewWriter(w)
	encoder := json.NewEncoder(buffered)
	err = db.View(func(tx store.Tx) error {
		if err := encoder.Encode(backupLine{Format: backupFormat, Version: backupVersion, Homed: tx.HomedPrefixes()}); err != nil {
			return err
		}
		for raw := range tx.Records("", "") {
			record, err := wire.DecodeRecord(raw)
			if err == nil {
				err = encoder.Encode(backupLine{Handle: record.Handle, Values: record.Values})
			}
			if err != nil {
				return err
			}
			count++
		}
		return encoder.Encode(backupLine{Handles: &count})
	})
	if err != nil {
		return 0, err
	}
	return count, buffered.Flush()
}

// readBackup calls visit with the header and each record, and fails unless the backup is complete.
func readBackup(r io.Reader, visit func(backupLine) error) (count int, err error) {
	lines := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(transform.Nop))) // PowerShell's > writes UTF-16
	lines.Buffer(nil, maxBackupLine)
	started, ended, number := false, false, 1
	for ; lines.Scan(); number++ {
		text := bytes.Trim(lines.Bytes(), "\ufeff \t\r")
		if len(text) == 0 {
			continue
		}
		var line backupLine
		err := json.Unmarshal(text, &line)
		switch {
		case !started && line.Format != backupFormat:
			err = errors.New("not a backup of handles, in UTF-8")
		case !utf8.Valid(text): // JSON would put U+FFFD in the place of such bytes
			err = errors.New("not UTF-8 or UTF-16 text; save the file as UTF-8")
		case err != nil:
		case !started && line.Version != backupVersion:
			err = fmt.Errorf("the backup has version %d, and this program reads version %d", line.Version, backupVersion)
		case !started:
			started, err = true, visit(line)
		case ended || line.Format != "":
			err = errors.New("more follows the backup's end")
		case line.Handles != nil:
			if ended = true; *line.Handles != count {
				err = fmt.Errorf("the backup has %d handles, and should have %d", count, *line.Handles)
			}
		default:
			count++
			err = visit(line)
		}
		if err != nil {
			return 0, fmt.Errorf("line %d: %w", number, err)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return 0, fmt.Errorf("line %d: longer than the limit of %d bytes", number, maxBackupLine)
	}
	if lines.Err() == nil && !ended {
		return 0, errors.New("the backup is cut short")
	}
	return count, lines.Err()
}

// Restore replaces the store in dir, whose server must be stopped, with a backup. It returns the
// number of handles, and the path at which the former store is kept, if there was one. If it fails,
// the store is as it was.
func Restore(dir string, r io.Reader) (count int, former string, err error) {
	if _, err := ReadConfig(dir); err != nil {
		return 0, "", err
	}
	path := filepath.Join(dir, storeFile)
	if old, err := store.Open(path); errors.Is(err, store.ErrInUse) {
		return 0, "", fmt.Errorf("%w; stop the server first", err)
	} else if err == nil { // a damaged or missing store is what a restore is for
		defer old.Close()
	}
	work, err := os.MkdirTemp(dir, "restore-")
	if err != nil {
		return 0, "", err
	}
	defer os.RemoveAll(work)
	db, err := store.Create(filepath.Join(work, storeFile))
	if err != nil {
		return 0, "", err
	}
	count, err = load(db, r)
	if err = errors.Join(err, db.Close()); err != nil {
		return 0, "", err
	}
	defer syncFolder(dir)
	former = path + time.Now().UTC().Format(".before-20060102T150405.000")
	if err := os.Rename(path, former); errors.Is(err, os.ErrNotExist) {
		former = ""
	} else if err != nil {
		return 0, "", err
	}
	return count, former, os.Rename(filepath.Join(work, storeFile), path)
}

func load(db *store.Store, r io.Reader) (int, error) {
	var homed []string
	var records []wire.Record
	size := 0
	flush := func() error {
		defer func() { homed, records, size = nil, nil, 0 }()
		return db.Update(func(tx store.Tx) (err error) {
			for _, prefix := range homed {
				err = errors.Join(err, tx.SetHomed(prefix, true))
			}
			for _, record := range records {
				if tx.Get(record.Handle) != nil {
					return fmt.Errorf("%s is in the backup twice", record.Handle)
				}
				err = errors.Join(err, tx.Put(record))
			}
			return err
		})
	}
	count, err := readBackup(r, func(line backupLine) error {
		if line.Format != "" {
			homed = line.Homed
			return nil
		}
		record := wire.Record{Handle: line.Handle, Values: slices.SortedFunc(slices.Values(line.Values), byIndex)}
		for i, v := range record.Values {
			record.Values[i] = tidy(v)
		}
		if err := errors.Join(wire.CheckName(record.Handle), checkValues(record.Values), checkSize(record)); err != nil {
			return fmt.Errorf("handle %.80q: %w", record.Handle, err)
		}
		if records, size = append(records, record), size+len(record.Encode()); len(records) == restoreBatch || size > restoreBytes {
			return flush()
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return count, flush()
}

// serveBackups sends a backup to whoever connects to a socket that only the server's user can reach.
func (s *Server) serveBackups(ctx context.Context) error {
	path := filepath.Join(s.dir, backupSocket)
	os.Remove(path) // left by a crash; the store's lock shows that no server has it
	var listener net.Listener
	err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.Chmod(filepath.Dir(path), 0o700))
	if err == nil {
		listener, err = net.Listen("unix", path)
	}
	if err != nil {
		s.log.Warn("backups will need the server stopped", "error", err)
		return nil
	}
	defer listener.Close()
	context.AfterFunc(ctx, func() { listener.Close() })
	for bounded := s.bound(listener); ; {
		conn, err := bounded.Accept()
		if err != nil {
			return nil // it has been closed
		}
		stop := context.AfterFunc(ctx, func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(backupPatience)) // it fails only where writing does too
		if _, err := writeBackup(s.store, conn); err != nil {
			s.log.Warn("a backup was not completed", "error", err)
		}
		stop()
		conn.Close()
	}
}
