package textfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
)

func TestDecode(t *testing.T) {
	for name, raw := range map[string]string{
		"clean":           "a\né\n",
		"BOM":             "\xef\xbb\xbfa\né\n",
		"CRLF":            "a\r\né\r\n",
		"CR":              "a\ré\r",
		"UTF-16LE":        "\xff\xfea\x00\r\x00\n\x00\xe9\x00\n\x00",
		"UTF-16BE":        "\xfe\xff\x00a\x00\n\x00\xe9\x00\n",
		"UTF-16LE no BOM": "a\x00\n\x00\xe9\x00\n\x00",
		"UTF-32LE":        "\xff\xfe\x00\x00a\x00\x00\x00\n\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00",
	} {
		if got, err := Decode([]byte(raw)); err != nil || string(got) != "a\né\n" {
			t.Errorf("%s: %q, %v", name, got, err)
		}
		for _, r := range []io.Reader{strings.NewReader(raw), iotest.OneByteReader(strings.NewReader(raw))} {
			if got := readLines(r, 10); got != "a|é|" {
				t.Errorf("%s, by lines: %q", name, got)
			}
		}
	}
}

// readLines ends each line with a bar, and appends any error.
func readLines(r io.Reader, maxLine int) (text string) {
	for line, err := range Lines(r, maxLine) {
		if err != nil {
			return text + err.Error()
		}
		text += string(line) + "|"
	}
	return text
}

func TestLines(t *testing.T) {
	for raw, want := range map[string]string{
		"":                      "",
		"a":                     "a|",
		"\n\r\r\n\n":            "||||",
		"12345\r\n12345\r12345": "12345|12345|12345|",
		"a\n123456\n":           "a|longer than the limit of 5 bytes",
		"a\n1234567890":         "a|longer than the limit of 5 bytes",
		"a\n\xe9\nb":            "a|" + errCodePage.Error(),
	} {
		if got := readLines(strings.NewReader(raw), 5); got != want {
			t.Errorf("%q: got %q, want %q", raw, got, want)
		}
	}
}

func TestHalfALineIsNotYielded(t *testing.T) {
	for _, raw := range []string{"ha", "half", "h\x00a\x00l\x00f\x00"} {
		if got := readLines(io.MultiReader(strings.NewReader(raw), iotest.ErrReader(errors.New("cut"))), 10); got != "cut" {
			t.Errorf("%q: got %q", raw, got)
		}
	}
}

func TestCodePageIsRefusedWithItsLine(t *testing.T) {
	if _, err := Decode([]byte("a\n\xe9\nb\n")); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("got %v", err)
	}
}

func TestLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 5); err != nil || string(got) != "12345" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	for _, path := range []string{path, "/dev/zero"} {
		if _, err := Read(path, 4); err == nil || !strings.Contains(err.Error(), "limit of 4") {
			t.Errorf("%s past the limit: %v", path, err)
		}
	}
}
