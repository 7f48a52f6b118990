package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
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
