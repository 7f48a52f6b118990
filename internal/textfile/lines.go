package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"unicode/utf8"
)

// Lines yields the lines of a text that is too long to hold, as Decode would give them but without
// their ends. A line is valid until the next. An error stands for the line that could not be read,
// and is the last thing yielded.
func Lines(r io.Reader, maxLine int) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		start, err := io.ReadAll(io.LimitReader(r, 4))
		if err != nil {
			yield(nil, err)
			return
		}
		text := io.MultiReader(bytes.NewReader(start), r)
		if wide := wideEncoding(start); wide != nil {
			text = wide.NewDecoder().Reader(text)
		}
		scanner := bufio.NewScanner(text)
		scanner.Buffer(make([]byte, maxLine+len("\r\n")), 0)
		scanner.Split(splitLine)
		// After a failed read the scanner still gives what it has, which may be half a line.
		for scanner.Scan() && scanner.Err() == nil {
			// Files that were joined have a byte-order mark where each began.
			switch line := bytes.TrimLeft(scanner.Bytes(), "\ufeff"); {
			case len(line) > maxLine:
				yield(nil, errTooLong(maxLine))
				return
			case !utf8.Valid(line):
				yield(nil, errCodePage)
				return
			case !yield(line, nil):
				return
			}
		}
		if err := scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
			yield(nil, errTooLong(maxLine))
		} else if err != nil {
			yield(nil, err)
		}
	}
}

func errTooLong(limit int) error { return fmt.Errorf("longer than the limit of %d bytes", limit) }

// splitLine ends a line at LF, CRLF or CR.
func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	switch end := bytes.IndexAny(data, "\r\n"); {
	case end >= 0 && bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	case end >= 0 && (data[end] == '\n' || end+1 < len(data) || atEOF):
		return end + 1, data[:end], nil
	case atEOF && len(data) > 0:
		return len(data), data, nil
	}
	return 0, nil, nil
}
