package ccnx

import "time"

// Object is a Content Object.
type Object struct {
	Name           Name // zero for a nameless object
	PayloadType    PayloadType
	HasPayloadType bool      // needed only to spell out PayloadData, which is the default
	Expiry         time.Time // zero for none
	Extra          []TLV     // other TLVs of the message: an end chunk, pads, vendor TLVs, unknown types
	Payload        []byte    // nil for none
	Validation     *Validation

	Flags       uint8
	CacheTime   time.Time // Recommended Cache Time; zero for none
	MessageHash Hash      // what a previous hop says the hash is; nothing protects it
	HopByHop    []TLV     // other hop-by-hop headers
}

// Encode returns the packet.
func (o *Object) Encode() ([]byte, error) {
	return o.Append(make([]byte, 0, 64+len(o.Name.wire)+len(o.Payload)))
}

// Append appends the packet to b. On an error it returns b as it was.
func (o *Object) Append(b []byte) ([]byte, error) {
	if !o.Name.IsZero() {
		if err := o.Name.checkInMessage(); err != nil {
			return b, err
		}
	}
	start := len(b)
	b = startPacket(b, TypeObject, [3]byte{2: o.Flags})
	b = appendTime(b, TLVCacheTime, o.CacheTime)
	b = appendHash(b, TLVMessageHash, o.MessageHash)
	b = appendTLVs(b, o.HopByHop)
	headerSize := len(b) - start
	return finishPacket(AppendNested(b, TLVObject, o.appendFields), start, headerSize, o.Validation)
}

func (o *Object) appendFields(b []byte) []byte {
	if !o.Name.IsZero() {
		b = AppendTLV(b, TLVName, o.Name.wire)
	}
	if o.HasPayloadType || o.PayloadType != PayloadData {
		b = AppendTLV(b, TLVPayloadType, []byte{byte(o.PayloadType)})
	}
	b = appendTime(b, TLVExpiry, o.Expiry)
	return appendPayload(appendTLVs(b, o.Extra), o.Payload)
}

func (o *Object) decode(p *Packet, message TLV) error {
	o.Flags = p.Wire[6]
	if err := p.eachHeader(o.decodeHeader); err != nil {
		return err
	}
	name, rest, err := cutName(message, TLVObject)
	if err != nil {
		return err
	}
	o.Name = name
	var seen once
	return EachTLV(rest, func(t TLV) (err error) {
		switch t.Type {
		case TLVName:
			err = errNameNotFirst
		case TLVPayloadType:
			if len(t.Value) != 1 {
				return malformed("PayloadType has %d bytes, not 1", len(t.Value))
			}
			o.PayloadType, o.HasPayloadType, err = PayloadType(t.Value[0]), true, seen.mark(t.Type)
		case TLVExpiry:
			if err = seen.mark(t.Type); err == nil {
				o.Expiry, err = parseTime("ExpiryTime", t.Value)
			}
		case TLVPayload:
			o.Payload, err = seen.payload(t)
		default:
			o.Extra = append(o.Extra, t)
		}
		return err
	})
}

// decodeHeader leaves a known type of another shape among the unknown headers: RFC 9510 has a
// cache time of one byte, and CICN a path label under the type of the Message Hash.
func (o *Object) decodeHeader(t TLV) (err error) {
	switch {
	case t.Type == TLVCacheTime && len(t.Value) == 8:
		if !o.CacheTime.IsZero() {
			return malformed("two Recommended Cache Times")
		}
		o.CacheTime, err = parseTime("Recommended Cache Time", t.Value)
	case t.Type == TLVMessageHash && Hash{string(t.Value)}.Type() != HashBare:
		if !o.MessageHash.IsZero() {
			return malformed("two Message Hashes")
		}
		o.MessageHash, err = HashFromWire(t.Value)
	default:
		o.HopByHop = append(o.HopByHop, t)
	}
	return err
}
