// Package signer reads OpenPGP keys and makes and checks detached signatures.
//
// To sign, get a [Signer]: call [FromKey] for an exported private key, [FromGPG] for a key in gpg's agent or on a
// card, or [FromCryptoSigner] for a key in a KMS or an HSM. To check a signature, call [ParsePublic] and [Verify].
//
// An exported key is accepted in the forms that copying and pasting produce: binary, armored or base64, indented, and
// with any line ends or none. No error of this package contains a key or a passphrase.
package signer

import (
	"bytes"
	"context"
	"crypto"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// Signer makes detached signatures. It is safe for concurrent use.
type Signer interface {
	// Public is the key that checks the signatures.
	Public() *PublicKey
	// KeyID names the primary key or subkey that signs. The error says why the key cannot sign.
	KeyID() (string, error)
	// Sign returns a binary signature dated at, or at the key's own date if that is later, since gpg
	// refuses a signature that is older than its key.
	Sign(ctx context.Context, message io.Reader, at time.Time) ([]byte, error)
}

// ErrWrongPassphrase is returned by Sign when the passphrase does not unlock the key.
var ErrWrongPassphrase = errors.New("the passphrase does not unlock the key")

type keySigner struct {
	selection
	unlock func() (*packet.PrivateKey, error)
}

// selection is a key and the component of it that signs. Every implementation of [Signer] embeds a selection.
type selection struct {
	public    *PublicKey
	component component
	// refusal, if set, says why no component can sign.
	refusal error
}

func (c selection) Public() *PublicKey { return c.public }

func (c selection) KeyID() (string, error) {
	if c.refusal != nil {
		return "", c.refusal
	}
	return c.component.key.KeyIdString(), nil
}

// signatureTime moves a time forward, if necessary, so that a signature is not older than its key.
func (c selection) signatureTime(at time.Time) time.Time {
	for _, t := range []time.Time{c.component.key.CreationTime, c.component.binding.CreationTime} {
		if t.After(at) {
			at = t
		}
	}
	return at
}

// selectSigningKey picks the newest component of a key that can sign now and whose secret is available.
func selectSigningKey(k *PublicKey, now time.Time, hasSecret func(component) bool) selection {
	c := selection{public: k}
	c.refusal = fmt.Errorf("key %s cannot sign: it has no signing key with its secret part; "+
		"export the key with its signing subkey, or add one with `gpg --quick-add-key %[1]s rsa4096 sign`",
		k.Fingerprint())
	if k.entity.PrimaryKey.Version != 4 {
		c.refusal = fmt.Errorf("the key is of OpenPGP version %d, which clients cannot read; "+
			"make one with `regen keygen`", k.entity.PrimaryKey.Version)
		return c
	}
	for _, p := range k.components() {
		if !p.signs() || !hasSecret(p) {
			continue
		}
		err := k.Usable(p.key.KeyIdString(), now)
		isFirst := c.refusal != nil // No usable component has been found yet.
		if err == nil && (isFirst || !p.key.CreationTime.Before(c.component.key.CreationTime)) {
			c.component = p
			c.refusal = nil
		} else if err != nil && isFirst {
			c.refusal = err
		}
	}
	return c
}

// FromKey returns a signer for private key text. passphrase is called at most once, at the first signature,
// and only for a protected key.
func FromKey(text []byte, now time.Time, passphrase func() (string, error)) (Signer, error) {
	entities, err := readEntities(text)
	if err != nil {
		return nil, err
	}
	var best *selection
	for _, e := range entities {
		if e.PrivateKey == nil {
			continue
		}
		c := selectSigningKey(&PublicKey{e}, now, component.hasSecret)
		if best != nil && best.refusal == nil && c.refusal == nil {
			return nil, fmt.Errorf("it holds the private keys %s and %s; export only the one to sign with",
				best.public.Fingerprint(), c.public.Fingerprint())
		}
		if best == nil || best.refusal != nil {
			best = &c
		}
	}
	if best == nil {
		return nil, errors.New("it is a public key; export the private one with `gpg --armor --export-secret-keys`")
	}
	return &keySigner{*best, sync.OnceValues(func() (*packet.PrivateKey, error) {
		return unlock(best.component.secret, passphrase)
	})}, nil
}

func unlock(secret *packet.PrivateKey, passphrase func() (string, error)) (*packet.PrivateKey, error) {
	if !secret.Encrypted {
		return secret, nil
	}
	phrase, err := passphrase()
	if err != nil {
		return nil, err
	}
	// A secret that was stored from a file or with echo ends in a line break that is not part of it.
	if secret.Decrypt([]byte(phrase)) != nil && secret.Decrypt([]byte(strings.TrimRight(phrase, "\r\n"))) != nil {
		return nil, ErrWrongPassphrase
	}
	return secret, nil
}

func (s *keySigner) Sign(_ context.Context, message io.Reader, at time.Time) ([]byte, error) {
	if s.refusal != nil {
		return nil, s.refusal
	}
	secret, err := s.unlock()
	if err != nil {
		return nil, err
	}
	sig := &packet.Signature{
		Version:           4,
		SigType:           packet.SigTypeBinary,
		PubKeyAlgo:        secret.PubKeyAlgo,
		Hash:              s.component.hash(),
		CreationTime:      s.signatureTime(at),
		IssuerKeyId:       &secret.KeyId,
		IssuerFingerprint: secret.Fingerprint,
	}
	h, err := sig.PrepareSign(unsalted())
	if err != nil {
		return nil, err
	}
	if _, err := io.Copy(h, message); err != nil {
		return nil, err
	}
	if err := sig.Sign(h, secret, unsalted()); err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = sig.Serialize(&out)
	return out.Bytes(), err
}

// unsalted turns off the random notation that the library adds, which would make builds differ.
func unsalted() *packet.Config {
	return &packet.Config{NonDeterministicSignaturesViaNotation: new(false)}
}

// hash is SHA-256, except for ECDSA: there gpg refuses a hash that is shorter than the curve.
func (p component) hash() crypto.Hash {
	if p.key.PubKeyAlgo == packet.PubKeyAlgoECDSA {
		return crypto.SHA512
	}
	return crypto.SHA256
}

// Generate makes an RSA-4096 signing key that does not expire, and returns both halves, armored. Every
// client reads RSA. A key that expired would make the installation of every old release fail.
func Generate(name, email, passphrase string, now time.Time) (private, public []byte, err error) {
	config := unsalted()
	config.Algorithm = packet.PubKeyAlgoRSA
	config.RSABits = 4096
	config.Time = func() time.Time { return now }
	e, err := openpgp.NewEntity(name, "", email, config)
	if err != nil {
		return nil, nil, fmt.Errorf("%w; leave ( ) < > out of the name and the address", err)
	}
	e.Subkeys = nil // The library adds an encryption subkey, for which a registry has no use.
	if passphrase != "" {
		if err := e.EncryptPrivateKeys([]byte(passphrase), config); err != nil {
			return nil, nil, err
		}
	}
	var packets bytes.Buffer
	if err := e.SerializePrivateWithoutSigning(&packets, config); err != nil {
		return nil, nil, err
	}
	public, err = (&PublicKey{e}).Armored()
	return encodeArmor(openpgp.PrivateKeyType, packets.Bytes()), public, err
}
