package generator

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/probe"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// keyring is the keys that the user gave, read when they are first needed.
type keyring struct {
	current  func() (signer.Signer, error)
	previous func() ([]*signer.PublicKey, error)
	// inFile is the manifest's key file, even where a variable wins over it.
	inFile func() ([]*signer.PublicKey, error)
	// signatures are kept across attempts, so that a lost race costs no second touch of a hardware key.
	signatures sync.Map
}

var errNoKey = errors.New("set signing.key_file in the manifest, or REGEN_SIGNING_KEY to the key itself; `regen keygen -o FILE` makes one")

func (s *invocation) newKeyring(ctx context.Context, m *manifest.Manifest) *keyring {
	return &keyring{
		current: sync.OnceValues(func() (signer.Signer, error) { return s.loadSigner(ctx, m) }),
		inFile:  sync.OnceValues(func() ([]*signer.PublicKey, error) { return readPublicKeys(m.Path(m.Signing.KeyFile)) }),
		previous: sync.OnceValues(func() (keys []*signer.PublicKey, _ error) {
			for _, file := range m.Signing.PreviousKeys {
				parsed, err := readPublicKeys(m.Path(file))
				if err != nil {
					return nil, fmt.Errorf("signing.previous_keys: %w", err)
				}
				keys = append(keys, parsed...)
			}
			return keys, nil
		}),
	}
}

// holds reports whether a fingerprint is that of a key which the user gave. One that cannot be read signs nothing.
func (ring *keyring) holds(fingerprint string) bool {
	previous, _ := ring.previous()
	inFile, _ := ring.inFile()
	keys := slices.Concat(previous, inFile)
	if current, err := ring.current(); err == nil {
		keys = append(keys, current.Public())
	}
	return slices.ContainsFunc(keys, func(k *signer.PublicKey) bool { return k.Fingerprint() == fingerprint })
}

func readPublicKeys(file string) ([]*signer.PublicKey, error) {
	text, err := source.ReadSmall(file)
	if err != nil {
		return nil, err
	}
	keys, err := signer.ParsePublic(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return keys, nil
}

func (s *invocation) loadSigner(ctx context.Context, m *manifest.Manifest) (key signer.Signer, err error) {
	var where string
	passphrase := s.env.Get("REGEN_SIGNING_PASSPHRASE")
	ask := func() (string, error) {
		switch {
		case passphrase != "":
			return passphrase, nil
		case s.Passphrase != nil:
			return s.Passphrase()
		}
		return "", errors.New("the signing key is protected by a passphrase; set REGEN_SIGNING_PASSPHRASE")
	}
	switch text, fingerprint := s.env.Get("REGEN_SIGNING_KEY"), s.env.Get("REGEN_GPG_FINGERPRINT"); {
	case text != "":
		where = "REGEN_SIGNING_KEY"
		key, err = signer.FromKey([]byte(text), s.now, ask)
	case fingerprint != "":
		where = "REGEN_GPG_FINGERPRINT"
		key, err = signer.FromGPG(ctx, fingerprint, passphrase, s.env.ForChild(), s.now)
	case m.Signing.GPG != "":
		where = "signing.gpg"
		key, err = signer.FromGPG(ctx, m.Signing.GPG, passphrase, s.env.ForChild(), s.now)
	case m.Signing.KeyFile != "":
		where = m.Path(m.Signing.KeyFile)
		var data []byte
		if data, err = source.ReadSmall(where); errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("the signing key %s does not exist; %w", where, errNoKey)
		} else if err == nil {
			key, err = signer.FromKey(data, s.now, ask)
		}
	default:
		return nil, fmt.Errorf("there is something to sign and no signing key; %w", errNoKey)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot sign with %s: %w", where, err)
	}
	return key, nil
}

// checkKeyFile refuses a key file that the folder's host would serve to everyone.
func checkKeyFile(m *manifest.Manifest, folder string) error {
	root, err := os.Stat(folder)
	if m.Signing.KeyFile == "" || err != nil {
		return nil //nolint:nilerr // A folder that is not there has no key in it.
	}
	written, _ := filepath.Abs(m.Path(m.Signing.KeyFile))
	resolved, err := filepath.EvalSymlinks(written)
	if err != nil {
		return nil //nolint:nilerr // Nor can a key that is not there be served.
	}
	for _, path := range []string{written, resolved} {
		for ; path != filepath.Dir(path); path = filepath.Dir(path) {
			if info, err := os.Stat(filepath.Dir(path)); err == nil && os.SameFile(info, root) {
				return fmt.Errorf("the private key %s is inside the output folder %s, and would be published with it; move the key out, and replace it if the folder has been served", m.Path(m.Signing.KeyFile), folder)
			}
		}
	}
	return nil
}

// parseKey reads a key of the catalog, and makes sure that it is the one that its entry says.
func parseKey(k catalog.Key) (*signer.PublicKey, error) {
	keys, err := signer.ParsePublic([]byte(k.Armor))
	if err == nil && (len(keys) != 1 || keys[0].Fingerprint() != k.Fingerprint) {
		err = errors.New("it is another key")
	}
	if err != nil {
		return nil, catalog.Damaged(catalog.IndexPath, fmt.Errorf("key %s: %w", k.Fingerprint, err))
	}
	return keys[0], nil
}

// merged joins a key with the published copy of it, if there is one.
func (d *draft) merged(key *signer.PublicKey) (*signer.PublicKey, error) {
	have, ok := d.keys[key.Fingerprint()]
	if !ok {
		return key, nil
	}
	published, err := parseKey(have)
	if err != nil {
		return nil, err
	}
	return published.Merge(key), nil
}

// publishKey adds or renews a key, and returns it as clients will read it.
func (d *draft) publishKey(key *signer.PublicKey) (*signer.PublicKey, error) {
	key, err := d.merged(key)
	if err != nil {
		return nil, err
	}
	armor, err := key.Armored()
	if err != nil {
		return nil, err
	}
	d.keys[key.Fingerprint()] = catalog.Key{Fingerprint: key.Fingerprint(), Armor: string(armor)}
	return parseKey(d.keys[key.Fingerprint()])
}

// renewKeys gives published releases the newer copy of their key, if the user has one. It holds back a
// revocation, which would break those releases before they are signed again.
func (d *draft) renewKeys(ring *keyring) error {
	if len(d.keys) == 0 {
		return nil
	}
	keys, err := ring.previous()
	if err != nil {
		return err
	}
	if current, err := ring.current(); err == nil {
		keys = append([]*signer.PublicKey{current.Public()}, keys...)
	} else if !errors.Is(err, errNoKey) && !errors.Is(err, signer.ErrNotInGPG) {
		d.warn("nothing needed signing, but " + err.Error())
	}
	inUse := catalog.Signers(d.base.Packages)
	for _, key := range keys {
		_, renew := d.keys[key.Fingerprint()]
		for _, s := range inUse {
			if s.Fingerprint == key.Fingerprint() && key.Revoked(s.KeyID) {
				renew = false
				d.warn(fmt.Sprintf("key %s is revoked, and published releases are still signed with it; move them to a new key with `regen resign`", s.Fingerprint))
			}
		}
		if renew {
			if _, err := d.publishKey(key); err != nil {
				return err
			}
		}
	}
	return nil
}

// warnOfKeys warns of the keys that have run out or soon will.
func (s *invocation) warnOfKeys(state *catalog.State, signers []catalog.Signer) {
	for _, used := range signers {
		key, err := parseKey(state.Key(used.Fingerprint))
		if err == nil {
			err = key.Usable(used.KeyID, s.now)
		}
		if err != nil {
			s.warn(err.Error())
		} else if notice := probe.Expiring(key, used.KeyID, s.now); notice != "" {
			s.warn(notice + "; " + probe.Renew)
		}
	}
}
