package endpoint

import (
	"encoding/binary"
	"hash/fnv"
	"math"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
)

// minChunkPayload holds even when a long name or a large key then takes a chunk past ObjectSize.
const minChunkPayload = 256

// chunkObject returns a chunk without its payload. Every chunk says which is the last.
func (f *Files) chunkObject(o *openFile, name ccnx.Name, last uint64) ccnx.Object {
	chunk := ccnx.Object{
		Name: name, CacheTime: f.cacheUntil(),
		Extra: []ccnx.TLV{{Type: f.opts.Dialect.habits().endChunk, Value: ccnx.AppendUint(nil, last)}},
	}
	switch f.opts.Dialect {
	case DialectCefore:
		chunk.Expiry = chunk.CacheTime // Cefore caches nothing without one
	case DialectRFC:
		revision := fnv.New64a()
		revision.Write(binary.BigEndian.AppendUint64(ccnx.AppendUint(nil, uint64(o.info.Size())), uint64(o.info.ModTime().UnixNano())))
		chunk.Extra = append(chunk.Extra, ccnx.TLV{Type: tlvRevision, Value: revision.Sum(nil)})
	}
	return chunk
}

func (f *Files) planChunks(o *openFile) error {
	longest := f.chunkObject(o, o.name.Append(ccnx.NumberSegment(ccnx.SegmentChunk, math.MaxUint32)), math.MaxUint32)
	packet, err := longest.Encode()
	o.payloadSize = int64(max(f.opts.ObjectSize-len(packet)-ccnx.TLVHeaderSize-f.overhead, minChunkPayload))
	o.perBlock = max(blockSize/o.payloadSize, 1)
	return err
}

func (f *Files) appendChunk(b []byte, o *openFile, name ccnx.Name, number uint64) ([]byte, error) {
	count := uint64(o.objects())
	if number >= count {
		if f.opts.Dialect == DialectCefore {
			return b, nil // cefgetfile asks past the end, and gives up at any Interest Return
		}
		return b, ErrNoRoute
	}
	block, err := f.lockBlock(o, int64(number)/o.perBlock)
	if err != nil {
		return b, err
	}
	chunk := f.chunkObject(o, name, count-1)
	chunk.Payload = block.payload(o, int(int64(number)%o.perBlock))
	grown, err := chunk.Append(b)
	block.mu.Unlock()
	if err != nil {
		return b, err
	}
	packet, err := f.opts.Signer.Sign(grown[len(b):])
	return append(grown[:len(b)], packet...), err
}
