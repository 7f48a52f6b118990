package endpoint

import (
	"context"
	"fmt"
	"math"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// chunks is the layout of a file in numbered objects, and its only cursor. Nothing ties one chunk to
// the next, so each is verified, and each must have the same proof as the first.
type chunks struct {
	t       *transfer
	checker *checker
	file    ccnx.Link
	typ     ccnx.SegmentType

	asked, written uint64 // how many
	end            uint64 // the last chunk's number, once known
	proof          Proof
	revision       string
}

const unknownEnd = math.MaxUint64

func newChunks(t *transfer, checker *checker, first opening) *chunks {
	first.link.Name, _ = first.link.Name.CutLast()
	return &chunks{t: t, checker: checker, file: first.link, typ: first.chunkType, asked: 1, end: unknownEnd}
}

func chunkLink(file ccnx.Link, typ ccnx.SegmentType, n uint64) ccnx.Link {
	file.Name = file.Name.Append(ccnx.NumberSegment(typ, n))
	return file
}

func (c *chunks) next() (ccnx.Link, bool) {
	if c.asked > c.end {
		return ccnx.Link{}, false
	}
	c.asked++
	return chunkLink(c.file, c.typ, c.asked-1), true
}

func (c *chunks) arrived(it *item) (cursor, error) {
	if it.from == nil {
		it.after = &item{state: expanding, cursor: c}
	}
	return nil, nil
}

func (c *chunks) accept(ctx context.Context, it *item) (last bool, err error) {
	o, n := it.packet.Object, c.written
	proof, err := c.checker.check(ctx, it.packet, it.link)
	if err != nil {
		return false, fmt.Errorf("chunk %d: %w", n, err)
	}
	revision, _ := ccnx.FindTLV(o.Extra, tlvRevision)
	if n == 0 {
		c.proof, c.revision = proof, string(revision)
	}
	end, hasEnd := endChunk(o, c.typ)
	switch {
	case proof != c.proof:
		return false, fmt.Errorf("%w: chunk %d is not signed as chunk 0 is", ErrInconsistent, n)
	case string(revision) != c.revision:
		return false, fmt.Errorf("%w: the file changed between chunk 0 and chunk %d", ErrInconsistent, n)
	case hasEnd && (end < n || c.end != unknownEnd && end != c.end):
		return false, fmt.Errorf("%w: chunk %d says that chunk %d is the last", ErrInconsistent, n, end)
	case hasEnd && c.end == unknownEnd:
		c.end = end
		if size := int64(len(o.Payload)); size > 0 && end-n < uint64(c.t.maxSize/size) {
			c.t.progress.Total = c.t.progress.Bytes + int64(end-n+1)*size
		}
	}
	c.written++
	return n == c.end, nil
}

func (c *chunks) finish() error { return nil }
