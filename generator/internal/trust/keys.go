package trust

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/signer"
)

// ParseKey reads a key of the catalog, and makes sure that it has the fingerprint under which it is listed.
func ParseKey(k catalog.Key) (*signer.PublicKey, error) {
	keys, err := signer.ParsePublic([]byte(k.Armor))
	if err == nil && (len(keys) != 1 || keys[0].Fingerprint() != k.Fingerprint) {
		err = errors.New("it is another key")
	}
	if err != nil {
		return nil, catalog.Damaged(catalog.IndexPath, fmt.Errorf("key %s: %w", k.Fingerprint, err))
	}
	return keys[0], nil
}

// mergeWithPublished joins a key with the published copy of it, if there is one.
func mergeWithPublished(d *catalog.Draft, key *signer.PublicKey) (*signer.PublicKey, error) {
	have, ok := d.Keys[key.Fingerprint()]
	if !ok {
		return key, nil
	}
	published, err := ParseKey(have)
	if err != nil {
		return nil, err
	}
	return published.Merge(key), nil
}

// PublishKey adds or renews a key, and returns it as clients will read it.
func PublishKey(d *catalog.Draft, key *signer.PublicKey) (*signer.PublicKey, error) {
	key, err := mergeWithPublished(d, key)
	if err != nil {
		return nil, err
	}
	armor, err := key.Armored()
	if err != nil {
		return nil, err
	}
	d.Keys[key.Fingerprint()] = catalog.Key{Fingerprint: key.Fingerprint(), Armor: string(armor)}
	return ParseKey(d.Keys[key.Fingerprint()])
}

// RenewKeys publishes the newer copy of a key, such as one with a later expiry, if the user has it. It does not publish
// the revocation of a key that is still in use: clients would refuse that key's releases until they are signed again.
func (n *Notary) RenewKeys(ctx context.Context, d *catalog.Draft) error {
	if len(d.Keys) == 0 {
		return nil
	}
	keys, err := n.Keys.previous()
	if err != nil {
		return err
	}
	if current, err := n.Keys.current(ctx); err == nil {
		keys = append([]*signer.PublicKey{current.Public()}, keys...)
	} else if !errors.Is(err, errNoKey) && !errors.Is(err, signer.ErrNotInGPG) {
		n.Report.Warn("nothing needed signing, but " + err.Error())
	}
	inUse := catalog.Signers(d.Base.Packages)
	for _, key := range keys {
		_, renew := d.Keys[key.Fingerprint()]
		for _, s := range inUse {
			if s.Fingerprint == key.Fingerprint() && key.Revoked(s.KeyID) {
				renew = false
				n.Report.Warn("key " + s.Fingerprint + " is revoked, " +
					"and published releases are still signed with it; move them to a new key with `regen resign`")
			}
		}
		if !renew {
			continue
		}
		if _, err := PublishKey(d, key); err != nil {
			return err
		}
	}
	return nil
}

// WarnOfExpiry warns of each key that signs one of the packages, and that has expired or soon will.
func WarnOfExpiry(report *report.Reporter, state *catalog.State, packages []catalog.Entry, now time.Time) {
	for _, used := range catalog.Signers(packages) {
		key, err := ParseKey(state.Key(used.Fingerprint))
		if err == nil {
			err = key.Usable(used.KeyID, now)
		}
		if err != nil {
			report.Warn(err.Error())
		} else if notice := probe.Expiring(key, used.KeyID, now); notice != "" {
			report.Warn(notice + "; " + probe.Renew)
		}
	}
}
