// Package generator builds, changes and checks a registry of plain files.
//
// A destination is a folder, s3://bucket/prefix, gs://bucket/prefix, azblob://container/prefix or git+URL#branch.
// [Build], [Yank], [Remove], [Prune], [Resign] and
// [Vouch] change one through the same transaction, and keep the guarantees of docs/guarantees.md. [List], [Log],
// [Verify] and [Handler] only read.
package generator

import (
	"net/http"
	"time"

	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// Options are what a call needs of the world around it. The zero value is silent and has no environment.
type Options struct {
	// Env is the environment, in the form of os.Environ. git and gpg run with it. Only the clouds' SDKs
	// read the process's own, for their default credentials.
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
	// Progress and Warn are told as things happen, one call at a time. total is 0 for a step that waits.
	Progress func(step string, done, total int)
	Warn     func(message string)
	// Downloaded is told in the same way how many bytes have come from other registries, and in what time.
	Downloaded func(bytes int64, elapsed time.Duration)
	// Keys, if set, is the manifest whose key signs the history for a command that takes no manifest. The
	// environment's key wins over it.
	Keys *manifest.Manifest
	// KeysError, if set, says why the manifest for Keys could not be loaded. Such a command goes on, and tells that its
	// entry in the history is unsigned for this reason.
	KeysError error

	// DryRun does all but write to the destination.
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
	// Adopted are the lost releases that a repair found, and Vouched the subjects that the key now stands for.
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
