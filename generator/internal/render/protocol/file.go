package protocol

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Media types of rendered files.
const (
	JSON = "application/json"
	HTML = "text/html; charset=utf-8"
)

// Mark is in every file that has a name which a user's own file may have too, such as index.html. regen
// replaces and deletes such a file only while it has the mark.
const Mark = "Written by regen; changes will be lost."

// Stage is a file's place in the write order. A file points only to files of earlier stages, and each stage
// is durable before the next begins. Deletes go the other way.
type Stage int

// The stages.
const (
	// Records are the catalog's own. They are written first and deleted last, since they say what to delete.
	Records Stage = iota
	// Content is named by its digest, and written before the index publishes it.
	Content
	// Aliases are other names for content, and public keys.
	Aliases
	// Parts are documents that other release documents point to.
	Parts
	// Releases are the documents of one release.
	Releases
	// Lists name releases.
	Lists
	// Discovery names services and packages.
	Discovery
	// Stages is how many there are.
	Stages
)

// File is a file of the tree. It is rendered, or stored content, or a copy of stored content.
type File struct {
	Path, MediaType string
	// Render is called only when the content is needed.
	Render func() ([]byte, error)
	// Inputs, if set, is a hash of all that the content depends on beside the settings. While it stays the same,
	// the file is not rendered again.
	Inputs string
	// SHA256 and Size describe stored content, at Path or else at CopyOf.
	SHA256 catalog.Digest
	Size   int64
	CopyOf string
	// Announces is the digest of a file whose host has to tell it, and whose path does not.
	Announces catalog.Digest

	Stage     Stage
	Immutable bool
	// Shared is set where other releases may have the same file.
	Shared bool
	// Endpoint is set for a JSON document whose address has no extension, which a host may keep as index.json.
	Endpoint bool
	// Marked is set for a file that has the [Mark]. Yields lets a user's file of that name stand instead.
	Marked, Yields bool
	// Optional is set for a folder's index.html that no install needs, so that a host need not serve it for the folder.
	Optional bool
	// Unserved is set for a host's own configuration.
	Unserved bool
	// Since is the first revision of the renderer that wrote the file, if an earlier one did not for the same catalog.
	Since int
}

// IsList reports whether the file is a JSON document that names releases, packages or services.
func (f File) IsList() bool { return f.Stage >= Lists && strings.Contains(f.MediaType, "json") }

// Document is a JSON file with what build returns.
func Document[T any](path string, stage Stage, build func() T) File {
	return File{Path: path, MediaType: JSON, Stage: stage, Render: func() ([]byte, error) {
		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		err := encoder.Encode(build())
		return out.Bytes(), err
	}}
}

// Endpoint is a [Document] whose address has no extension.
func Endpoint[T any](path string, stage Stage, build func() T) File {
	f := Document(path, stage, build)
	f.Endpoint = true
	return f
}

// Fixed is a file whose content is at hand.
func Fixed(path, mediaType string, stage Stage, content string) File {
	return File{Path: path, MediaType: mediaType, Stage: stage, Render: func() ([]byte, error) {
		return []byte(content), nil
	}}
}

// Marker is an empty file, alone in its folder. nginx cannot read a file into a header, but its random_index finds
// this one's name.
func Marker(path string) File {
	f := Fixed(path, catalog.OctetStream, Releases, "")
	f.Inputs = path
	f.Unserved = true
	return f
}

// Stored is a file that the catalog names by its content.
func Stored(s catalog.Stored) File {
	return File{
		Path:      s.Path,
		MediaType: s.MediaType,
		SHA256:    s.SHA256,
		Size:      s.Size,
		Stage:     Content,
		Immutable: true,
		Shared:    s.Shared,
	}
}

// Alias is stored content under a name that a protocol fixes.
func Alias(path string, stage Stage, of catalog.Stored) File {
	return File{
		Path:      path,
		MediaType: of.MediaType,
		SHA256:    of.SHA256,
		Size:      of.Size,
		CopyOf:    of.Path,
		Inputs:    of.Path,
		Stage:     stage,
	}
}

// Download is where a client gets one platform's archive and what proves it.
type Download struct {
	catalog.Platform
	catalog.Archive
	ArchiveURL, ChecksumsURL, SignatureURL string
	Key                                    catalog.Key
}

// DownloadLink is how a document names a file that its client fetches next.
func (v *View) DownloadLink(path string) string {
	if v.Settings.AbsoluteLinks {
		return v.URL(path)
	}
	return v.Link(path)
}

// Download describes a bundle to the clients of one platform.
func (v *View) Download(ref catalog.Ref, version catalog.Version, b *catalog.Bundle, p catalog.Platform) Download {
	dir := b.Dir(ref, version)
	d := Download{Platform: p}
	archive, _ := b.Archive(p)
	d.Archive = archive
	d.ArchiveURL = archive.URL
	if d.ArchiveURL == "" {
		d.ArchiveURL = v.linkTo(ref.Kind, archive.In(dir))
	}
	if b.Checksums != nil && len(b.Signatures) > 0 {
		s := b.Signatures[0]
		d.ChecksumsURL = v.linkTo(ref.Kind, b.Checksums.In(dir))
		d.SignatureURL = v.linkTo(ref.Kind, s.File.In(dir))
		d.Key = v.Key(s.Signer.Fingerprint)
	}
	return d
}
