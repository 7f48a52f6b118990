// Package flic reads and writes File-Like ICN Collection manifests (draft-irtf-icnrg-flic), with the
// numbers that ccnpy gives them.
//
// A manifest is the payload of a Content Object of type [ccnx.PayloadManifest]. It lists the hashes
// of further objects, each of them data or another manifest, and the file is the data in pre-order.
// A name constructor says under which name to ask for each hash, and holds for the manifest that
// defines it and all below. Unknown TLVs are skipped. Encrypted manifests are recognised and
// refused. The package does no I/O.
package flic

import (
	"encoding/binary"
	"fmt"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// TLV types, by the TLV that holds them.
const (
	// The payload.
	tlvSecurityContext = 0x0000
	tlvNode            = 0x0001
	tlvEncryptedNode   = 0x0002

	// A node, and its node data.
	tlvNodeData      = 0x0000
	tlvHashGroup     = 0x0001
	tlvSubtreeSize   = 0x0002
	tlvSubtreeDigest = 0x0003
	tlvConstructor   = 0x0004
	tlvConstructorID = 0x0005
	tlvLocators      = 0x0006

	// A hash group, and its group data.
	tlvPointers          = 0x0007
	tlvAnnotatedPointers = 0x0008
	tlvPointerBlock      = 0x0009
	tlvPointer           = 0x000A
	tlvGroupData         = 0x000B
	tlvStartSegment      = 0x0004

	// A schema.
	tlvSuffixType = 0x0002
)

// Manifest is one node of the tree.
type Manifest struct {
	Size         uint64 // of all the data below, if HasSize
	HasSize      bool
	Digest       ccnx.Hash   // of all the data below; may be zero
	Locators     []ccnx.Link // where to ask when no constructor says
	Constructors []Constructor
	Groups       []Group
}

// Group is a run of pointers that share a name constructor.
type Group struct {
	ConstructorID uint64
	StartSegment  uint64 // the number of the first pointer, under SchemaSegmented
	Pointers      []ccnx.Hash
}

// Schema is a way to name the objects that a manifest points to.
type Schema uint16

// The schemas.
const (
	SchemaHash      Schema = 0x0010 // nameless objects, asked for under a locator
	SchemaPrefix    Schema = 0x0011 // objects that share one name
	SchemaSegmented Schema = 0x0012 // objects under one name, each with its number as a last segment
)

// Constructor is a name constructor.
type Constructor struct {
	ID         uint64
	Schema     Schema
	Name       ccnx.Name        // unless SchemaHash
	SuffixType ccnx.SegmentType // under SchemaSegmented
	Locators   []ccnx.Link
}

// NameFor returns the name under which to ask for pointer i of g. It is zero if the constructor
// gives none.
func (c *Constructor) NameFor(g *Group, i int) ccnx.Name {
	switch {
	case c.Schema == SchemaSegmented:
		return c.Name.Append(ccnx.NumberSegment(c.SuffixType, g.StartSegment+uint64(i)))
	case c.Name.IsZero() && len(c.Locators) > 0:
		return c.Locators[0].Name
	}
	return c.Name
}

// Encode returns the manifest as a payload.
func (m *Manifest) Encode() ([]byte, error) {
	b := ccnx.AppendNested(nil, tlvNode, func(b []byte) []byte {
		b = ccnx.AppendNested(b, tlvNodeData, m.appendNodeData)
		for _, g := range m.Groups {
			b = ccnx.AppendNested(b, tlvHashGroup, g.append)
		}
		return b
	})
	if len(b) > ccnx.MaxPacketSize {
		return nil, fmt.Errorf("%w: a manifest of %d bytes", ccnx.ErrTooLarge, len(b))
	}
	return b, nil
}

func (m *Manifest) appendNodeData(b []byte) []byte {
	if m.HasSize {
		b = appendNumber(b, tlvSubtreeSize, m.Size)
	}
	if !m.Digest.IsZero() {
		b = ccnx.AppendTLV(b, tlvSubtreeDigest, m.Digest.Wire())
	}
	b = appendLocators(b, m.Locators)
	for _, c := range m.Constructors {
		b = ccnx.AppendNested(b, tlvConstructor, func(b []byte) []byte {
			return ccnx.AppendNested(appendNumber(b, tlvConstructorID, c.ID), uint16(c.Schema), c.appendSchema)
		})
	}
	return b
}

func (c *Constructor) appendSchema(b []byte) []byte {
	if !c.Name.IsZero() {
		b = ccnx.AppendTLV(b, ccnx.TLVName, c.Name.Wire())
	}
	if c.Schema == SchemaSegmented || c.SuffixType != 0 {
		b = ccnx.AppendTLV(b, tlvSuffixType, binary.BigEndian.AppendUint16(nil, uint16(c.SuffixType)))
	}
	return appendLocators(b, c.Locators)
}

func (g *Group) append(b []byte) []byte {
	b = ccnx.AppendNested(b, tlvGroupData, func(b []byte) []byte {
		if b = appendNumber(b, tlvConstructorID, g.ConstructorID); g.StartSegment != 0 {
			b = appendNumber(b, tlvStartSegment, g.StartSegment)
		}
		return b
	})
	return ccnx.AppendNested(b, tlvPointers, func(b []byte) []byte {
		for _, h := range g.Pointers {
			b = append(b, h.Wire()...)
		}
		return b
	})
}

func appendNumber(b []byte, typ uint16, n uint64) []byte {
	return ccnx.AppendNested(b, typ, func(b []byte) []byte { return ccnx.AppendUint(b, n) })
}

func appendLocators(b []byte, links []ccnx.Link) []byte {
	if len(links) == 0 {
		return b
	}
	return ccnx.AppendNested(b, tlvLocators, func(b []byte) []byte {
		for _, link := range links {
			b = ccnx.AppendNested(b, ccnx.TLVLink, link.Append)
		}
		return b
	})
}
