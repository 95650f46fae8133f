// Package generator builds, changes and checks a registry of plain files. The regen command is a thin layer over it.
//
// To publish, call [Build] with a manifest and a destination. A destination is a folder, s3://bucket/prefix,
// gs://bucket/prefix, azblob://container/prefix or git+URL#branch.
//
// [Build], [Yank], [Unyank], [Remove], [Prune], [Resign] and [Vouch] change a registry. They all use the same
// transaction, so a published release never changes, readers never see a broken registry, and concurrent runs lose
// nothing. docs/guarantees.md has the details. [List], [Log] and [Verify] only read, and also take a registry's URL.
// [Handler] serves a folder.
//
// Use [errors.Is] with [ErrDifferentContent], [ErrNoRegistry] and [ErrDamagedCatalog] to tell failures apart.
// docs/library.md is a guide to this package.
package generator

import (
	"net/http"
	"time"

	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// Options are the settings that all functions share. With the zero value, a call reports no progress and sees no
// environment variables.
type Options struct {
	// Env is the environment, in the form of os.Environ. git and gpg run with it. Only the clouds' SDKs
	// read the process's own environment, for their default credentials.
	Env []string
	// Now is the clock. The default is time.Now.
	Now func() time.Time
	// Transport makes HTTP requests, other than those to S3. The default is http.DefaultTransport.
	Transport http.RoundTripper
	// Signer, if set, signs releases and the history in place of the keys that Env and the manifest name. If it
	// fails, the call fails and the change is not published. [signer.FromCryptoSigner] makes a Signer for a key
	// in a KMS or an HSM.
	Signer signer.Signer
	// Passphrase is asked for a protected key's passphrase when the environment has none.
	Passphrase func() (string, error)
	// Progress and Warn are called as things happen. The calls never overlap. total is 0 for a step that waits.
	Progress func(step string, done, total int)
	Warn     func(message string)
	// Downloaded is called in the same way, to say how many bytes have come from other registries, and in what time.
	Downloaded func(bytes int64, elapsed time.Duration)
	// Keys, if set, is the manifest whose key signs the history for a command that takes no manifest. Signer
	// and the environment's key win over it.
	Keys *manifest.Manifest
	// KeysError, if set, says why the manifest for Keys could not be loaded. Such a command goes on, and tells that its
	// entry in the history is unsigned for this reason.
	KeysError error

	// DryRun does everything except write to the destination.
	DryRun bool
	// Strict refuses a run that has warnings.
	Strict bool
}

// Result is what a run changed, or with DryRun would change.
type Result struct {
	Destination string `json:"destination"`
	// URL is the registry's address.
	URL     string   `json:"url"`
	DryRun  bool     `json:"dryRun"`
	Changes []Change `json:"changes"`
	// Adopted are the lost releases that a repair found, and Vouched the changes that the key has now confirmed.
	Adopted []Event `json:"adopted"`
	Vouched []Event `json:"vouched"`
	// Written and Deleted are paths in the tree, in order.
	Written []string `json:"written"`
	Deleted []string `json:"deleted"`
	// Notes are about things that may not work, depending on what regen cannot see.
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// Change is one thing that happened to a release or a package.
type Change struct {
	Action Action        `json:"action"`
	Kind   manifest.Kind `json:"kind"`
	ID     string        `json:"id"`
	// Version is empty for a change to the package as a whole.
	Version   string   `json:"version,omitempty"`
	Platforms []string `json:"platforms,omitempty"`
	// Address is the name by which users install the package.
	Address string `json:"address"`
}

// Action is a kind of [Change].
type Action string

// The actions.
const (
	Added    Action = "added"
	Copied   Action = "copied"
	Updated  Action = "updated"
	Yanked   Action = "yanked"
	Unyanked Action = "unyanked"
	Resigned Action = "resigned"
	Removed  Action = "removed"
)
