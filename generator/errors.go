package generator

import "github.com/regen-registry/regen/generator/internal/catalog"

// These errors are for [errors.Is]. The error that a function returns has its own message, with the place and the fix.
// It may report several problems at once, and so match more than one of these.
var (
	// ErrDifferentContent means that a version is already published with other files. A published release never
	// changes, so the new files need a new version.
	ErrDifferentContent = catalog.ErrDifferentContent

	// ErrNoRegistry means that a destination, a URL or [BuildOptions.From] has no registry. [Build] creates a
	// registry instead of returning this error, provided that the manifest has a registry URL.
	ErrNoRegistry = catalog.ErrNoRegistry

	// ErrDamagedCatalog means that a file of the catalog or of its history is missing or corrupt, or that the catalog
	// disagrees with the history or with the stored files. docs/recovery.md describes the repair. [Verify] returns
	// this error only if it cannot read the index, and lists all other damage in its report.
	ErrDamagedCatalog = catalog.ErrDamaged
)
