package signer

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/asn1"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// This file encodes version 4 OpenPGP packets (RFC 4880, and RFC 9580 for the curves) for a [crypto.Signer].
// go-crypto cannot do that: it builds key packets only from its own key types, signs with Ed25519 only if it has the
// secret, and drops the error of an RSA signer.

const packetVersion = 4

// Packet tags.
const (
	signatureTag = 2
	publicKeyTag = 6
	userIDTag    = 13
)

// Types of signature subpacket.
const (
	creationTimeSubpacket      = 2
	issuerKeyIDSubpacket       = 16
	keyFlagsSubpacket          = 27
	issuerFingerprintSubpacket = 33
)

const minRSABits = 2048

// algorithm is what differs between the types of key.
type algorithm struct {
	id packet.PublicKeyAlgorithm
	// publicKey is the algorithm's part of the key packet.
	publicKey []byte
	hash      crypto.Hash
	// options are passed to the crypto.Signer.
	options crypto.SignerOpts
	// encodeSignature turns the result of the crypto.Signer into the algorithm's part of the signature packet.
	encodeSignature func(raw []byte) ([]byte, error)
}

func algorithmOf(public crypto.PublicKey) (algorithm, error) {
	switch key := public.(type) {
	case *rsa.PublicKey:
		return rsaAlgorithm(key)
	case *ecdsa.PublicKey:
		return ecdsaAlgorithm(key)
	case ed25519.PublicKey:
		return ed25519Algorithm(key), nil
	}
	return algorithm{}, fmt.Errorf("the public key is of type %T; use an RSA, ECDSA or Ed25519 key", public)
}

func rsaAlgorithm(key *rsa.PublicKey) (algorithm, error) {
	if bits := key.N.BitLen(); bits < minRSABits {
		return algorithm{}, fmt.Errorf("the RSA key has %d bits; use a key with %d or more", bits, minRSABits)
	}
	return algorithm{
		id:              packet.PubKeyAlgoRSA,
		publicKey:       slices.Concat(mpi(key.N.Bytes()), mpi(big.NewInt(int64(key.E)).Bytes())),
		hash:            crypto.SHA256,
		options:         crypto.SHA256,
		encodeSignature: func(raw []byte) ([]byte, error) { return mpi(raw), nil },
	}, nil
}

// ecdsaAlgorithm pairs each curve with the hash of its own size, which is the only hash that a KMS accepts for it.
func ecdsaAlgorithm(key *ecdsa.PublicKey) (algorithm, error) {
	curves := map[string]struct {
		oid  []byte
		hash crypto.Hash
	}{
		"P-256": {[]byte{0x2A, 0x86, 0x48, 0xCE, 0x3D, 0x03, 0x01, 0x07}, crypto.SHA256},
		"P-384": {[]byte{0x2B, 0x81, 0x04, 0x00, 0x22}, crypto.SHA384},
		"P-521": {[]byte{0x2B, 0x81, 0x04, 0x00, 0x23}, crypto.SHA512},
	}
	name := key.Params().Name
	curve, known := curves[name]
	if !known {
		return algorithm{}, fmt.Errorf("the ECDSA key is on the curve %s; use P-256, P-384 or P-521", name)
	}
	point, err := key.Bytes()
	if err != nil {
		return algorithm{}, err
	}
	return algorithm{
		id:              packet.PubKeyAlgoECDSA,
		publicKey:       slices.Concat(withLength(curve.oid), mpi(point)),
		hash:            curve.hash,
		options:         curve.hash,
		encodeSignature: encodeECDSASignature,
	}, nil
}

func encodeECDSASignature(raw []byte) ([]byte, error) {
	var signature struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(raw, &signature); err != nil {
		return nil, errors.New("its ECDSA signature is not in ASN.1 DER form")
	}
	return slices.Concat(mpi(signature.R.Bytes()), mpi(signature.S.Bytes())), nil
}

// ed25519Algorithm uses the form of Ed25519 that gpg writes. The digest is signed as a message, without prehashing.
func ed25519Algorithm(key ed25519.PublicKey) algorithm {
	const nativePoint = 0x40
	oid := []byte{0x2B, 0x06, 0x01, 0x04, 0x01, 0xDA, 0x47, 0x0F, 0x01}
	return algorithm{
		id:              packet.PubKeyAlgoEdDSA,
		publicKey:       slices.Concat(withLength(oid), mpi(append([]byte{nativePoint}, key...))),
		hash:            crypto.SHA256,
		options:         crypto.Hash(0),
		encodeSignature: encodeEd25519Signature,
	}
}

func encodeEd25519Signature(raw []byte) ([]byte, error) {
	if len(raw) != ed25519.SignatureSize {
		return nil, fmt.Errorf("its Ed25519 signature has %d bytes instead of %d", len(raw), ed25519.SignatureSize)
	}
	const half = ed25519.SignatureSize / 2
	return slices.Concat(mpi(raw[:half]), mpi(raw[half:])), nil
}

// mpi encodes a big-endian number as a multiprecision integer: its length in bits, then its bytes.
func mpi(number []byte) []byte {
	n := new(big.Int).SetBytes(number)
	return append(twoBytes(n.BitLen()), n.Bytes()...)
}

func subpacket(kind byte, content []byte) []byte { return withLength(append([]byte{kind}, content...)) }

// withLength puts one byte of length before a short field.
func withLength(field []byte) []byte {
	return append([]byte{byte(len(field))}, field...) //nolint:gosec // The longest field is a fingerprint.
}

func twoBytes(n int) []byte {
	return binary.BigEndian.AppendUint16(nil, uint16(n)) //nolint:gosec // No key has 65,536 bits.
}

func fourBytes(n int64) []byte {
	return binary.BigEndian.AppendUint32(nil, uint32(n)) //nolint:gosec // The format's lengths and times have 32 bits.
}

func timestamp(t time.Time) []byte { return fourBytes(t.Unix()) }

// framed puts a packet's header before its body.
func framed(tag uint8, body []byte) []byte {
	var out bytes.Buffer
	_ = (&packet.OpaquePacket{Tag: tag, Contents: body}).Serialize(&out) // Writes to a buffer do not fail.
	return out.Bytes()
}
