package signer_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/regen-registry/regen/signer"
)

// The keys that real gpg makes, in every shape, are tested through a whole build in package generator.

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestGeneratedKeySignsReproducibly(t *testing.T) {
	if testing.Short() {
		t.Skip("-short skips the tests that make RSA-4096 keys")
	}
	made := time.Date(2026, 1, 2, 0, 0, 0, 0, time.UTC)
	private, public, err := signer.Generate("Test", "test@example.com", "open sesame", made)
	must(t, err)
	if !signer.HasPrivateKey(private) || signer.HasPrivateKey(public) || signer.HasPrivateKey([]byte("-----BEGIN PGP PRIVATE KEY BLOCK-----\n...")) {
		t.Error("HasPrivateKey does not tell a private key from a public one or a mention")
	}
	sign := func(passphrase string) ([]byte, error) {
		key, err := signer.FromKey(private, made, func() (string, error) { return passphrase, nil })
		must(t, err)
		return key.Sign(t.Context(), strings.NewReader("message"), time.Unix(0, 0))
	}
	if _, err := sign("wrong"); !errors.Is(err, signer.ErrWrongPassphrase) {
		t.Errorf("with a wrong passphrase: %v", err)
	}
	first, err := sign("open sesame")
	must(t, err)
	if second, _ := sign("open sesame\r\n"); !bytes.Equal(first, second) {
		t.Error("two signatures of one message differ")
	}
	keys, err := signer.ParsePublic(public)
	must(t, err)
	key, keyID, err := signer.Verify(keys, strings.NewReader("message"), signer.Armor(first))
	if err != nil || key.UserID() != "Test <test@example.com>" || !strings.HasSuffix(key.Fingerprint(), keyID) || !key.Expires(keyID).IsZero() {
		t.Errorf("Verify gave %s, %v", keyID, err)
	}
	_, _, err = signer.Verify(keys, strings.NewReader("massage"), first)
	if err == nil || !strings.Contains(err.Error(), "the signature does not match") {
		t.Errorf("with a changed message: %v", err)
	}
}

func FuzzKeyText(f *testing.F) {
	entity, err := openpgp.NewEntity("Fuzz", "", "", &packet.Config{Algorithm: packet.PubKeyAlgoEdDSA})
	must(f, err)
	var binary, armored bytes.Buffer
	must(f, entity.SerializePrivate(&binary, nil))
	w, err := armor.Encode(&armored, openpgp.PrivateKeyType, map[string]string{"Comment": "a header"})
	must(f, err)
	_, err = w.Write(binary.Bytes())
	must(f, errors.Join(err, w.Close()))
	f.Add(binary.Bytes())
	f.Add(armored.Bytes())
	f.Add([]byte(base64.StdEncoding.EncodeToString(armored.Bytes())))
	f.Add(bytes.ReplaceAll(armored.Bytes(), []byte("\n"), []byte(`\n`)))
	f.Fuzz(func(t *testing.T, text []byte) {
		key, err := signer.FromKey(text, time.Now(), func() (string, error) { return "", errors.New("none") })
		if err != nil {
			if len(text) > 100 && strings.Contains(err.Error(), string(text[len(text)/2:][:40])) {
				t.Fatalf("the error repeats the key: %v", err)
			}
			return
		}
		signature, err := key.Sign(t.Context(), strings.NewReader("message"), time.Now())
		if err != nil {
			return
		}
		published, err := key.Public().Armored()
		must(t, err)
		keys, err := signer.ParsePublic(published)
		must(t, err)
		if signer.HasPrivateKey(published) || keys[0].Fingerprint() != key.Public().Fingerprint() {
			t.Fatal("the published key is not the key's public half")
		}
		_, _, _ = signer.Verify(keys, strings.NewReader("message"), signature) // A damaged secret may sign wrongly; the build checks that.
	})
}
