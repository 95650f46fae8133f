package mirror

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Check compares a release's archives with the hashes in the mirror folders and the lock files that request it.
// A mismatch is an error, and a platform that is not locked is logged. signedList reads the release's checksum file.
func (r *Request) Check(release *catalog.Release, signedList func() []byte, log *report.Log) error {
	var errs []error
	for _, f := range r.Files {
		a, has := release.Archive(f.Platform)
		if has && len(f.Stated) > 0 && !matchesAny(a, f.Stated) {
			errs = append(errs, fmt.Errorf("%s has the hashes %s, but %s says %s; "+
				"copy the folder again, and if that does not help find out who changed it",
				f.Path, strings.Join(hashesOf(a), " "), f.StatedBy, strings.Join(f.Stated, " ")))
		}
	}
	for _, lock := range r.Locks {
		asked := slices.DeleteFunc(slices.Clone(release.Archives), func(a catalog.Archive) bool {
			return !slices.ContainsFunc(a.Platforms, lock.Platforms.Has)
		})
		unlocked, err := lock.check(release, asked, signedList)
		errs = append(errs, err)
		tell := log.Warn
		// If the import names no platforms and some are locked, the unlocked platforms are probably not in use.
		if len(lock.Platforms) == 0 && len(unlocked) < len(asked) {
			tell = log.Note
		}
		var targets []string
		for _, a := range unlocked {
			targets = append(targets, a.Platforms[0].Target())
		}
		if len(targets) > 0 {
			tell(lock.File+" has no hash of {} for "+report.List(targets)+", so `init` cannot check {it|them} there; "+
				"run `terraform providers lock` with -platform for each", lock.Address)
		}
	}
	return errors.Join(errs...)
}
