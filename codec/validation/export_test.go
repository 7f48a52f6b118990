package validation

import "github.com/ccnxdp/ccnxdp/codec/ccnx"

// SignAs signs under a validation section that a Signer would not write.
func SignAs(key *PrivateKey, object *ccnx.Object, v *ccnx.Validation) []byte {
	packet, err := object.Encode()
	if err == nil {
		packet, err = ccnx.AppendValidation(packet, v, func(covered []byte) ([]byte, error) { return key.sign(covered, FormRFC) })
	}
	if err != nil {
		panic(err)
	}
	return packet
}
