package handle

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// RootPrefix holds the handles that describe prefixes, which the RFCs call naming authorities.
const RootPrefix = "0.NA"

// RootHandle describes the root service.
const RootHandle = RootPrefix + "/" + RootPrefix

// uriForms are the spellings in which a handle is percent-encoded.
var uriForms = []string{
	"hdl://", "hdl:", "doi://", "doi:", "info:hdl/", "info:doi/", "urn:hdl:", "urn:doi:",
	"https://hdl.handle.net/", "http://hdl.handle.net/", "https://doi.org/", "http://doi.org/",
	"https://dx.doi.org/", "http://dx.doi.org/",
}

// ParseName returns the handle in text, which is bare, an hdl: or doi: URI, or a proxy's URL.
// Percent escapes are undone in all but the bare form.
func ParseName(text string) (string, error) {
	name := strings.TrimSpace(text)
	for _, form := range uriForms {
		if len(name) < len(form) || !Equal(name[:len(form)], form) {
			continue
		}
		name = strings.TrimSpace(name[len(form):])
		if strings.HasPrefix(form, "http") {
			if end := strings.IndexAny(name, "?#"); end >= 0 {
				name = name[:end]
			}
		}
		if plain, err := url.PathUnescape(name); err == nil {
			name = plain
		}
		break
	}
	if err := CheckName(name); err != nil {
		return "", fmt.Errorf("handle %.80q: %w", text, err)
	}
	return name, nil
}

// CheckName reports why name is not a handle.
func CheckName(name string) error {
	prefix, suffix, _ := strings.Cut(name, "/")
	switch {
	case len(name) > MaxNameSize:
		return fmt.Errorf("longer than %d bytes", MaxNameSize)
	case prefix == "" || suffix == "":
		return errors.New("not of the form PREFIX/SUFFIX")
	case !utf8.ValidString(name):
		return errors.New("not UTF-8")
	case strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("holds a control character")
	}
	return nil
}

// Prefix returns the part of a handle before its first slash.
func Prefix(name string) string {
	prefix, _, _ := strings.Cut(name, "/")
	return prefix
}

// PrefixHandle returns the handle that describes a prefix.
func PrefixHandle(prefix string) string { return RootPrefix + "/" + prefix }

// DescribedPrefix returns P for the handle 0.NA/P.
func DescribedPrefix(name string) (prefix string, ok bool) {
	root, prefix, _ := strings.Cut(name, "/")
	return prefix, Equal(root, RootPrefix)
}

func upper(c byte) byte {
	if 'a' <= c && c <= 'z' {
		return c - ('a' - 'A')
	}
	return c
}

// Fold returns text with its ASCII letters, and no others, in upper case.
func Fold(text string) string {
	folded := []byte(text)
	for i, c := range folded {
		folded[i] = upper(c)
	}
	return string(folded)
}

// Equal compares handles or types, ignoring ASCII case.
func Equal(a, b string) bool { return equal(a, b) }

func equal[T string | []byte](a T, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(b) {
		if upper(a[i]) != upper(b[i]) {
			return false
		}
	}
	return true
}

// Ref names one value of a handle. As an administrator, index 0 stands for every key of the handle.
type Ref struct {
	Handle string `json:"handle"`
	Index  uint32 `json:"index"`
}

// ParseRef reads the form INDEX:HANDLE.
func ParseRef(text string) (Ref, error) {
	digits, name, _ := strings.Cut(text, ":")
	name = strings.TrimSpace(name)
	index, err := strconv.ParseUint(strings.TrimSpace(digits), 10, 32)
	if err != nil || CheckName(name) != nil {
		return Ref{}, fmt.Errorf("%.80q is not of the form INDEX:PREFIX/SUFFIX", text)
	}
	return Ref{Handle: name, Index: uint32(index)}, nil
}

func (r Ref) String() string { return fmt.Sprintf("%d:%s", r.Index, r.Handle) }
