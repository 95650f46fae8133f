// Package store defines [Store], the interface to a destination such as a folder, a git branch or a bucket. A store
// knows paths and bytes, and nothing of what they mean. The subpackages implement it, and contract_test.go runs the
// same tests against each of them.
//
// Every store writes each file atomically, and refuses paths that leave the registry. A write can be conditional on
// the file's [Tag]. Runs that publish at the same time rely on that: the loser gets [ErrConflict], and starts again
// with [Retry].
package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"
)

// Store is a tree of files. Paths are slash-separated and relative. Methods other than Commit and Close are
// safe for concurrent use.
type Store interface {
	// Describe says what the store is and what it can do.
	Describe() Traits
	// Stat describes a file. The error is [fs.ErrNotExist] if there is none, or an [*Obstacle].
	Stat(ctx context.Context, path string) (Info, error)
	// Open reads a file. Its errors are those of Stat. It sees all that Apply has done.
	Open(ctx context.Context, path string) (io.ReadCloser, Info, error)
	// List returns the files and links below a folder, which need not exist, in order. It follows no link. The
	// folder "" is the whole store.
	List(ctx context.Context, folder string) ([]Listed, error)
	// Check says why a path cannot be stored here, if it cannot.
	Check(path string) error
	// Scratch is where the sources of writes are prepared.
	Scratch() *Scratch
	// Apply performs writes, in any order. Each is atomic, and all are durable when it returns. After an
	// error, any of them may have happened. It returns [ErrConflict] if a condition did not hold.
	Apply(ctx context.Context, writes []Write) error
	// Commit ends a run. A store that holds writes back, as git does, publishes them all now. If another writer was
	// first, it discards them, reloads that writer's state and returns [ErrConflict].
	Commit(ctx context.Context, message string) error
	// Close releases the store and deletes the scratch files.
	Close() error
}

// Prefetcher is a store that can fetch all its files at once, for a caller that is about to read them all.
type Prefetcher interface {
	Prefetch(context.Context)
}

// Surveyor is a store that can stat many files more cheaply together than one by one.
type Surveyor interface {
	// Survey describes the paths that it can describe cheaply, and leaves out the others. A file that does not exist
	// has the tag [Absent].
	Survey(ctx context.Context, paths []string) map[string]Info
}

// Traits are what differs between stores.
type Traits struct {
	// Name is the store's address, fit to print.
	Name string
	// Folder is the store's folder on this machine, or "" for a remote store.
	Folder string
	// Exclusive is set if runs cannot interleave: no other run sees a run's writes before it has ended.
	Exclusive bool
	// Local is set if Stat is almost free, and a path may turn out to be a symbolic link.
	Local bool
	// KeepsHeaders is set where each file is stored with its media type and cache control.
	KeepsHeaders bool
	// Matches, if set, reports from a file's tag alone whether the file has this content. False may mean "unknown".
	Matches func(tag Tag, content []byte) bool
	// CostlyReads is set if Stat is free but Open may need the network.
	CostlyReads bool
}

// ErrConflict means that another writer was first. Read again and retry.
var ErrConflict = errors.New("another run changed the destination")

// Tag identifies a version of a file's content, like an HTTP ETag.
type Tag string

// The conditions that are not a file's tag.
const (
	Always Tag = ""
	Absent Tag = "absent"
)

// Info describes a file.
type Info struct {
	Tag Tag
	// Size is -1 where the store cannot tell without fetching the file.
	Size int64
	// Holds, if set, reports whether the file has this content, without fetching the file.
	Holds func(content []byte) bool
}

// Listed is a file in a listing.
type Listed struct {
	Path string
	// Modified is zero in a store with [Traits.Exclusive], where no file can belong to a running publisher.
	Modified time.Time
	IsLink   bool
}

// Prefix returns what the paths below a folder start with: "a/" for "a", and "" for "".
func Prefix(folder string) string { return strings.TrimPrefix(folder+"/", "/") }

// SortListed puts a listing in order.
func SortListed(files []Listed) []Listed {
	slices.SortFunc(files, func(a, b Listed) int { return strings.Compare(a.Path, b.Path) })
	return files
}

// Write puts, copies or deletes one file.
type Write struct {
	Path string
	// Source is a file in the scratch folder. A store may move it away, unless CopyOf is set too.
	Source string
	// CopyOf is a stored path with the wanted content. If it is Path itself, only the headers change.
	CopyOf string
	// If is the tag that the file must have, or [Always] or [Absent]. A store may let a write that breaks the
	// condition pass when the file has the wanted content already. Deletes are unconditional.
	If Tag
	// Displace lets the file take the place of an [Obstacle]: the file that stands where its folder must be,
	// or a folder with one file that stands where it must be.
	Displace bool

	MediaType, CacheControl string
	// Digest, if set, is stored as the file's metadata on hosts that can serve it as a header.
	Digest string
}

// Deletes reports whether the write deletes the file. Deleting a file that does not exist is not an error.
func (w Write) Deletes() bool { return w.Source == "" && w.CopyOf == "" }

// Obstacle is a file where a path needs a folder, or a folder where it needs a file.
type Obstacle struct{ Path string }

func (o *Obstacle) Error() string { return o.Path + " is in the way" }

// CheckPath is the part of [Store.Check] that all stores share: no path leaves the tree or enters git's files.
func CheckPath(path string) error {
	if !fs.ValidPath(path) || path == "." || strings.ContainsAny(path, "\\\"\n\x00 ") ||
		strings.Contains("/"+strings.ToLower(path)+"/", "/.git/") {
		return fmt.Errorf("%q is not a path inside the registry", path)
	}
	return nil
}

// Symlink is the error for a link in the tree.
func Symlink(path string) error {
	return fmt.Errorf("%s %w, which regen does not follow inside a registry; replace it with what it points to",
		path, ErrSymlink)
}

// ErrSymlink is in the errors of [Symlink].
var ErrSymlink = errors.New("is a symbolic link")

// ErrForeign is in the errors of [Foreign].
var ErrForeign = errors.New("regen did not write it")

// Foreign is the error for a user's file at a path that regen needs.
func Foreign(path string) error {
	return fmt.Errorf("%s is in the destination, but %w and will not overwrite it; "+
		"move it away or use another destination (site: false leaves index.html and the other pages to you)",
		path, ErrForeign)
}
