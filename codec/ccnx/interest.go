package ccnx

import (
	"math"
	"time"
)

// Interest is an Interest or, with a ReturnCode, an Interest Return.
type Interest struct {
	Name       Name
	KeyID      Hash   // KeyIdRestriction
	ObjectHash Hash   // ContentObjectHashRestriction
	Payload    []byte // nil for none
	Extra      []TLV  // other TLVs of the message: pads, vendor TLVs, unknown types
	Validation *Validation

	HopLimit    uint8      // sent as it is: see DefaultHopLimit
	ReturnCode  ReturnCode // not zero in an Interest Return
	Flags       uint8
	Lifetime    time.Duration // rounded up to milliseconds
	HasLifetime bool          // needed only to send a Lifetime of 0, which asks for no answer
	HopByHop    []TLV         // other hop-by-hop headers
}

// Link returns the name and the restrictions.
func (i *Interest) Link() Link { return Link{i.Name, i.KeyID, i.ObjectHash} }

// Encode returns the packet.
func (i *Interest) Encode() ([]byte, error) {
	return i.Append(make([]byte, 0, 64+len(i.Name.wire)+len(i.Payload)))
}

// Append appends the packet to b. On an error it returns b as it was.
func (i *Interest) Append(b []byte) ([]byte, error) {
	if err := i.Name.checkInMessage(); err != nil {
		return b, err
	}
	start, typ := len(b), TypeInterest
	if i.ReturnCode != 0 {
		typ = TypeReturn
	}
	b = startPacket(b, typ, [3]byte{i.HopLimit, byte(i.ReturnCode), i.Flags})
	if i.HasLifetime || i.Lifetime > 0 {
		b = AppendNested(b, TLVLifetime, i.appendLifetime)
	}
	b = appendTLVs(b, i.HopByHop)
	headerSize := len(b) - start
	b = AppendNested(b, TLVInterest, func(b []byte) []byte {
		return appendPayload(appendTLVs(i.Link().Append(b), i.Extra), i.Payload)
	})
	return finishPacket(b, start, headerSize, i.Validation)
}

func (i *Interest) appendLifetime(b []byte) []byte {
	if i.Lifetime <= 0 {
		return append(b, 0)
	}
	ms := uint64((i.Lifetime-1)/time.Millisecond) + 1
	if ms <= math.MaxUint8 {
		// RFC 9510 gives a single byte another meaning, and Cefore ignores it.
		b = append(b, 0)
	}
	return AppendUint(b, ms)
}

func appendPayload(b, payload []byte) []byte {
	if len(payload) == 0 {
		return b
	}
	return AppendTLV(b, TLVPayload, payload)
}

func (o *once) payload(t TLV) ([]byte, error) {
	if len(t.Value) == 0 {
		t.Value = nil
	}
	return t.Value, o.mark(t.Type)
}

func (i *Interest) decode(p *Packet, message TLV) error {
	i.HopLimit, i.Flags = p.Wire[4], p.Wire[6]
	if p.Type == TypeReturn {
		if i.ReturnCode = ReturnCode(p.Wire[5]); i.ReturnCode == 0 {
			return malformed("an Interest Return with return code 0")
		}
	}
	if err := p.eachHeader(i.decodeHeader); err != nil {
		return err
	}
	name, rest, err := cutName(message, TLVInterest)
	if err != nil {
		return err
	}
	if i.Name = name; name.IsZero() {
		return malformed("an Interest must start with a name")
	}
	var seen once
	return EachTLV(rest, func(t TLV) (err error) {
		switch t.Type {
		case TLVName:
			err = errNameNotFirst
		case TLVKeyIDRestriction:
			i.KeyID, err = seen.hash(t)
		case TLVHashRestriction:
			i.ObjectHash, err = seen.hash(t)
		case TLVPayload:
			i.Payload, err = seen.payload(t)
		default:
			i.Extra = append(i.Extra, t)
		}
		return err
	})
}

func (i *Interest) decodeHeader(t TLV) error {
	if t.Type != TLVLifetime {
		i.HopByHop = append(i.HopByHop, t)
		return nil
	}
	if i.HasLifetime {
		return malformed("two Interest Lifetimes")
	}
	ms, ok := ParseUint(t.Value)
	if !ok {
		return malformed("an Interest Lifetime of %d bytes", len(t.Value))
	}
	const longest = uint64(math.MaxInt64 / time.Millisecond)
	i.Lifetime, i.HasLifetime = time.Duration(min(ms, longest))*time.Millisecond, true
	return nil
}
