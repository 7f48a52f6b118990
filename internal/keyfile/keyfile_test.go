package keyfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/ccnxdp/ccnxdp/handle"
)

// The keys in testdata were made for these tests, by keygen and by handle init, and guard nothing.

func TestKeysThatKeygenWroteOpenAndAreWrittenTheSame(t *testing.T) {
	for file, id := range map[string]string{
		"rsa.pem":       "sha256:207a3e88e024bdb09ddbb8de4523ca592fd42015b3da6d74dfb1b85ffc5f8169",
		"secp256k1.pem": "sha256:877e90c50741add33ddc7445127f712eb19efead36eac027db5a7c9281ebea56",
		"secp384r1.pem": "sha256:6b774f4514b4276137ed8b9b49473334d98f73bec3bcfb272d630cc843d3f1c0",
	} {
		sample, again := filepath.Join("testdata", file), filepath.Join(t.TempDir(), file)
		private, err := Private(sample)
		if err != nil {
			t.Fatal(err)
		}
		public, err := Public([]string{sample + ".pub"})
		if err != nil || len(public) != 1 || public[0].ID().String() != id || private.Public().ID().String() != id {
			t.Errorf("%s has the KeyId %v; its public keys: %v, %v", file, private.Public().ID(), public, err)
		}
		if err := Write(again, private); err != nil {
			t.Fatal(err)
		}
		for _, suffix := range []string{"", ".pub"} {
			want, _ := os.ReadFile(sample + suffix)
			if got, err := os.ReadFile(again + suffix); err != nil || string(got) != string(want) {
				t.Errorf("%s%s is now written as %s, %v", file, suffix, got, err)
			}
		}
	}
}

func TestAKeyThatHandleInitWroteOpens(t *testing.T) {
	const sample = "testdata/handle-admin.pem"
	identity, err := handle.ReadIdentity(sample, nil)
	if err != nil || identity.Ref.String() != "300:0.NA/example" || identity.Key == nil {
		t.Errorf("%+v, %v", identity, err)
	}
	if _, err := Private(sample); err != nil {
		t.Errorf("it cannot sign content: %v", err)
	}
}
