package handle

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/internal/textfile"
)

// ParseDraft reads [INDEX:]TYPE=DATA, as typed on a command line. DATA is text, or @FILE; @@ stands
// for a first @. These types have a notation of their own:
//
//	HS_ADMIN=INDEX:HANDLE[ RIGHT,RIGHT…]
//	HS_VLIST=INDEX:HANDLE;INDEX:HANDLE…
//	HS_PUBKEY=@KEYFILE
//	HS_SITE=@SITEFILE
//
// It opens files, so it is for the user's own text only.
func ParseDraft(text string) (Draft, error) {
	label, data, found := strings.Cut(text, "=")
	d := Draft{Type: strings.TrimSpace(label)}
	if digits, valueType, ok := strings.Cut(d.Type, ":"); ok && strings.Trim(digits, "-0123456789") == "" {
		index, err := strconv.ParseUint(digits, 10, 31)
		if err != nil || index == 0 {
			return d, fmt.Errorf("value %.60q: an index is a number from 1 to 2147483647", label)
		}
		d.Index, d.Type = uint32(index), valueType
	}
	if !found || d.Type == "" {
		return d, fmt.Errorf("value %.60q is not of the form TYPE=DATA or INDEX:TYPE=DATA", text)
	}
	var err error
	if d.Data, err = parseData(wire.Value{Type: d.Type}, data); err == nil {
		err = wire.Value{Type: d.Type, Data: d.Data}.CheckData()
	}
	if err != nil {
		return d, fmt.Errorf("value %.60q: %w", label, err)
	}
	return d, nil
}

func parseData(v wire.Value, text string) ([]byte, error) {
	text, marked := strings.CutPrefix(text, "@")
	isFile := marked && !strings.HasPrefix(text, "@")
	switch {
	case (v.IsSite() || v.Is(wire.TypePublicKey)) && !isFile:
		return nil, errors.New("give a file, as @FILE")
	case v.IsSite():
		sites, err := ReadSites(text)
		if err != nil {
			return nil, err
		}
		if len(sites) > 1 {
			return nil, fmt.Errorf("%s has %d sites, and a value holds one", text, len(sites))
		}
		return sites[0].Encode(), nil
	case v.Is(wire.TypePublicKey):
		return readPublicKey(text)
	case v.Is(wire.TypeSecretKey) && isFile:
		return ReadSecret(text)
	case isFile:
		return readFile(text)
	case v.Is(wire.TypeAdmin):
		return parseAdmin(text)
	case v.Is(wire.TypeGroup):
		group, err := ParseGroup(text)
		return group.Encode(), err
	case v.Is(wire.TypeAlias), v.Is(wire.TypeService), v.Is(wire.TypePrefixService):
		name, err := wire.ParseName(text)
		return []byte(name), err
	}
	return []byte(text), nil
}

func parseAdmin(text string) ([]byte, error) {
	who, rights, limited := strings.Cut(strings.TrimSpace(text), " ")
	admin := wire.Admin{Rights: wire.AllRights}
	var err error
	if admin.Ref, err = wire.ParseRef(who); err == nil && limited {
		admin.Rights, err = wire.ParseRights(rights)
	}
	return admin.Encode(), err
}

// ParseGroup reads INDEX:HANDLE items with semicolons between them.
func ParseGroup(text string) (wire.Group, error) {
	var group wire.Group
	for item := range strings.SplitSeq(text, ";") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		ref, err := wire.ParseRef(item)
		if err != nil {
			return nil, err
		}
		group = append(group, ref)
	}
	return group, nil
}

// ReadSecret reads a secret key or a passphrase: a text file without its last line end.
func ReadSecret(path string) ([]byte, error) {
	text, err := textfile.Read(path, maxFileSize)
	if text = bytes.TrimRight(text, "\n"); err == nil && len(text) == 0 {
		err = fmt.Errorf("%s is empty", path)
	}
	return text, err
}

// readPublicKey takes a public key in PEM or Handle.Net's form, or the public half of a private key.
func readPublicKey(path string) ([]byte, error) {
	raw, err := readFile(path)
	if err != nil {
		return nil, err
	}
	var key crypto.PublicKey
	if key, err = wire.DecodePublicKey(raw); err != nil {
		if block, _, missing := findPEM(raw, "PUBLIC KEY"); missing != nil {
			var id *Identity
			if id, err = parseIdentity(raw, nil); err == nil {
				key = id.Key.Public()
			}
		} else if block.Type == "RSA PUBLIC KEY" {
			key, err = x509.ParsePKCS1PublicKey(block.Bytes)
		} else {
			key, err = x509.ParsePKIXPublicKey(block.Bytes)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return wire.EncodePublicKey(key)
}

// Describe returns a value's data as one line that is safe to show on a terminal.
func Describe(v wire.Value) string {
	switch {
	case v.Is(wire.TypeAdmin):
		if admin, err := wire.DecodeAdmin(v.Data); err == nil {
			return Printable(admin.Ref.String()) + " " + admin.Rights.String()
		}
	case v.Is(wire.TypeGroup):
		if group, err := wire.DecodeGroup(v.Data); err == nil {
			members := make([]string, len(group))
			for i, ref := range group {
				members[i] = Printable(ref.String())
			}
			return strings.Join(members, "; ")
		}
	case v.Is(wire.TypePublicKey):
		if _, err := wire.DecodePublicKey(v.Data); err == nil {
			kind, _ := wire.DecodeName(v.Data)
			return fmt.Sprintf("%s sha256:%x", kind, sha256.Sum256(v.Data))
		}
	case v.IsSite():
		if site, err := wire.DecodeSite(v.Data); err == nil {
			return describeSite(site)
		}
	}
	return Printable(string(v.Data))
}

func describeSite(site wire.Site) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s, version %s, serial %d", map[bool]string{true: "primary", false: "mirror"}[site.Primary], site.Version, site.Serial)
	for _, server := range site.Servers {
		fmt.Fprintf(&b, "; %s", server.Address)
		for _, in := range server.Interfaces {
			fmt.Fprintf(&b, " %s/%d", in.Transport, in.Port)
		}
	}
	return b.String()
}

// Printable returns text from a server as it is if all of it is printable, and otherwise quoted.
func Printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return text
	}
	return strconv.Quote(text)
}
