package handle

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"
)

// stable checks that whatever decodes also encodes, to bytes that decode to the same thing.
func stable[T interface{ Encode() []byte }](t *testing.T, decode func([]byte) (T, error), b []byte) {
	if first, err := decode(b); err == nil {
		if second, err := decode(first.Encode()); err != nil || !bytes.Equal(first.Encode(), second.Encode()) {
			t.Errorf("%+v comes back as %+v, %v", first, second, err)
		}
	}
}

func FuzzBodies(f *testing.F) {
	c := Challenge{Digest{DigestSHA1, make([]byte, 20)}, []byte("nonce")}
	proof := must(c.ProveSecret([]byte("s"), MACSHA1))
	for _, v := range sampleRecord().Values {
		f.Add(v.Data)
	}
	for _, seed := range [][]byte{sampleRecord().Encode(), c.Encode(), proof, Verification{Challenge: c, Proof: proof}.Encode(), SessionSetup{Exchange: ExchangeDH}.Encode()} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		stable(t, DecodeRecord, b)
		stable(t, DecodeQuery, b)
		stable(t, DecodeRemoval, b)
		stable(t, DecodeReferral, b)
		stable(t, DecodeAdmin, b)
		stable(t, DecodeGroup, b)
		stable(t, DecodeSite, b)
		stable(t, DecodeChallenge, b)
		stable(t, DecodeAnswer, b)
		stable(t, DecodeVerification, b)
		stable(t, DecodeSessionSetup, b)
		_, _ = DecodeSessionOffer(b, Latest)
		_, _ = DecodeNames(b)
		_, _, _ = Query{Types: []string{"URL."}}.AppendResponse(nil, b, PublicRead)
		if key, err := DecodePublicKey(b); err == nil && c.CheckKey(key, b) == nil || c.CheckSecret([]byte("other"), b, true) == nil {
			t.Error("a proof was forged")
		}
	})
}

func FuzzMessage(f *testing.F) {
	key := SessionKey{CipherAES, make([]byte, 16)}
	m := sampleMessage(Latest, 10)
	f.Add(m.Append(nil))
	m.SetMAC(key, 1)
	f.Add(m.Append(nil))
	f.Add(must(key.Seal(m)))
	f.Fuzz(func(t *testing.T, b []byte) {
		e, err := DecodeEnvelope(b)
		if err != nil {
			return
		}
		_, _ = key.Open(e, b[EnvelopeSize:])
		_, _ = new(Assembler).Add(e, b[EnvelopeSize:])
		if m, err := DecodeMessage(e, b[EnvelopeSize:]); err == nil {
			_, _, _ = m.Content()
			_ = m.VerifyMAC(key, true)
			if again := decodeWhole(m.Append(nil)); again.Header != m.Header || !bytes.Equal(again.Body, m.Body) || !reflect.DeepEqual(again.Credential, m.Credential) {
				t.Errorf("%+v comes back as %+v", m, again)
			}
		}
	})
}

func FuzzJSON(f *testing.F) {
	for _, v := range sampleRecord().Values {
		f.Add(must(json.Marshal(v)))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second Value
		if json.Unmarshal(b, &first) != nil {
			return
		}
		if err := json.Unmarshal(must(json.Marshal(first)), &second); err != nil || !bytes.Equal(appendValue(nil, first), appendValue(nil, second)) {
			t.Errorf("%+v comes back as %+v, %v", first, second, err)
		}
	})
}

func FuzzPrivateKey(f *testing.F) {
	plain, sealed := keyFiles()
	f.Add(plain)
	f.Add(sealed)
	f.Fuzz(func(t *testing.T, b []byte) {
		_, _ = DecodePrivateKeyDER(b)
		if key, err := DecodePrivateKeyFile(b, []byte("pass")); err == nil && key == nil {
			t.Error("neither a key nor an error")
		}
	})
}
