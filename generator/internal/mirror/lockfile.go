package mirror

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/manifest"
)

// Lock is one provider block of a .terraform.lock.hcl file.
type Lock struct {
	// File is the lock file's path, for messages.
	File    string
	Address string
	Version catalog.Version
	Hashes  []string
	// Platforms are the platforms that the manifest's import asks for. The lock file itself names none.
	Platforms Platforms
}

var (
	lockFileSchema = &hcl.BodySchema{
		Blocks: []hcl.BlockHeaderSchema{{Type: "provider", LabelNames: []string{"address"}}},
	}
	lockSchema = &hcl.BodySchema{
		Attributes: []hcl.AttributeSchema{{Name: "version", Required: true}, {Name: "hashes"}},
	}
)

// parseLockFile reads a lock file's text.
func parseLockFile(file string, text []byte) ([]Lock, error) {
	const fix = "mend it, which after a merge means resolving its conflicts, " +
		"or narrow lock_files to the files that `init` wrote"
	body, err := module.ParseHCL(file, text)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, fix)
	}
	content, _, problems := body.PartialContent(lockFileSchema)
	if problems.HasErrors() {
		return nil, fmt.Errorf("%w; %s", problems, fix)
	}
	var locks []Lock
	for _, block := range content.Blocks {
		lock, err := parseLock(block)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w; %s", file, block.DefRange.Start.Line, err, fix)
		}
		lock.File = file
		locks = append(locks, lock)
	}
	return locks, nil
}

func parseLock(block *hcl.Block) (lock Lock, err error) {
	if lock.Address, err = parseAddress(block.Labels[0]); err != nil {
		return lock, err
	}
	content, _, problems := block.Body.PartialContent(lockSchema)
	if problems.HasErrors() {
		return lock, errors.New("the provider has no version")
	}
	version := module.Literal(content.Attributes["version"].Expr)
	if lock.Version, err = catalog.ParseVersion(manifest.MirroredProvider, version); err != nil {
		return lock, err
	}
	if content.Attributes["hashes"] == nil {
		return lock, nil
	}
	hashes, problems := hcl.ExprList(content.Attributes["hashes"].Expr)
	for _, hash := range hashes {
		lock.Hashes = append(lock.Hashes, module.Literal(hash))
	}
	if problems.HasErrors() || slices.Contains(lock.Hashes, "") {
		return lock, errors.New("the provider's hashes are not a list of texts")
	}
	return lock, nil
}

// parseAddress normalizes a provider's address to the form in which clients request it from a mirror.
func parseAddress(written string) (string, error) {
	host, id, _ := strings.Cut(written, "/")
	if u, err := manifest.ParseURL(host); err == nil {
		written = u.Host + "/" + id
	}
	return manifest.MirroredProvider.ParseID(written)
}

// hashesOf lists every hash by which a client would accept an archive.
func hashesOf(a catalog.Archive) []string {
	return append(slices.Clone(a.Hashes), "zh:"+string(a.SHA256))
}

// matchesAny reports whether a client that has locked these hashes accepts the archive.
func matchesAny(a catalog.Archive, hashes []string) bool {
	return slices.ContainsFunc(hashesOf(a), func(hash string) bool { return slices.Contains(hashes, hash) })
}

// check compares some archives of a release with the lock, and returns the archives that the lock has no hash for.
//
// A lock file does not say which platform a hash is for, so an archive that matches no hash may be either unlocked or
// altered. It counts as unlocked only if every hash in the lock is known to belong to something else: to another
// archive of the release, or to a line of the release's signed checksum file. Otherwise check returns an error.
func (l Lock) check(
	r *catalog.Release, archives []catalog.Archive, signedList func() []byte,
) (unlocked []catalog.Archive, _ error) {
	isLocked := func(a catalog.Archive) bool { return matchesAny(a, l.Hashes) }
	unlocked = slices.DeleteFunc(slices.Clone(archives), isLocked)
	if len(unlocked) == 0 {
		return nil, nil
	}
	var known []string
	for _, a := range r.Archives {
		known = append(known, hashesOf(a)...)
	}
	sums, _ := catalog.ParseChecksums(string(signedList())) // A malformed checksum file accounts for no hash.
	for _, digests := range sums {
		known = append(known, "zh:"+string(digests[0]))
	}
	isUnknown := func(hash string) bool { return !slices.Contains(known, hash) }
	if !slices.ContainsFunc(l.Hashes, isUnknown) {
		return unlocked, nil
	}
	a := unlocked[0]
	return nil, fmt.Errorf("%s: %s %s for %s has the hashes %s, and the lock file has none of them; "+
		"if it was never locked for that platform, "+
		"run `terraform providers lock -platform=%[4]s` or narrow platforms; "+
		"otherwise the archive or the lock file was changed, so find out by whom",
		l.File, l.Address, l.Version, a.Platforms[0].Target(), strings.Join(hashesOf(a), " "))
}
