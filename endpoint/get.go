package endpoint

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// The limits of a Get.
const (
	DefaultMaxSize   = 1 << 40 // bytes of a file
	MaxUnstatedSize  = 4 << 30 // the same, under a root manifest that states no size
	MaxManifestDepth = 256
	MaxLinks         = 8 // Link objects in a row
)

// chunkDelay is the head start that a name has over its chunks.
const chunkDelay = 50 * time.Millisecond

// Format is the way in which a file is published.
type Format string

// The formats.
const (
	FormatManifest Format = "manifest" // a FLIC tree
	FormatChunks   Format = "chunks"   // objects named with numbers from 0
	FormatObject   Format = "object"   // one object
)

// GetOptions has usable defaults.
type GetOptions struct {
	MaxSize  int64          // in bytes; replaces DefaultMaxSize and MaxUnstatedSize
	Progress func(Progress) // called about ten times a second, on the goroutine of the Get
}

// Progress is the state of a Get.
type Progress struct {
	Bytes           int64 `json:"bytes"`
	Total           int64 `json:"-"` // -1 if unknown, and an estimate for chunks
	Objects         int64 `json:"objects"`
	Retransmissions int64 `json:"retransmissions"`
}

// Result describes a file that has arrived whole.
type Result struct {
	Progress
	Format Format    `json:"format"`
	Proof  Proof     `json:"proof"`
	Root   ccnx.Hash `json:"root_hash,omitzero"` // pins this content in a link; chunks have none
}

// Get fetches the file that link names, in whichever [Format] it is published, and writes it to w in
// order. Every byte written has been verified, but an error leaves the file cut short:
// [Consumer.GetFile] writes all or nothing.
func (c *Consumer) Get(ctx context.Context, link ccnx.Link, w io.Writer, opts GetOptions) (Result, error) {
	result, err := c.get(ctx, link, w, opts)
	if err != nil {
		return Result{}, fmt.Errorf("%v: %w", link.Name, err)
	}
	return result, nil
}

func (c *Consumer) get(ctx context.Context, link ccnx.Link, w io.Writer, opts GetOptions) (Result, error) {
	checker, start := c.newChecker(), time.Now()
	first, err := c.resolve(ctx, checker, link)
	if err != nil {
		return Result{}, err
	}
	out := bufio.NewWriterSize(w, 256<<10)
	t := newTransfer(c, newWindow(time.Since(start)), out, cmp.Or(opts.MaxSize, DefaultMaxSize), opts.Progress)
	result := Result{Format: FormatObject, Proof: first.proof, Root: first.packet.Hash()}
	switch {
	case first.chunkType != 0:
		result.Format, result.Root = FormatChunks, ccnx.Hash{}
		t.layout = newChunks(t, checker, first)
	case first.packet.Object.PayloadType == ccnx.PayloadManifest:
		result.Format = FormatManifest
		fallthrough
	default:
		t.layout = &manifests{t: t, maxUnstated: cmp.Or(opts.MaxSize, MaxUnstatedSize)}
	}
	if err := t.run(ctx, first.link, first.packet); err != nil {
		return Result{}, err
	}
	result.Progress = t.progress
	result.Total = result.Bytes
	return result, out.Flush()
}

// opening is the first object of a file, verified.
type opening struct {
	link      ccnx.Link
	packet    *ccnx.Packet
	proof     Proof
	chunkType ccnx.SegmentType // not zero if it is chunk 0
}

// resolve finds a file's first object, behind any Link objects (RFC 8569 section 6).
func (c *Consumer) resolve(ctx context.Context, checker *checker, link ccnx.Link) (opening, error) {
	var proof Proof
	for hop := 0; hop <= MaxLinks; hop++ {
		first, err := c.probe(ctx, link)
		if err != nil {
			return opening{}, err
		}
		// A link with a hash vouches for its target. Without one, the weaker of the two proofs holds.
		if hop == 0 || link.ObjectHash.IsZero() {
			own, err := checker.check(ctx, first.packet, first.link)
			if err != nil {
				return opening{}, err
			}
			if hop == 0 || own.Level <= proof.Level {
				proof = own
			}
			proof.Pinned = own.Pinned
		}
		if first.chunkType != 0 || first.packet.Object.PayloadType != ccnx.PayloadLink {
			first.proof = proof
			return first, nil
		}
		links, err := ccnx.DecodeLinks(first.packet.Object.Payload)
		if err != nil {
			return opening{}, err
		}
		if links[0].KeyID.IsZero() && links[0].ObjectHash.IsZero() {
			links[0].KeyID = link.KeyID // a key that was asked for is asked for to the end
		}
		link = links[0]
	}
	return opening{}, fmt.Errorf("%w: more than %d links in a row", ErrLimit, MaxLinks)
}

// probe asks for the name itself and for its chunk 0, and takes what comes.
func (c *Consumer) probe(ctx context.Context, link ccnx.Link) (opening, error) {
	types, headStart := []ccnx.SegmentType{0}, time.Duration(0)
	if dialect := c.opts.Dialect; link.ObjectHash.IsZero() {
		if types = append(types, dialect.habits().chunk); dialect == DialectRFC {
			types = append(types, DialectCICN.habits().chunk)
		}
		if dialect.habits().manifests {
			headStart = chunkDelay
		}
	}
	interests := []ccnx.Interest{interestFor(link)}
	for _, typ := range types[1:] {
		interests = append(interests, interestFor(chunkLink(link, typ, 0)))
	}
	p, n, err := c.askAny(ctx, c.opts.Timeout, headStart, interests...)
	return opening{link: interests[n].Link(), packet: p, chunkType: types[n]}, err
}
