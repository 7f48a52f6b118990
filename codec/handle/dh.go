package handle

import (
	"bytes"
	"crypto/rand"
	"errors"
	"math/big"
	mathbits "math/bits"
)

// modp2048 is the prime of group 14 in RFC 3526. Its generator is 2.
var modp2048, _ = new(big.Int).SetString(""+
	"FFFFFFFFFFFFFFFFC90FDAA22168C234C4C6628B80DC1CD129024E088A67CC74020BBEA63B139B22514A08798E3404DDEF9519B3CD3A431B302B0A6DF25F1437"+
	"4FE1356D6D51C245E485B576625E7EC6F44C42E9A637ED6B0BFF5CB6F406B7EDEE386BFB5A899FA5AE9F24117C4B1FE649286651ECE45B3DC2007CB8A163BF05"+
	"98DA48361C55D39A69163FA8FD24CF5F83655D23DCA3AD961C62F356208552BB9ED529077096966D670C354E4ABC9804F1746C08CA18217C32905E462E36CE3B"+
	"E39E772C180E86039B2783A2EC07A28FB5C55DF06F4C52C9DE2BCBF6955817183995497CEA956AE515D2261898FA051015728E5A8AACAA68FFFFFFFFFFFFFFFF", 16)

// DHPublicKey is one side's share of a Diffie-Hellman exchange.
type DHPublicKey struct{ Y, P, G *big.Int }

// DHKey is a Diffie-Hellman key, made for one exchange.
type DHKey struct {
	DHPublicKey
	X *big.Int
}

// NewDHKey makes a key in the peer's group or, if peer is nil, in a group of 2048 bits.
func NewDHKey(peer *DHPublicKey) *DHKey {
	p, g := modp2048, big.NewInt(2)
	if peer != nil {
		p, g = peer.P, peer.G
	}
	secret := make([]byte, 40)
	rand.Read(secret)
	x := new(big.Int).SetBytes(secret)
	return &DHKey{DHPublicKey{Y: new(big.Int).Exp(g, x, p), P: p, G: g}, x}
}

// Agree derives the session key that is shared with peer.
func (k *DHKey) Agree(peer *DHPublicKey, cipher Cipher) (SessionKey, error) {
	if peer.P.Cmp(k.P) != 0 || k.P.BitLen() < minKeyBits || !inGroup(peer.Y, k.P) {
		return SessionKey{}, errors.New("the peer's Diffie-Hellman key is not in the agreed group")
	}
	secret := new(big.Int).Exp(peer.Y, k.X, k.P).FillBytes(make([]byte, (k.P.BitLen()+7)/8))
	size := cipher.keySize()
	if cipher == CipherAES {
		secret, size = bytes.TrimLeft(secret, "\x00"), 32
	}
	key := SessionKey{Cipher: cipher, Key: secret[:min(size, len(secret))]}
	if cipher != CipherAES {
		for i, c := range key.Key { // Java gives DES keys odd parity, and MACs cover those bits
			key.Key[i] = c ^ byte(^mathbits.OnesCount8(c)&1)
		}
	}
	_, err := key.block()
	return key, err
}
