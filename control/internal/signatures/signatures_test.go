package signatures_test

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/codec/validation"
	"github.com/ccnxdp/ccnxdp/control/internal/signatures"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestOnlyTheKeyOfTheKeyIDCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // its clock stands still, so the budget is never spent
		key, other := must(validation.GenerateKey(ccnx.AlgSecp256k1)), must(validation.GenerateKey(ccnx.AlgSecp256k1))
		object := &ccnx.Object{Name: ccnx.MustParseName("/a"), Payload: []byte("payload")}
		withKey := must((&validation.Signer{Key: key}).Encode(object))
		withoutKey := must((&validation.Signer{Key: key, OmitKey: true}).Encode(object))
		altered := slices.Clone(withKey)
		altered[30] ^= 1
		checksum := must(ccnx.AppendValidation(must(object.Encode()), &ccnx.Validation{Algorithm: ccnx.AlgCRC32C, KeyID: key.Public().ID()},
			func(covered []byte) ([]byte, error) {
				return binary.BigEndian.AppendUint32(nil, crc32.Checksum(covered, crc32.MakeTable(crc32.Castagnoli))), nil
			}))
		impostor := must(ccnx.AppendValidation(must(object.Encode()),
			&ccnx.Validation{Algorithm: ccnx.AlgSecp256k1, KeyID: key.Public().ID(), PublicKey: other.Public().DER()}, other.SignBytes))

		var c signatures.Checker
		expect := func(what string, packet []byte, want signatures.Outcome) {
			count := func() (n uint64) {
				c.Counts(func(o signatures.Outcome, objects uint64) {
					if o == want {
						n = objects
					}
				})
				return n
			}
			if before := count(); c.Check(packet) != (want == signatures.Verified) || count() != before+1 {
				t.Errorf("%s was not counted as %s", what, want)
			}
		}
		c.Configure(0, nil)
		expect("a good object with no budget", withKey, signatures.OverBudget)
		c.Configure(0.1, []*validation.PublicKey{other.Public()})
		expect("an object with the operator's key", must((&validation.Signer{Key: other, OmitKey: true}).Encode(object)), signatures.Verified)
		expect("an object with an unknown key", withoutKey, signatures.NoKey)
		expect("an altered object", altered, signatures.Bad)
		expect("a checksum", checksum, signatures.Bad)
		expect("another key's signature", impostor, signatures.Bad)
		expect("a good object", withKey, signatures.Verified)
		expect("an object with a key seen before", withoutKey, signatures.Verified)
	})
}

func TestSpentBudgetStopsChecks(t *testing.T) {
	signed := must((&validation.Signer{Key: must(validation.GenerateKey(ccnx.AlgSecp384r1))}).Encode(&ccnx.Object{}))
	var c signatures.Checker
	c.Configure(1e-9, nil) // one check takes hours to pay for
	if first, second := c.Check(signed), c.Check(signed); !first || second {
		t.Errorf("the first check gave %t, and the second %t", first, second)
	}
}
