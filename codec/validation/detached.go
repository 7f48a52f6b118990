package validation

// SignBytes signs data that is not a packet, such as the sender's name in an Echo Reply.
func (k *PrivateKey) SignBytes(data []byte) ([]byte, error) { return k.sign(data, FormRFC) }

// VerifyBytes checks a signature from [PrivateKey.SignBytes].
func (k *PublicKey) VerifyBytes(data, signature []byte) bool { return k.verify(data, signature) }
