package signer_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/regen-registry/regen/signer"
)

func ExampleFromCryptoSigner() {
	// A client of a KMS or an HSM would supply this crypto.Signer.
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	// The creation time is part of the fingerprint, so it must be the same on every run.
	created := time.Date(2025, time.March, 1, 0, 0, 0, 0, time.UTC)
	s, err := signer.FromCryptoSigner(key, "Acme <releases@example.com>", created)
	if err != nil {
		log.Fatal(err)
	}

	signature, err := s.Sign(context.Background(), strings.NewReader("message"), time.Now())
	if err != nil {
		log.Fatal(err)
	}
	signedBy, _, err := signer.Verify([]*signer.PublicKey{s.Public()}, strings.NewReader("message"), signature)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("signed by", signedBy.UserID())
	// Output: signed by Acme <releases@example.com>
}
