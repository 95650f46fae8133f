package signer_test

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/signer"
)

// Real gpg checks these signatures in package generator.

var keyCreated = time.Date(2020, time.January, 2, 0, 0, 0, 0, time.UTC)

// remoteKey hides a key's type, as the client of a KMS does. sign, if set, replaces the key's own method.
type remoteKey struct {
	crypto.Signer
	sign func(digest []byte) ([]byte, error)
}

func (k *remoteKey) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if k.sign != nil {
		return k.sign(digest)
	}
	return k.Signer.Sign(random, digest, opts)
}

func newRSAKey(t *testing.T, bits int) *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, bits)
	must(t, err)
	return key
}

func newECDSAKey(t *testing.T, curve elliptic.Curve) crypto.Signer {
	key, err := ecdsa.GenerateKey(curve, rand.Reader)
	must(t, err)
	return key
}

func fixedEd25519Key() crypto.Signer { return ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)) }

func TestEachTypeOfCryptoSigner(t *testing.T) {
	for name, key := range map[string]crypto.Signer{
		"RSA":     newRSAKey(t, 2048),
		"P-256":   newECDSAKey(t, elliptic.P256()),
		"P-384":   newECDSAKey(t, elliptic.P384()),
		"P-521":   newECDSAKey(t, elliptic.P521()),
		"Ed25519": fixedEd25519Key(),
	} {
		t.Run(name, func(t *testing.T) {
			earlierRun, err := signer.FromCryptoSigner(&remoteKey{Signer: key}, "Acme", keyCreated)
			must(t, err)
			published, err := earlierRun.Public().Armored()
			must(t, err)
			keys, err := signer.ParsePublic(published)
			must(t, err)

			remote := &remoteKey{Signer: key}
			s, err := signer.FromCryptoSigner(remote, "Acme", keyCreated.In(time.FixedZone("", 3600)))
			must(t, err)
			signature, err := s.Sign(t.Context(), strings.NewReader("message"), time.Unix(0, 0))
			must(t, err)
			signedBy, keyID, err := signer.Verify(keys, strings.NewReader("message"), signature)
			must(t, err)
			if want, _ := s.KeyID(); keyID != want || signedBy.Fingerprint() != s.Public().Fingerprint() {
				t.Errorf("signed by %s, not by %s", keyID, want)
			}
			if republished, _ := keys[0].Merge(s.Public()).Armored(); !bytes.Equal(republished, published) {
				t.Error("a second run changes the published key")
			}

			down := errors.New("the KMS is down")
			remote.sign = func([]byte) ([]byte, error) { return nil, down }
			if _, err := s.Sign(t.Context(), strings.NewReader("message"), keyCreated); !errors.Is(err, down) {
				t.Errorf("a failing signature: %v", err)
			}
			if _, err := signer.FromCryptoSigner(remote, "Acme", keyCreated); !errors.Is(err, down) {
				t.Errorf("a failing self-signature: %v", err)
			}
		})
	}
}

// Users have pinned the fingerprint, so no later version of regen may compute another.
func TestFingerprintOfACryptoSignerIsFixed(t *testing.T) {
	s, err := signer.FromCryptoSigner(fixedEd25519Key(), "Acme", keyCreated)
	must(t, err)
	if got := s.Public().Fingerprint(); got != "697E47896256C99DBD7B7ED21AC089455581C5C1" {
		t.Errorf("the fingerprint is %s", got)
	}
}

// One number in 256 starts with a zero byte, which the format leaves out.
func TestSignaturesWithShortNumbersVerify(t *testing.T) {
	s, err := signer.FromCryptoSigner(fixedEd25519Key(), "Acme", keyCreated)
	must(t, err)
	lengths := map[int]bool{}
	for i := range 300 {
		signature, err := s.Sign(t.Context(), strings.NewReader(fmt.Sprint(i)), keyCreated)
		must(t, err)
		_, _, err = signer.Verify([]*signer.PublicKey{s.Public()}, strings.NewReader(fmt.Sprint(i)), signature)
		must(t, err)
		lengths[len(signature)] = true
	}
	if len(lengths) < 2 {
		t.Error("no signature had a short number")
	}
}

func TestCryptoSignerStopsWithItsContext(t *testing.T) {
	s, err := signer.FromCryptoSigner(fixedEd25519Key(), "Acme", keyCreated)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Sign(ctx, strings.NewReader("message"), keyCreated); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestFromCryptoSignerRefuses(t *testing.T) {
	rsaKey := newRSAKey(t, 2048)
	withPSS := func(digest []byte) ([]byte, error) {
		return rsa.SignPSS(rand.Reader, rsaKey, crypto.SHA256, digest, nil)
	}
	withNothing := func([]byte) ([]byte, error) { return nil, nil }
	for _, test := range []struct {
		key     crypto.Signer
		userID  string
		created time.Time
		want    string
	}{
		{nil, "Acme", keyCreated, "is nil"},
		{rsaKey, " ", keyCreated, "user ID is empty"},
		{rsaKey, "Acme", time.Time{}, "creation time is unset"},
		{rsaKey, "Acme", time.Now().AddDate(1, 0, 0), "in the future"},
		{newRSAKey(t, 1024), "Acme", keyCreated, "has 1024 bits"},
		{newECDSAKey(t, elliptic.P224()), "Acme", keyCreated, "the curve P-224"},
		{&remoteKey{rsaKey, withPSS}, "Acme", keyCreated, "not with PSS"},
		{&remoteKey{rsaKey, withNothing}, "Acme", keyCreated, "does not verify"},
		{&remoteKey{newECDSAKey(t, elliptic.P256()), withNothing}, "Acme", keyCreated, "not in ASN.1 DER"},
		{&remoteKey{fixedEd25519Key(), withNothing}, "Acme", keyCreated, "has 0 bytes"},
	} {
		_, err := signer.FromCryptoSigner(test.key, test.userID, test.created)
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
}
