package handle

import (
	"crypto/md5"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
)

// HashOption says which part of a handle chooses the server within a site.
type HashOption uint8

// The hash options.
const (
	HashPrefix HashOption = iota
	HashSuffix
	HashWhole
)

// Transport is the way in which an interface is reached.
type Transport uint8

// The transports.
const (
	UDP Transport = iota
	TCP
	HTTP
	HTTPS
)

var transportNames = []string{"UDP", "TCP", "HTTP", "HTTPS"}

func (t Transport) String() string {
	if int(t) < len(transportNames) {
		return transportNames[t]
	}
	return fmt.Sprint(uint8(t))
}

// Site is the data of an HS_SITE value: servers that share a set of handles between them.
type Site struct {
	Version      Version
	Serial       uint16
	Primary      bool
	MultiPrimary bool
	HashOption   HashOption
	HashFilter   string
	Attributes   []Attribute
	Servers      []Server
}

// Attribute describes a site.
type Attribute struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Server is one server of a site.
type Server struct {
	ID         uint32
	Address    netip.Addr
	PublicKey  []byte // as in an HS_PUBKEY value, or empty
	Interfaces []Interface
}

// Interface is a port of a server, and what it is for.
type Interface struct {
	Query     bool      `json:"query"`
	Admin     bool      `json:"admin"`
	Transport Transport `json:"protocol"`
	Port      uint16    `json:"port"`
}

// Pick returns the position of the server that holds a handle (RFC 3652 section 3.1.3). The site
// must have a server. MD5 only spreads the load here; nothing is trusted to it.
func (s Site) Pick(name string) int {
	if len(s.Servers) == 1 {
		return 0
	}
	prefix, suffix, _ := strings.Cut(name, "/")
	switch s.HashOption {
	case HashPrefix:
		name = prefix
	case HashSuffix:
		name = suffix
	}
	sum := md5.Sum([]byte(Fold(name)))
	n := int64(int32(binary.BigEndian.Uint32(sum[12:])))
	return int(max(n, -n) % int64(len(s.Servers)))
}

func bits(high, low bool) (b byte) {
	if high {
		b |= 2
	}
	if low {
		b |= 1
	}
	return b
}

// Encode returns the wire form, in Handle.Net's format 1.
func (s Site) Encode() []byte {
	b := appendU16(appendU16(appendU16(nil, 1), uint16(s.Version)), s.Serial)
	b = appendString(append(b, bits(s.Primary, s.MultiPrimary)<<6, byte(s.HashOption)), s.HashFilter)
	b = appendList(b, s.Attributes, func(b []byte, a Attribute) []byte { return appendString(appendString(b, a.Name), a.Value) })
	return appendList(b, s.Servers, func(b []byte, server Server) []byte {
		address := server.Address.As16()
		if server.Address.Unmap().Is4() {
			address[10], address[11] = 0, 0
		}
		b = appendBytes(append(appendU32(b, server.ID), address[:]...), server.PublicKey)
		return appendList(b, server.Interfaces, func(b []byte, in Interface) []byte {
			return appendU32(append(b, bits(in.Query, in.Admin), byte(in.Transport)), uint32(in.Port))
		})
	})
}

// DecodeSite reads Handle.Net's format 1, or format 0 of RFC 3651, whose bits mean other things.
func DecodeSite(b []byte) (Site, error) {
	r := reader{rest: b}
	format := r.u16()
	s := Site{Version: Version(r.u16()), Serial: r.u16()}
	flags := r.u8()
	s.Primary, s.MultiPrimary = flags&0x80 != 0, flags&0x40 != 0
	if format == 0 {
		s.Primary, s.MultiPrimary = s.MultiPrimary, s.Primary
	}
	s.HashOption, s.HashFilter = HashOption(r.u8()), r.string()
	s.Attributes = readList(&r, func(r *reader) Attribute { return Attribute{r.string(), r.string()} })
	s.Servers = readList(&r, func(r *reader) Server {
		server := Server{ID: r.u32(), Address: serverAddress(r.take(16)), PublicKey: r.bytes()}
		for n := r.u32(); n > 0 && !r.short; n-- {
			server.Interfaces = append(server.Interfaces, r.interfaces(format)...)
		}
		return server
	})
	if format > 1 {
		return s, fmt.Errorf("%w %s: unknown format %d", ErrMalformed, TypeSite, format)
	}
	return s, r.end(TypeSite)
}

// interfaces reads one interface record, which in format 0 may stand for several transports.
func (r *reader) interfaces(format uint16) (list []Interface) {
	service, transport, port := r.u8(), r.u8(), r.u32()
	if port > 0xffff {
		return nil
	}
	if format != 0 {
		return []Interface{{Query: service&2 != 0, Admin: service&1 != 0, Transport: Transport(transport), Port: uint16(port)}}
	}
	for bit, t := range []Transport{TCP, UDP, HTTP} {
		if transport>>bit&1 != 0 {
			list = append(list, Interface{Query: service&1 != 0, Admin: service&2 != 0, Transport: t, Port: uint16(port)})
		}
	}
	return list
}

// serverAddress reads IPv4 after twelve zero bytes or in the ::ffff: form.
func serverAddress(b []byte) netip.Addr {
	address, _ := netip.AddrFromSlice(b)
	if len(b) == 16 && [12]byte(b) == [12]byte{} && address != netip.IPv6Loopback() {
		return netip.AddrFrom4([4]byte(b[12:]))
	}
	return address.Unmap()
}
