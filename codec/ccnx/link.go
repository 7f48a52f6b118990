package ccnx

import "fmt"

// Link is what it takes to ask for an object: a name and optional restrictions (section 3.3.4).
type Link struct {
	Name       Name `json:"name"`
	KeyID      Hash `json:"key_id,omitzero"`      // KeyIdRestriction
	ObjectHash Hash `json:"object_hash,omitzero"` // ContentObjectHashRestriction
}

// Append appends the link's TLVs. See [AppendTLV] for their size.
func (l Link) Append(b []byte) []byte {
	b = AppendTLV(b, TLVName, l.Name.wire)
	b = appendHash(b, TLVKeyIDRestriction, l.KeyID)
	return appendHash(b, TLVHashRestriction, l.ObjectHash)
}

// Encode returns the link's TLVs.
func (l Link) Encode() ([]byte, error) {
	if err := l.Name.check(); err != nil {
		return nil, err
	}
	b := l.Append(nil)
	if len(b) > MaxPacketSize {
		return nil, fmt.Errorf("%w: a link of %d bytes", ErrTooLarge, len(b))
	}
	return b, nil
}

func appendHash(b []byte, typ uint16, h Hash) []byte {
	if h.IsZero() {
		return b
	}
	return AppendTLV(b, typ, h.wire)
}

// String returns the name's URI and any restrictions.
func (l Link) String() string {
	text := l.Name.String()
	if !l.KeyID.IsZero() {
		text += " key " + l.KeyID.String()
	}
	if !l.ObjectHash.IsZero() {
		text += " hash " + l.ObjectHash.String()
	}
	return text
}

// DecodeLinks reads the payload of a Link object: one link or more, each starting at its name. It
// skips pads and unknown TLVs.
func DecodeLinks(b []byte) ([]Link, error) {
	var links []Link
	var seen once
	err := EachTLV(b, func(t TLV) (err error) {
		switch {
		case t.Type == TLVName:
			links, seen = append(links, Link{}), 0
			links[len(links)-1].Name, err = NameFromWire(t.Value)
		case len(links) == 0:
			return malformed("a link must start with its name")
		case t.Type == TLVKeyIDRestriction:
			links[len(links)-1].KeyID, err = seen.hash(t)
		case t.Type == TLVHashRestriction:
			links[len(links)-1].ObjectHash, err = seen.hash(t)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(links) == 0 {
		return nil, malformed("an empty link")
	}
	return links, nil
}

// DecodeLink reads exactly one link.
func DecodeLink(b []byte) (Link, error) {
	links, err := DecodeLinks(b)
	if err != nil {
		return Link{}, err
	}
	if len(links) > 1 {
		return Link{}, malformed("%d links where one belongs", len(links))
	}
	return links[0], nil
}

func (o *once) hash(t TLV) (Hash, error) {
	if err := o.mark(t.Type); err != nil {
		return Hash{}, err
	}
	return HashFromWire(t.Value)
}
