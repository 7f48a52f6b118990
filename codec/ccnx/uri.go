package ccnx

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

const (
	scheme   = "ccnx:"
	appTypes = 4096
)

// ParseName reads a URI such as ccnx:/example/a%20b/Chunk=3.
//
// The scheme may be left out, and a last slash is ignored. A segment is LABEL=VALUE, or a bare
// value for a generic segment. The labels, in any case, are NAME, IPID, APP:0 to APP:4095, Chunk
// (whose value is a decimal number) and a type's number, in decimal or as 0x hexadecimal. In a
// value, %XX is any byte; "/", "=", "%", "?", "#" and control characters must be written so. "."
// and ".." are segments like any other.
func ParseName(uri string) (Name, error) {
	n, err := parseName(uri)
	if err != nil {
		return Name{}, fmt.Errorf("name %.200q: %w", uri, err)
	}
	return n, nil
}

// MustParseName is [ParseName] for constants: it panics on an error.
func MustParseName(uri string) Name {
	n, err := ParseName(uri)
	if err != nil {
		panic(err)
	}
	return n
}

func parseName(uri string) (Name, error) {
	if len(uri) >= len(scheme) && strings.EqualFold(uri[:len(scheme)], scheme) {
		uri = uri[len(scheme):]
		if strings.HasPrefix(uri, "//") { // the habit of other schemes
			uri = uri[1:]
		}
	}
	path, ok := strings.CutPrefix(uri, "/")
	if !ok {
		return Name{}, errors.New("it must start with ccnx:/")
	}
	if path == "" {
		return Name{}, nil
	}
	var wire []byte
	for text := range strings.SplitSeq(strings.TrimSuffix(path, "/"), "/") {
		s, err := parseSegment(text)
		if err != nil {
			return Name{}, err
		}
		if wire = AppendTLV(wire, uint16(s.Type), s.Value); len(wire) > MaxNameSize {
			break
		}
	}
	return NameFromWire(wire)
}

func parseSegment(text string) (Segment, error) {
	if text == "" {
		return Segment{}, errors.New("two slashes in a row; write an empty segment as NAME=")
	}
	for _, r := range text {
		if r == '?' || r == '#' || unicode.IsControl(r) {
			return Segment{}, fmt.Errorf("write %q as %s", r, appendEscaped(nil, string(r)))
		}
	}
	label, value, labelled := strings.Cut(text, "=")
	if !labelled {
		label, value = "NAME", text
	}
	if strings.EqualFold(label, "Chunk") {
		n, err := strconv.ParseUint(value, 10, 64)
		if err != nil {
			return Segment{}, fmt.Errorf("a chunk number is decimal, not %.40q", value)
		}
		return NumberSegment(SegmentChunk, n), nil
	}
	typ, ok := parseLabel(label)
	if !ok {
		return Segment{}, fmt.Errorf("unknown label %.40q; write an = that is part of the name as %%3D", label)
	}
	value, err := url.PathUnescape(value)
	if err != nil {
		return Segment{}, errors.New("a % needs two hexadecimal digits; write a % that is part of the name as %25")
	}
	return Segment{typ, value}, nil
}

func parseLabel(label string) (SegmentType, bool) {
	label = strings.ToUpper(label)
	switch label {
	case "NAME":
		return SegmentName, true
	case "IPID":
		return SegmentPayloadID, true
	}
	if digits, ok := strings.CutPrefix(label, "APP:"); ok {
		n, err := strconv.ParseUint(digits, 10, 16)
		return SegmentApp + SegmentType(n), err == nil && n < appTypes
	}
	base := 10
	if digits, ok := strings.CutPrefix(label, "0X"); ok {
		label, base = digits, 16
	}
	n, err := strconv.ParseUint(label, base, 16)
	return SegmentType(n), err == nil
}

// String returns the URI, in printable ASCII. [ParseName] gives the same name back.
func (n Name) String() string {
	b := append(make([]byte, 0, 128), scheme...)
	for s := range n.Segments() {
		b = s.appendText(append(b, '/'))
	}
	if n.IsZero() {
		b = append(b, '/')
	}
	return string(b)
}

// String returns the segment as it stands in a URI.
func (s Segment) String() string { return string(s.appendText(nil)) }

func (s Segment) appendText(b []byte) []byte {
	number, isNumber := s.Number()
	switch {
	case s.Type == SegmentName && s.Value == "":
		b = append(b, "NAME="...)
	case s.Type == SegmentName && (s.Value == "." || s.Value == ".."):
		// Escaped, so that nothing that handles the URI takes them for steps in a path.
		return append(b, strings.Repeat("%2E", len(s.Value))...)
	case s.Type == SegmentName:
	case s.Type == SegmentPayloadID:
		b = append(b, "IPID="...)
	case s.Type == SegmentChunk && isNumber:
		return strconv.AppendUint(append(b, "Chunk="...), number, 10)
	case s.Type >= SegmentApp && s.Type < SegmentApp+appTypes:
		b = fmt.Appendf(b, "APP:%d=", s.Type-SegmentApp)
	default:
		b = fmt.Appendf(b, "0x%04x=", uint16(s.Type))
	}
	return appendEscaped(b, s.Value)
}

func appendEscaped(b []byte, value string) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(value) {
		switch c := value[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '-', c == '.', c == '_', c == '~':
			b = append(b, c)
		default:
			b = append(b, '%', digits[c>>4], digits[c&15])
		}
	}
	return b
}

// MarshalText returns the URI.
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads a URI.
func (n *Name) UnmarshalText(text []byte) (err error) {
	*n, err = ParseName(string(text))
	return err
}
