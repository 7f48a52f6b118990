package handle

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// Value types that lead to CCNx content. Their data is a line of text, so that any Handle tool can
// show and edit it. A word that a reader does not know is an error, since it may be a restriction.
const (
	TypeLink  = "CCNX_LINK"  // NAME [key KEYID] [hash HASH], with at least one of the two
	TypeRoute = "CCNX_ROUTE" // PREFIX REMOTE [origin IP-PREFIX] [asn NUMBER] [cost NUMBER]
)

// options reads pairs of a word and its value.
func options(words []string, known ...string) (map[string]string, error) {
	pairs := map[string]string{}
	for pair := range slices.Chunk(words, 2) {
		word := strings.ToLower(pair[0])
		switch {
		case !slices.Contains(known, word):
			return nil, fmt.Errorf("%.40q is not one of %s", pair[0], strings.Join(known, ", "))
		case len(pair) < 2 || pairs[word] != "":
			return nil, fmt.Errorf("%s takes one value, once", word)
		}
		pairs[word] = pair[1]
	}
	return pairs, nil
}

// EncodeLink returns the data of a CCNX_LINK value.
func EncodeLink(link ccnx.Link) []byte {
	text := link.Name.String()
	if !link.KeyID.IsZero() {
		text += " key " + link.KeyID.String()
	}
	if !link.ObjectHash.IsZero() {
		text += " hash " + link.ObjectHash.String()
	}
	return []byte(text)
}

// DecodeLink reads the data of a CCNX_LINK value.
func DecodeLink(b []byte) (ccnx.Link, error) {
	link, err := decodeLink(strings.Fields(string(b)))
	if err != nil {
		return ccnx.Link{}, fmt.Errorf("%w %s: %w", ErrMalformed, TypeLink, err)
	}
	return link, nil
}

func decodeLink(words []string) (link ccnx.Link, err error) {
	if len(words) < 2 {
		return link, errors.New("the form is NAME key KEYID, or NAME hash HASH")
	}
	pairs, err := options(words[1:], "key", "hash")
	if err == nil {
		link.Name, err = ccnx.ParseName(words[0])
	}
	if err == nil && pairs["key"] != "" {
		link.KeyID, err = ccnx.ParseHash(pairs["key"])
	}
	if err == nil && pairs["hash"] != "" {
		link.ObjectHash, err = ccnx.ParseHash(pairs["hash"])
	}
	if err == nil && link.KeyID.IsZero() && link.ObjectHash.IsZero() {
		err = errors.New("it has neither a key nor a hash")
	}
	return link, err
}

// Route is the data of a CCNX_ROUTE value: where to send the Interests for a prefix.
type Route struct {
	Prefix    ccnx.Name
	Transport Transport // UDP or TCP
	Address   netip.AddrPort
	Origin    netip.Prefix // the announced prefix that holds Address, or zero
	ASN       uint32       // that announces Origin
	Cost      uint32
}

// Remote returns the route's address as a URL.
func (r Route) Remote() string {
	return strings.ToLower(r.Transport.String()) + "://" + r.Address.String()
}

// Encode returns the value's data.
func (r Route) Encode() []byte {
	b := fmt.Appendf(nil, "%s %s", r.Prefix, r.Remote())
	if r.Origin.IsValid() {
		b = fmt.Appendf(b, " origin %s asn %d", r.Origin, r.ASN)
	}
	if r.Cost != 0 {
		b = fmt.Appendf(b, " cost %d", r.Cost)
	}
	return b
}

// DecodeRoute reads the form that Encode writes.
func DecodeRoute(b []byte) (Route, error) {
	route, err := decodeRoute(strings.Fields(string(b)))
	if err != nil {
		return Route{}, fmt.Errorf("%w %s: %w", ErrMalformed, TypeRoute, err)
	}
	return route, nil
}

func decodeRoute(words []string) (r Route, err error) {
	if len(words) < 2 {
		return r, errors.New("the form is PREFIX udp://IP:PORT [origin IP-PREFIX asn NUMBER] [cost NUMBER]")
	}
	if r.Prefix, err = ccnx.ParseName(words[0]); err != nil {
		return r, err
	}
	scheme, address, _ := strings.Cut(words[1], "://")
	if Equal(scheme, "tcp") {
		r.Transport = TCP
	}
	r.Address, err = netip.ParseAddrPort(address)
	ip := r.Address.Addr().Unmap()
	if err != nil || !Equal(scheme, r.Transport.String()) || r.Address.Port() == 0 || ip.Zone() != "" || ip.IsUnspecified() || ip.IsMulticast() {
		return r, fmt.Errorf("%.80q is not udp://IP:PORT or tcp://IP:PORT for one host", words[1])
	}
	r.Address = netip.AddrPortFrom(ip, r.Address.Port())
	pairs, err := options(words[2:], "origin", "asn", "cost")
	if err != nil {
		return r, err
	}
	if text := pairs["cost"]; text != "" {
		cost, err := strconv.ParseUint(text, 10, 32)
		if r.Cost = uint32(cost); err != nil {
			return r, fmt.Errorf("cost %.20q is not a number below 2^32", text)
		}
	}
	if pairs["origin"] == "" && pairs["asn"] == "" {
		return r, nil
	}
	origin, err1 := netip.ParsePrefix(pairs["origin"])
	asn, err2 := strconv.ParseUint(strings.TrimPrefix(Fold(pairs["asn"]), "AS"), 10, 32)
	if err1 != nil || err2 != nil || origin != origin.Masked() {
		return r, errors.New("an origin has the form origin 192.0.2.0/24 asn 64500")
	}
	if !origin.Contains(ip) { // or anyone could borrow a valid origin
		return r, fmt.Errorf("the origin %s does not hold the address %s", origin, ip)
	}
	r.Origin, r.ASN = origin, uint32(asn)
	return r, nil
}
