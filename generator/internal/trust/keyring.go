package trust

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// Keyring holds the user's keys, and reads each when it is first needed. It is safe for concurrent use.
type Keyring struct {
	manifest      *manifest.Manifest
	env           environ.Env
	now           time.Time
	askPassphrase func() (string, error)
	// given, if set, wins over the keys of the environment and the manifest.
	given signer.Signer

	// noPrompt is set while no passphrase may be asked for.
	noPrompt atomic.Bool

	loadOnce sync.Once
	key      signer.Signer
	keyErr   error
	// previous reads signing.previous_keys, and inManifest reads the public half of signing.key_file.
	previous   func() ([]*signer.PublicKey, error)
	inManifest func() ([]*signer.PublicKey, error)
}

var errNoKey = errors.New("set signing.key_file in the manifest, or REGEN_SIGNING_KEY to the key itself; " +
	"`regen keygen -o FILE` makes one")

// NewKeyring takes the keys from the environment and a manifest. ask, which may be nil, gives a passphrase
// that the environment lacks.
func NewKeyring(m *manifest.Manifest, env environ.Env, now time.Time, ask func() (string, error)) *Keyring {
	k := &Keyring{manifest: m, env: env, now: now, askPassphrase: ask}
	k.previous = sync.OnceValues(k.readPrevious)
	k.inManifest = sync.OnceValues(func() ([]*signer.PublicKey, error) {
		return ReadPublicKeys(m.Path(m.Signing.KeyFile))
	})
	return k
}

// WithSigner makes a signer the current key, unless it is nil. It must be called before the keyring is used.
func (k *Keyring) WithSigner(given signer.Signer) *Keyring {
	k.given = given
	return k
}

func (k *Keyring) readPrevious() (keys []*signer.PublicKey, _ error) {
	for _, file := range k.manifest.Signing.PreviousKeys {
		parsed, err := ReadPublicKeys(k.manifest.Path(file))
		if err != nil {
			return nil, fmt.Errorf("signing.previous_keys: %w", err)
		}
		keys = append(keys, parsed...)
	}
	return keys, nil
}

// ReadPublicKeys reads the public halves of the keys in a file.
func ReadPublicKeys(file string) ([]*signer.PublicKey, error) {
	text, err := bounded.ReadFile(file)
	if err != nil {
		return nil, err
	}
	keys, err := signer.ParsePublic(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return keys, nil
}

// current returns the key that the user chose for signing, even if that key has expired or is revoked.
func (k *Keyring) current(ctx context.Context) (signer.Signer, error) {
	k.loadOnce.Do(func() { k.key, k.keyErr = k.loadSigner(ctx) })
	return k.key, k.keyErr
}

// usableSigner returns the current key and its name in the catalog, or an error if the key cannot sign.
func (k *Keyring) usableSigner(ctx context.Context) (signer.Signer, catalog.Signer, error) {
	key, err := k.current(ctx)
	if err != nil {
		return nil, catalog.Signer{}, err
	}
	keyID, err := key.KeyID()
	return key, catalog.Signer{Fingerprint: key.Public().Fingerprint(), KeyID: keyID}, err
}

// All lists the user's keys, the current key first. It includes the manifest's key file even if another key signs
// in its place. It skips keys that cannot be read.
func (k *Keyring) All(ctx context.Context) []*signer.PublicKey {
	previous, _ := k.previous()
	inManifest, _ := k.inManifest()
	keys := slices.Concat(inManifest, previous)
	if current, err := k.current(ctx); err == nil {
		keys = slices.Insert(keys, 0, current.Public())
	}
	return keys
}

// Holds reports whether a fingerprint belongs to one of the keys that [Keyring.All] lists.
func (k *Keyring) Holds(ctx context.Context, fingerprint string) bool {
	return slices.ContainsFunc(k.All(ctx), func(key *signer.PublicKey) bool { return key.Fingerprint() == fingerprint })
}

func (k *Keyring) passphrase() (string, error) {
	if given := k.env.Get("REGEN_SIGNING_PASSPHRASE"); given != "" {
		return given, nil
	}
	if k.askPassphrase != nil && !k.noPrompt.Load() {
		return k.askPassphrase()
	}
	return "", errors.New("the signing key is protected by a passphrase; set REGEN_SIGNING_PASSPHRASE")
}

// loadSigner takes the current key from the first source that names a key.
func (k *Keyring) loadSigner(ctx context.Context) (key signer.Signer, err error) {
	var where string
	throughGPG := func(fingerprint string) (signer.Signer, error) {
		return signer.FromGPG(ctx, fingerprint, k.env.Get("REGEN_SIGNING_PASSPHRASE"), k.env.ForChild(), k.now)
	}
	switch signing := k.manifest.Signing; {
	case k.given != nil:
		return k.given, nil
	case k.env.Get("REGEN_SIGNING_KEY") != "":
		where = "REGEN_SIGNING_KEY"
		key, err = signer.FromKey([]byte(k.env.Get(where)), k.now, k.passphrase)
	case k.env.Get("REGEN_GPG_FINGERPRINT") != "":
		where = "REGEN_GPG_FINGERPRINT"
		key, err = throughGPG(k.env.Get(where))
	case signing.GPG != "":
		where = "signing.gpg"
		key, err = throughGPG(signing.GPG)
	case signing.KeyFile != "":
		where = k.manifest.Path(signing.KeyFile)
		var data []byte
		data, err = bounded.ReadFile(where)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("the signing key %s does not exist; %w", where, errNoKey)
		} else if err == nil {
			key, err = signer.FromKey(data, k.now, k.passphrase)
		}
	default:
		return nil, fmt.Errorf("there is something to sign and no signing key; %w", errNoKey)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot sign with %s: %w", where, err)
	}
	return key, nil
}

// CheckOutside refuses a key file that is inside the registry's folder, where the host would serve it to everyone.
func (k *Keyring) CheckOutside(folder string) error {
	root, err := os.Stat(folder)
	if k.manifest.Signing.KeyFile == "" || err != nil {
		return nil //nolint:nilerr // A folder that is not there has no key in it.
	}
	file := k.manifest.Path(k.manifest.Signing.KeyFile)
	written, _ := filepath.Abs(file)
	resolved, err := filepath.EvalSymlinks(written)
	if err != nil {
		return nil //nolint:nilerr // A key that does not exist cannot be served.
	}
	for _, path := range []string{written, resolved} {
		for ; path != filepath.Dir(path); path = filepath.Dir(path) {
			if info, err := os.Stat(filepath.Dir(path)); err == nil && os.SameFile(info, root) {
				return fmt.Errorf("the private key %s is inside the output folder %s, and would be published with it; "+
					"move the key out, and replace it if the folder has been served", file, folder)
			}
		}
	}
	return nil
}
