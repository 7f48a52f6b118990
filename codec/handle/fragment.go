package handle

import (
	"bytes"
	"fmt"
	"iter"
)

// DatagramSize is the most that one UDP datagram carries.
const DatagramSize = 512

// FragmentSize is the part of a message that fits in a datagram beside its envelope.
const FragmentSize = DatagramSize - EnvelopeSize

const maxFragments = MaxMessageSize/FragmentSize + 1

// Datagrams yields an encoded message as UDP datagrams. Each fragment states the length of the
// whole message, as Handle.Net needs, and not its own, as RFC 3652 section 2.3 says.
func Datagrams(message []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if len(message) <= DatagramSize {
			yield(message)
			return
		}
		e, _ := DecodeEnvelope(message) // the receiver refuses one that is too long
		e.Truncated = true
		for rest := message[EnvelopeSize:]; len(rest) > 0; e.Sequence++ {
			n := min(len(rest), FragmentSize)
			if !yield(append(e.Append(make([]byte, 0, EnvelopeSize+n)), rest[:n]...)) {
				return
			}
			rest = rest[n:]
		}
	}
}

// Whole reports whether the bytes after this envelope are all of its message.
func (e Envelope) Whole(payload []byte) bool {
	return !e.Truncated && e.Sequence == 0 && uint64(len(payload)) >= uint64(e.Length)
}

// Assembler puts the fragments of one message together, in any order and with either kind of
// length. It holds only the bytes that have arrived. The zero value is ready for use.
type Assembler struct {
	joined []byte            // fragments 0 to next-1
	next   uint32            // the first missing fragment
	early  map[uint32][]byte // fragments after it
	size   int
	total  uint32 // the whole length, once a fragment has stated it
}

// Size returns the number of bytes held.
func (a *Assembler) Size() int { return a.size }

// Fragments returns the number of fragments held.
func (a *Assembler) Fragments() int { return int(a.next) + len(a.early) }

// Add takes a fragment, which it copies, and returns the message's payload once that is complete.
func (a *Assembler) Add(e Envelope, fragment []byte) (payload []byte, err error) {
	if e.Sequence < a.next || a.early[e.Sequence] != nil {
		return nil, nil
	}
	if int(e.Length) > len(fragment) {
		if a.total != 0 && a.total != e.Length {
			return nil, fmt.Errorf("%w fragment: it states %d bytes in all, an earlier one %d", ErrMalformed, e.Length, a.total)
		}
		a.total = e.Length
	}
	a.size += len(fragment)
	if len(fragment) == 0 || e.Sequence >= maxFragments || a.size > MaxMessageSize || a.total != 0 && a.size > int(a.total) {
		return nil, fmt.Errorf("%w fragment %d: it is empty or lies outside its message", ErrMalformed, e.Sequence)
	}
	if a.early == nil {
		a.early = map[uint32][]byte{}
	}
	a.early[e.Sequence] = bytes.Clone(fragment)
	for ; a.early[a.next] != nil; a.next++ {
		a.joined = append(a.joined, a.early[a.next]...)
		delete(a.early, a.next)
	}
	if a.total != 0 && len(a.joined) == int(a.total) || a.total == 0 && !e.Encrypted && complete(a.joined) {
		return a.joined, nil
	}
	return nil, nil
}

// complete finds the end of a message from the lengths of its body and credential, which is all
// that the RFC's fragments offer.
func complete(payload []byte) bool {
	r := reader{rest: payload}
	r.take(HeaderSize - 4)
	r.bytes()
	r.bytes()
	return !r.short
}
