package handle

import (
	"crypto/dsa" //nolint:staticcheck // deployed servers have DSA keys
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// siteJSON is a site as in Handle.Net's siteinfo.json.
type siteJSON struct {
	Format       int         `json:"version"`
	Version      string      `json:"protocolVersion"`
	Serial       uint16      `json:"serialNumber"`
	Primary      bool        `json:"primarySite"`
	MultiPrimary bool        `json:"multiPrimary"`
	HashOption   *HashOption `json:"hashOption,omitempty"`
	HashFilter   string      `json:"hashFilter,omitempty"`
	Attributes   []Attribute `json:"attributes,omitempty"`
	Servers      []Server    `json:"servers"`
}

// MarshalJSON writes the form of Handle.Net's siteinfo.json.
func (s Site) MarshalJSON() ([]byte, error) {
	out := siteJSON{1, s.Version.String(), s.Serial, s.Primary, s.MultiPrimary, nil, s.HashFilter, s.Attributes, s.Servers}
	if s.HashOption != HashWhole {
		out.HashOption = &s.HashOption
	}
	return json.Marshal(out)
}

// UnmarshalJSON reads the form that MarshalJSON writes.
func (s *Site) UnmarshalJSON(b []byte) error {
	in := siteJSON{Format: 1, Version: Version2_1.String()}
	if err := json.Unmarshal(b, &in); err != nil {
		return err
	}
	if in.Format > 1 {
		return fmt.Errorf("site format %d is newer than this program", in.Format)
	}
	version, err := parseVersion(in.Version)
	*s = Site{version, in.Serial, in.Primary, in.MultiPrimary, HashWhole, in.HashFilter, in.Attributes, in.Servers}
	if in.HashOption != nil {
		s.HashOption = *in.HashOption
	}
	return err
}

type serverJSON struct {
	ID         uint32          `json:"serverId"`
	Address    string          `json:"address"`
	PublicKey  json.RawMessage `json:"publicKey,omitempty"`
	Interfaces []Interface     `json:"interfaces"`
}

// MarshalJSON writes a server as siteinfo.json has it.
func (s Server) MarshalJSON() ([]byte, error) {
	key := marshalData(Value{Type: TypePublicKey, Data: s.PublicKey})
	return json.Marshal(serverJSON{s.ID, s.Address.String(), key, s.Interfaces})
}

// UnmarshalJSON reads the form that MarshalJSON writes.
func (s *Server) UnmarshalJSON(b []byte) error {
	var in serverJSON
	if err := json.Unmarshal(b, &in); err != nil {
		return err
	}
	address, err := netip.ParseAddr(strings.TrimSpace(in.Address))
	if err != nil {
		return fmt.Errorf("server %d: %.60q is not an IP address", in.ID, in.Address)
	}
	key, err := unmarshalData(in.PublicKey)
	if err != nil {
		return fmt.Errorf("public key of server %d: %w", in.ID, err)
	}
	*s = Server{in.ID, address.Unmap(), key, in.Interfaces}
	return nil
}

// MarshalJSON writes the transport's name, or the number of one that has none.
func (t Transport) MarshalJSON() ([]byte, error) {
	if int(t) < len(transportNames) {
		return json.Marshal(t.String())
	}
	return []byte(t.String()), nil
}

// UnmarshalJSON reads the form that MarshalJSON writes.
func (t *Transport) UnmarshalJSON(b []byte) error {
	if i := slices.Index(transportNames, Fold(strings.Trim(string(b), `" `))); i >= 0 {
		*t = Transport(i)
		return nil
	}
	n, err := strconv.ParseUint(string(b), 10, 8)
	if err != nil {
		return fmt.Errorf("protocol %.20q is not UDP, TCP, HTTP or HTTPS", strings.Trim(string(b), `"`))
	}
	*t = Transport(n)
	return nil
}

// webKey is a JSON Web Key, with Handle.Net's own fields for DSA.
type webKey struct {
	Kind string     `json:"kty"`
	N    *webNumber `json:"n,omitempty"`
	E    *webNumber `json:"e,omitempty"`
	Y    *webNumber `json:"y,omitempty"`
	P    *webNumber `json:"p,omitempty"`
	Q    *webNumber `json:"q,omitempty"`
	G    *webNumber `json:"g,omitempty"`
}

type webNumber big.Int

func (n *webNumber) int() *big.Int { return (*big.Int)(n) }

func (n *webNumber) MarshalText() ([]byte, error) {
	return base64.RawURLEncoding.AppendEncode(nil, n.int().Bytes()), nil
}

func (n *webNumber) UnmarshalText(text []byte) error {
	b, err := decodeBase64(string(text))
	n.int().SetBytes(b)
	return err
}

func toWebKey(data []byte) (webKey, bool) {
	key, _ := DecodePublicKey(data)
	switch key := key.(type) {
	case *rsa.PublicKey:
		return webKey{Kind: "RSA", N: (*webNumber)(key.N), E: (*webNumber)(big.NewInt(int64(key.E)))}, true
	case *dsa.PublicKey:
		return webKey{Kind: "DSA", Y: (*webNumber)(key.Y), P: (*webNumber)(key.P), Q: (*webNumber)(key.Q), G: (*webNumber)(key.G)}, true
	}
	return webKey{}, false
}

func (k webKey) encode() ([]byte, error) {
	switch {
	case Equal(k.Kind, "RSA") && k.N != nil && k.E != nil && k.E.int().BitLen() < 32:
		return EncodePublicKey(&rsa.PublicKey{N: k.N.int(), E: int(k.E.int().Int64())})
	case Equal(k.Kind, "DSA") && k.Y != nil && k.P != nil && k.Q != nil && k.G != nil:
		return EncodePublicKey(&dsa.PublicKey{Parameters: dsa.Parameters{P: k.P.int(), Q: k.Q.int(), G: k.G.int()}, Y: k.Y.int()})
	}
	return nil, errors.New("not a complete RSA or DSA key")
}
