package signer

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/sha1" //nolint:gosec // The fingerprint of a version 4 key is a SHA-1 hash.
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// cryptoSigner signs with a key whose secret regen never sees.
type cryptoSigner struct {
	selection
	algorithm   algorithm
	fingerprint []byte

	// mu lets one call at a time reach key, since a session with an HSM is not safe for concurrent use.
	mu  sync.Mutex
	key crypto.Signer
}

// FromCryptoSigner returns a signer for a key that stays in a KMS or an HSM. The key is RSA with 2048 bits or more
// (PKCS #1 v1.5 with SHA-256), ECDSA on P-256, P-384 or P-521, or Ed25519. userID is the name that clients show, such
// as "Acme <releases@example.com>".
//
// The OpenPGP fingerprint is a hash of the public key and of created. Pass the same time on every run, such as the
// key's creation date in the KMS: with another time, clients see another key. The key does not expire.
//
// FromCryptoSigner calls key.Sign once, to certify userID. Calls to key.Sign never overlap.
func FromCryptoSigner(key crypto.Signer, userID string, created time.Time) (Signer, error) {
	switch {
	case key == nil:
		return nil, errors.New("the crypto.Signer is nil; pass the key to sign with")
	case strings.TrimSpace(userID) == "":
		return nil, errors.New(`the user ID is empty; write it like "Acme <releases@example.com>"`)
	case created.Unix() <= 0 || created.After(time.Now()):
		return nil, errors.New("the key's creation time is unset or in the future; " +
			"pass the same past time on every run")
	}
	algorithm, err := algorithmOf(key.Public())
	if err != nil {
		return nil, err
	}
	s := &cryptoSigner{key: key, algorithm: algorithm}
	public, err := s.certify(userID, created)
	if err != nil {
		return nil, err
	}
	s.selection = selection{public: public, component: public.components()[0]}
	return s, nil
}

// certify builds the OpenPGP key: the key packet, the user ID, and the self-signature that joins the two.
func (s *cryptoSigner) certify(userID string, created time.Time) (*PublicKey, error) {
	// These bytes precede a key and a user ID wherever they are hashed (RFC 4880, section 5.2.4).
	const keyPrefix, userIDPrefix = 0x99, 0xB4
	algorithmID := []byte{byte(s.algorithm.id)}
	body := slices.Concat([]byte{packetVersion}, timestamp(created), algorithmID, s.algorithm.publicKey)
	hashedKey := slices.Concat([]byte{keyPrefix}, twoBytes(len(body)), body)
	hashedUserID := slices.Concat([]byte{userIDPrefix}, fourBytes(int64(len(userID))), []byte(userID))
	fingerprint := sha1.Sum(hashedKey) //nolint:gosec // The format prescribes SHA-1.
	s.fingerprint = fingerprint[:]

	certified := bytes.NewReader(slices.Concat(hashedKey, hashedUserID))
	uses := subpacket(keyFlagsSubpacket, []byte{packet.KeyFlagCertify | packet.KeyFlagSign})
	selfSignature, err := s.signaturePacket(context.Background(), packet.SigTypePositiveCert, certified, created, uses)
	if err != nil {
		return nil, err
	}
	packets := slices.Concat(framed(publicKeyTag, body), framed(userIDTag, []byte(userID)), selfSignature)
	entity, err := openpgp.ReadEntity(packet.NewReader(bytes.NewReader(packets))) // It verifies the self-signature.
	if err != nil {
		return nil, fmt.Errorf("the crypto.Signer's signature does not verify with its public key (%w); "+
			"an RSA key must sign with PKCS #1 v1.5, not with PSS", err)
	}
	return &PublicKey{entity}, nil
}

func (s *cryptoSigner) Sign(ctx context.Context, message io.Reader, at time.Time) ([]byte, error) {
	return s.signaturePacket(ctx, packet.SigTypeBinary, message, s.signatureTime(at), nil)
}

// signaturePacket signs a message as RFC 4880 describes in sections 5.2.3 and 5.2.4.
func (s *cryptoSigner) signaturePacket(
	ctx context.Context, kind packet.SignatureType, message io.Reader, at time.Time, moreSubpackets []byte,
) ([]byte, error) {
	const keyIDSize = 8
	subpackets := slices.Concat(
		subpacket(creationTimeSubpacket, timestamp(at)),
		subpacket(issuerKeyIDSubpacket, s.fingerprint[len(s.fingerprint)-keyIDSize:]),
		subpacket(issuerFingerprintSubpacket, append([]byte{packetVersion}, s.fingerprint...)),
		moreSubpackets,
	)
	hashID, _ := openpgp.HashToHashId(s.algorithm.hash) // OpenPGP has an ID for each of the SHA-2 hashes.
	header := []byte{packetVersion, byte(kind), byte(s.algorithm.id), hashID}
	hashed := slices.Concat(header, twoBytes(len(subpackets)), subpackets)
	trailer := append([]byte{packetVersion, 0xFF}, fourBytes(int64(len(hashed)))...)

	hash := s.algorithm.hash.New()
	if _, err := io.Copy(hash, message); err != nil {
		return nil, err
	}
	hash.Write(slices.Concat(hashed, trailer))
	digest := hash.Sum(nil)
	signature, err := s.signDigest(ctx, digest)
	if err != nil {
		return nil, fmt.Errorf("the crypto.Signer did not sign: %w", err)
	}
	noUnhashedSubpackets := twoBytes(0)
	return framed(signatureTag, slices.Concat(hashed, noUnhashedSubpackets, digest[:2], signature)), nil
}

func (s *cryptoSigner) signDigest(ctx context.Context, digest []byte) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	raw, err := s.key.Sign(rand.Reader, digest, s.algorithm.options)
	if err != nil {
		return nil, err
	}
	return s.algorithm.encodeSignature(raw)
}
