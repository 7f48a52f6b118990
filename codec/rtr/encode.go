package rtr

// AppendBinary appends the PDU to b. It refuses a PDU that UnmarshalBinary would refuse.
func (p *PDU) AppendBinary(b []byte) ([]byte, error) {
	start := len(b)
	b = append(b, p.Version, byte(p.Type), 0, 0, 0, 0, 0, 0)
	var flags byte
	if p.Announce {
		flags = 1
	}
	switch p.Type {
	case TypeCacheResponse:
		be.PutUint16(b[start+2:], p.Session)
	case TypeSerialNotify, TypeSerialQuery, TypeEndOfData:
		be.PutUint16(b[start+2:], p.Session)
		b = be.AppendUint32(b, uint32(p.Serial))
		if p.Type == TypeEndOfData && p.Version > 0 {
			b = be.AppendUint32(be.AppendUint32(be.AppendUint32(b, p.Timing.Refresh), p.Timing.Retry), p.Timing.Expire)
		}
	case TypeIPv4Prefix, TypeIPv6Prefix:
		prefix := p.VRP.Prefix.Masked()
		if err := checkLengths(prefix.Addr(), prefix.Bits(), p.VRP.MaxLength); err != nil {
			return b[:start], err
		}
		b = append(b, flags, byte(prefix.Bits()), p.VRP.MaxLength, 0)
		b = be.AppendUint32(append(b, prefix.Addr().AsSlice()...), p.VRP.ASN)
	case TypeRouterKey:
		b[start+2] = flags
		b = append(be.AppendUint32(append(b, p.Key.SKI[:]...), p.Key.ASN), p.Key.SPKI...)
	case TypeErrorReport:
		be.PutUint16(b[start+2:], uint16(p.Code))
		b = append(be.AppendUint32(b, uint32(len(p.Erroneous))), p.Erroneous...)
		b = append(be.AppendUint32(b, uint32(len(p.Text))), p.Text...)
	}
	be.PutUint32(b[start+4:], uint32(min(len(b)-start, MaxLength+1)))
	if _, err := Length(b[start:]); err != nil {
		return b[:start], err
	}
	return b, nil
}

// MarshalBinary returns the PDU's bytes.
func (p *PDU) MarshalBinary() ([]byte, error) { return p.AppendBinary(nil) }
