package signer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	pgperrors "github.com/ProtonMail/go-crypto/openpgp/errors"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// PublicKey is a primary key with its user IDs and subkeys.
type PublicKey struct{ entity *openpgp.Entity }

// component is the primary key or one subkey.
type component struct {
	key     *packet.PublicKey
	secret  *packet.PrivateKey
	binding *packet.Signature // The self-signature that gives its uses and its expiry.
	subkey  *openpgp.Subkey   // It is nil for the primary key.
}

func (p component) signs() bool { return p.key.CanSign() && p.binding.FlagsValid && p.binding.FlagSign }

// hasSecret is false for the stub that gpg exports in place of a secret that is elsewhere.
func (p component) hasSecret() bool { return p.secret != nil && !p.secret.Dummy() }

// expires is zero for a component that never expires.
func (p component) expires() time.Time {
	if life := p.binding.KeyLifetimeSecs; life != nil && *life != 0 {
		return p.key.CreationTime.Add(time.Duration(*life) * time.Second).UTC()
	}
	return time.Time{}
}

// components lists the primary key first.
func (k *PublicKey) components() []component {
	binding, _ := k.entity.PrimarySelfSignature()
	all := []component{{k.entity.PrimaryKey, k.entity.PrivateKey, binding, nil}}
	for i, s := range k.entity.Subkeys {
		all = append(all, component{s.PublicKey, s.PrivateKey, s.Sig, &k.entity.Subkeys[i]})
	}
	return all
}

// chain lists what a signature by keyID depends on: the primary key, and the subkey if keyID names a subkey.
func (k *PublicKey) chain(keyID string) []component {
	isOtherSubkey := func(p component) bool { return p.subkey != nil && p.key.KeyIdString() != keyID }
	return slices.DeleteFunc(k.components(), isOtherSubkey)
}

// ParsePublic reads the public halves of all the keys in key text.
func ParsePublic(text []byte) ([]*PublicKey, error) {
	entities, err := readEntities(text)
	keys := make([]*PublicKey, len(entities))
	for i, e := range entities {
		keys[i] = &PublicKey{e}
	}
	return keys, err
}

// Fingerprint is the fingerprint of the primary key, in uppercase hexadecimal.
func (k *PublicKey) Fingerprint() string { return fmt.Sprintf("%X", k.entity.PrimaryKey.Fingerprint) }

// UserID is the key's first name and address.
func (k *PublicKey) UserID() string {
	if names := slices.Sorted(maps.Keys(k.entity.Identities)); len(names) > 0 {
		return names[0]
	}
	return ""
}

// EdDSA reports whether a signature by keyID needs a client that supports Ed25519.
func (k *PublicKey) EdDSA(keyID string) bool {
	return slices.ContainsFunc(k.chain(keyID), func(p component) bool {
		return p.key.PubKeyAlgo == packet.PubKeyAlgoEdDSA || p.key.PubKeyAlgo == packet.PubKeyAlgoEd25519
	})
}

// Expires is when keyID or the primary key expires, whichever is first. It is zero for never.
func (k *PublicKey) Expires(keyID string) time.Time {
	var first time.Time
	for _, p := range k.chain(keyID) {
		if t := p.expires(); !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}

// Revoked reports whether keyID or the primary key is revoked.
func (k *PublicKey) Revoked(keyID string) bool {
	isRevokedSubkey := func(p component) bool { return p.subkey != nil && len(p.subkey.Revocations) > 0 }
	return len(k.entity.Revocations) > 0 || slices.ContainsFunc(k.chain(keyID), isRevokedSubkey)
}

// Usable returns an error if keyID or the primary key is revoked or has expired.
func (k *PublicKey) Usable(keyID string, now time.Time) error {
	if k.Revoked(keyID) {
		return fmt.Errorf("key %s is revoked; "+
			"make another with `regen keygen`, and move its releases with `regen resign`", k.Fingerprint())
	}
	if t := k.Expires(keyID); !t.IsZero() && now.After(t) {
		return fmt.Errorf("key %s expired on %s; "+
			"extend it with `gpg --quick-set-expire`, export it and build again, "+
			"or move its releases with `regen resign`",
			k.Fingerprint(), t.Format(time.DateOnly))
	}
	return nil
}

// Armored is the key as it is published: the same bytes each time, with no secret and no third party's
// signature.
func (k *PublicKey) Armored() ([]byte, error) {
	type serializer interface{ Serialize(io.Writer) error }
	e := k.entity
	packets := []serializer{e.PrimaryKey}
	add := func(sigs ...*packet.Signature) {
		for _, sig := range sigs {
			if sig != nil {
				packets = append(packets, sig)
			}
		}
	}
	add(e.Revocations...)
	// The library would write these in map order.
	for _, name := range slices.Sorted(maps.Keys(e.Identities)) {
		id := e.Identities[name]
		packets = append(packets, id.UserId)
		add(id.Revocations...)
		add(id.SelfSignature)
	}
	for _, s := range e.Subkeys {
		packets = append(packets, s.PublicKey)
		add(s.Revocations...)
		add(s.Sig)
	}
	var out bytes.Buffer
	for _, p := range packets {
		if err := p.Serialize(&out); err != nil {
			return nil, err
		}
	}
	return encodeArmor(openpgp.PublicKeyType, out.Bytes()), nil
}

// Merge joins two copies of one key. The newer self-signatures win and nothing is dropped, so an old copy
// cannot undo a renewal, and a copy without an old subkey cannot break the releases that the subkey signed.
func (k *PublicKey) Merge(other *PublicKey) *PublicKey {
	e := *k.entity
	e.Identities = maps.Clone(e.Identities)
	e.Subkeys = slices.Clone(e.Subkeys)
	if len(e.Revocations) == 0 {
		e.Revocations = other.entity.Revocations
	}
	for name, id := range other.entity.Identities {
		have := e.Identities[name]
		if have == nil || supersedes(id.SelfSignature, have.SelfSignature, id.Revocations, have.Revocations) {
			e.Identities[name] = id
		}
	}
	for _, s := range other.entity.Subkeys {
		isSame := func(have openpgp.Subkey) bool { return have.PublicKey.KeyId == s.PublicKey.KeyId }
		i := slices.IndexFunc(e.Subkeys, isSame)
		if i < 0 {
			e.Subkeys = append(e.Subkeys, s)
		} else if supersedes(s.Sig, e.Subkeys[i].Sig, s.Revocations, e.Subkeys[i].Revocations) {
			e.Subkeys[i] = s
		}
	}
	return &PublicKey{&e}
}

// supersedes reports whether a user ID or a subkey is newer than its old copy. A revocation outranks a renewal.
func supersedes(sig, old *packet.Signature, revocations, oldRevocations []*packet.Signature) bool {
	if len(revocations) != len(oldRevocations) {
		return len(revocations) > len(oldRevocations)
	}
	return sig != nil && (old == nil || sig.CreationTime.After(old.CreationTime))
}

// Verify checks a detached signature, binary or armored, and returns the key and the ID of its primary key or
// subkey that signed. It accepts a key that has expired or is revoked: [PublicKey.Usable] checks for that.
func Verify(keys []*PublicKey, message io.Reader, signature []byte) (key *PublicKey, keyID string, err error) {
	if IsArmored(signature) {
		if signature, err = dearmor(string(signature)); err != nil {
			return nil, "", err
		}
	}
	var ring openpgp.EntityList
	for _, k := range keys {
		ring = append(ring, k.entity)
	}
	sig, entity, err := openpgp.VerifyDetachedSignature(ring, message, bytes.NewReader(signature), nil)
	isOnlyOutdated := errors.Is(err, pgperrors.ErrKeyExpired) ||
		errors.Is(err, pgperrors.ErrKeyRevoked) ||
		errors.Is(err, pgperrors.ErrSignatureExpired)
	switch {
	case errors.Is(err, pgperrors.ErrUnknownIssuer):
		return nil, "", errors.New("the signature is damaged or was made by another key")
	case err != nil && !isOnlyOutdated:
		return nil, "", fmt.Errorf("the signature does not match (%w)", err)
	case sig.SigType != packet.SigTypeBinary && sig.SigType != packet.SigTypeText:
		return nil, "", errors.New("the signature is not one over a file")
	}
	return keys[slices.Index(ring, entity)], fmt.Sprintf("%016X", *sig.IssuerKeyId), nil
}
