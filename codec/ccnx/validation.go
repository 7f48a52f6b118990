package ccnx

import (
	"errors"
	"fmt"
	"time"
)

// Algorithm is a validation type (section 4.8).
type Algorithm uint16

// The validation types of RFC 8609.
const (
	AlgCRC32C     Algorithm = 0x0002
	AlgHMACSHA256 Algorithm = 0x0004
	AlgRSASHA256  Algorithm = 0x0005
	AlgSecp256k1  Algorithm = 0x0006
	AlgSecp384r1  Algorithm = 0x0007
)

func (a Algorithm) String() string {
	switch a {
	case AlgCRC32C:
		return "crc32c"
	case AlgHMACSHA256:
		return "hmac-sha256"
	case AlgRSASHA256:
		return "rsa-sha256"
	case AlgSecp256k1:
		return "secp256k1"
	case AlgSecp384r1:
		return "secp384r1"
	}
	return fmt.Sprintf("validation type 0x%04x", uint16(a))
}

// Validation is a packet's ValidationAlgorithm and ValidationPayload (section 3.6.4). Every field
// but Algorithm may be absent.
type Validation struct {
	Algorithm     Algorithm
	KeyID         Hash
	PublicKey     []byte // DER SubjectPublicKeyInfo
	Certificate   []byte // DER X.509
	KeyLink       *Link
	SignatureTime time.Time
	Extra         []TLV  // other validation-dependent data
	Payload       []byte // the checksum, MAC or signature
}

// AppendValidation appends a validation section to an encoded packet that has none, and updates
// its PacketLength. The ValidationPayload is what sign returns for the covered bytes; v.Payload is
// not used.
func AppendValidation(packet []byte, v *Validation, sign func(covered []byte) ([]byte, error)) ([]byte, error) {
	size, err := PacketLength(packet)
	if err != nil {
		return nil, err
	}
	if size != len(packet) {
		return nil, malformed("PacketLength is %d, but there are %d bytes", size, len(packet))
	}
	headerSize := int(packet[7])
	if _, rest, err := CutTLV(packet[headerSize:]); err != nil || len(rest) > 0 {
		return nil, errors.New("only a packet that ends with its message can be given a validator")
	}
	packet = v.appendAlgorithm(packet)
	payload, err := sign(packet[headerSize:])
	if err != nil {
		return nil, err
	}
	return finishPacket(AppendTLV(packet, TLVValidationPayload, payload), 0, headerSize, nil)
}

func (v *Validation) appendAlgorithm(b []byte) []byte {
	return AppendNested(b, TLVValidationAlg, func(b []byte) []byte {
		return AppendNested(b, uint16(v.Algorithm), v.appendData)
	})
}

func (v *Validation) appendData(b []byte) []byte {
	b = appendHash(b, TLVKeyID, v.KeyID)
	if v.PublicKey != nil {
		b = AppendTLV(b, TLVPublicKey, v.PublicKey)
	}
	if v.Certificate != nil {
		b = AppendTLV(b, TLVCertificate, v.Certificate)
	}
	if v.KeyLink != nil {
		b = AppendNested(b, TLVKeyLink, v.KeyLink.Append)
	}
	return appendTLVs(appendTime(b, TLVSignatureTime, v.SignatureTime), v.Extra)
}

// decodeValidation reads all that follows a message, and says how much of it a validator covers.
func decodeValidation(b []byte) (v *Validation, covered int, err error) {
	if len(b) == 0 {
		return nil, 0, nil
	}
	outer, rest, err := CutTLV(b)
	if err != nil {
		return nil, 0, err
	}
	if outer.Type != TLVValidationAlg {
		return nil, 0, malformed("TLV 0x%04x after the message, where only a ValidationAlgorithm can be", outer.Type)
	}
	v = new(Validation)
	if err := v.decodeAlgorithm(outer.Value); err != nil {
		return nil, 0, fmt.Errorf("%w, in the ValidationAlgorithm", err)
	}
	if len(rest) > 0 {
		payload, after, err := CutTLV(rest)
		if err != nil {
			return nil, 0, err
		}
		if payload.Type != TLVValidationPayload || len(after) > 0 {
			return nil, 0, malformed("only a ValidationPayload can follow the ValidationAlgorithm")
		}
		v.Payload = payload.Value
	}
	return v, len(b) - len(rest), nil
}

func (v *Validation) decodeAlgorithm(b []byte) error {
	inner, rest, err := CutTLV(b)
	if err != nil {
		return err
	}
	v.Algorithm = Algorithm(inner.Type)
	var seen once
	if err := EachTLV(inner.Value, func(t TLV) error { return v.decodeData(t, &seen) }); err != nil {
		return err
	}
	return EachTLV(rest, func(t TLV) error {
		if t.Type != TLVPad && t.Type != TLVVendor { // RFC 8569 section 8.1
			return malformed("a second validation type, 0x%04x", t.Type)
		}
		v.Extra = append(v.Extra, t)
		return nil
	})
}

func (v *Validation) decodeData(t TLV, seen *once) (err error) {
	switch t.Type {
	case TLVKeyID:
		v.KeyID, err = HashFromWire(t.Value)
	case TLVPublicKey:
		v.PublicKey = t.Value
	case TLVCertificate:
		v.Certificate = t.Value
	case TLVKeyLink:
		// The registry has a type for a link, and some senders wrap the KeyLink's in it.
		if inner, rest, err := CutTLV(t.Value); err == nil && inner.Type == TLVLink && len(rest) == 0 {
			t.Value = inner.Value
		}
		v.KeyLink = new(Link)
		*v.KeyLink, err = DecodeLink(t.Value)
	case TLVSignatureTime:
		v.SignatureTime, err = parseTime("SignatureTime", t.Value)
	default:
		v.Extra = append(v.Extra, t)
		return nil
	}
	if err != nil {
		return err
	}
	return seen.mark(t.Type)
}
