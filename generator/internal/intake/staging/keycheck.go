package staging

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// KeyCheck is the one check that keeps the signing key out of a tree. The function reports whether a fingerprint
// is that of a key that signs for the registry. It is called only for content that has some private key in it.
type KeyCheck func(fingerprint string) bool

// MaxKeyFile bounds the files that are searched in a plugin's archive or an ACI, whose other files are programs.
const MaxKeyFile = 64 << 10

// maxUnpacked bounds how much [KeyCheck.Archive] unpacks.
const maxUnpacked = 32 << 20

// ErrSigningKey is in every refusal by a [KeyCheck].
var ErrSigningKey = errors.New("a private key that signs for this registry")

// File refuses a file that has the key anywhere in it, in any form that regen signs with.
func (isSigningKey KeyCheck) File(name string, content []byte) error {
	return isSigningKey.Found(name, secret.Fingerprints(content))
}

// Found is [KeyCheck.File] for a file whose [secret.Fingerprints] are known.
func (isSigningKey KeyCheck) Found(name string, fingerprints []string) error {
	if !slices.ContainsFunc(fingerprints, isSigningKey) {
		return nil
	}
	return report.Unusable("a file holds the signing key", fmt.Errorf("%s holds %w, which is never published; "+
		"take the key out, and replace the key if it was committed or others have had it", name, ErrSigningKey))
}

// Entry is [KeyCheck.File] for a small file in an archive. It passes over any other entry.
func (isSigningKey KeyCheck) Entry(e archive.Entry) error {
	if !e.Mode.IsRegular() || e.Size > MaxKeyFile {
		return nil
	}
	content, err := e.ReadHead(MaxKeyFile)
	if err != nil {
		return err
	}
	return isSigningKey.File(e.Name, content)
}

// Archive searches the small files of an archive. Whether the archive is sound is for others to judge.
func (isSigningKey KeyCheck) Archive(name string, file *io.SectionReader) error {
	tree, _, err := archive.Open(file)
	if err != nil {
		return nil //nolint:nilerr // What cannot be unpacked has no files.
	}
	var unpacked int64
	err = tree(func(e archive.Entry) error {
		if unpacked > maxUnpacked {
			return io.EOF
		}
		unpacked += e.Size
		return isSigningKey.Entry(e)
	})
	if errors.Is(err, ErrSigningKey) {
		return report.At(name, err)
	}
	return nil
}
