package site

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
)

// releasePath puts an @ before the version. Without it, an image's tag "index" would become the folder's index.html.
func releasePath(ref catalog.Ref, v catalog.Version) string {
	return packageDir(ref) + "-/releases/@" + string(v) + ".html"
}

// Release renders a release's page.
func (s *Site) Release(ref catalog.Ref, r *catalog.Release) []protocol.File {
	if !s.Settings.Site {
		return nil
	}
	f := s.page(releasePath(ref, r.Version), "release.html", protocol.Releases, func(page *Page) error {
		page.Title = ref.ID + " " + string(r.Version)
		page.Package = s.describePackage(ref)
		return s.fillRelease(page, ref, r)
	})
	return []protocol.File{f}
}

func (s *Site) row(ref catalog.Ref, r *catalog.Release) Row {
	return Row{
		Version:      r.Version,
		Link:         s.Link(releasePath(ref, r.Version)),
		Published:    r.Published,
		Yanked:       r.Yanked,
		Origin:       r.Origin,
		Protocols:    r.Protocols,
		Dependencies: r.Dependencies,
	}
}

func (s *Site) fillRelease(page *Page, ref catalog.Ref, r *catalog.Release) error {
	page.Release = s.describeRelease(ref, r)
	if r.Interface == nil {
		return nil
	}
	var err error
	page.Release.Module, err = readJSON[*catalog.Module](s, ref, *r.Interface)
	return err
}

func (s *Site) describeRelease(ref catalog.Ref, r *catalog.Release) *Release {
	d := &Release{
		Row:       s.row(ref, r),
		Platforms: catalog.PlatformNames(r.Platforms()),
		Install:   s.install(ref, r, ""),
		Module:    r.Module,
	}
	dir := r.Dir(ref, r.Version)
	for _, a := range r.Archives {
		d.Files = append(d.Files, File{
			Blob:      a.Blob,
			Link:      cmp.Or(a.URL, s.Link(a.In(dir).Path)),
			Platforms: catalog.PlatformNames(a.Platforms),
		})
	}
	if r.Checksums != nil {
		d.Files = append(d.Files, File{Blob: *r.Checksums, Link: s.Link(r.Checksums.In(dir).Path)})
	}
	for _, signature := range r.Signatures {
		d.Files = append(d.Files, File{Blob: signature.File, Link: s.Link(signature.File.In(dir).Path)})
		if !slices.Contains(d.Keys, signature.Signer.Fingerprint) {
			d.Keys = append(d.Keys, signature.Signer.Fingerprint)
		}
	}
	for _, blob := range r.Provenance.Files() {
		d.Files = append(d.Files, File{Blob: blob, Link: s.Link(blob.In(dir).Path)})
	}
	if r.Image != nil {
		d.Digest = r.Content()
		for _, l := range r.Image.Layers {
			d.Files = append(d.Files, File{
				Blob: catalog.Blob{Name: l.MediaType, SHA256: l.SHA256, Size: l.Size},
				Link: s.Link(l.Stored().Path),
			})
		}
	}
	for _, a := range r.Attached {
		l := a.Layers[len(a.Layers)-1]
		name := cmp.Or(a.Type, l.MediaType)
		d.Attached = append(d.Attached, File{
			Blob: catalog.Blob{Name: name, SHA256: l.SHA256, Size: l.Size},
			Link: s.Link(l.Stored().Path),
		})
	}
	d.Verify = s.verifyByHand(r, dir)
	if s.Settings.Gated && !slices.ContainsFunc(r.Archives, func(a catalog.Archive) bool { return a.URL != "" }) {
		d.Verify.Text = strings.ReplaceAll(d.Verify.Text, "curl ", `curl --oauth2-bearer "$REGEN_TOKEN" `)
	}
	return d
}

// verifyByHand gives the commands for the linux/amd64 archive, or else for the first.
func (s *Site) verifyByHand(r *catalog.Release, dir string) protocol.Snippet {
	snippet := protocol.Snippet{Client: "Shell", Where: "With curl, gpg and sha256sum"}
	if r.Image != nil {
		snippet.Where = "An image has no signature; its digest covers all its blobs"
		snippet.Text = fmt.Sprintf("curl -fsSL -o manifest.json %s\necho '%s  manifest.json' | sha256sum -c",
			s.URL(r.Image.Layers[0].Stored().Path), r.Content())
		return snippet
	}
	a, ok := r.Archive(catalog.Platform{OS: "linux", Arch: "amd64"})
	if !ok {
		a = r.Archives[0]
	}
	lines := []string{"base=" + s.URL(dir), `curl -fsSLO "$base/` + a.Name + `"`}
	if a.URL != "" || a.Later {
		address := cmp.Or(a.URL, s.URL(a.In(dir).Path))
		lines[1] = "curl -fsSL -o " + a.Name + " '" + strings.ReplaceAll(address, "'", "%27") + "'"
	}
	checksums := r.SignedList()
	if checksums != nil {
		lines = append(lines, `curl -fsSLO "$base/`+checksums.Name+`"`)
	}
	verify := func(signature, of, keyPath string) {
		lines = append(lines,
			`curl -fsSLO "$base/`+signature+`"`,
			"curl -fsSL "+s.URL(keyPath)+" | gpg --import",
			"gpg --verify "+signature+" "+of)
	}
	for _, signature := range r.Signatures {
		if checksums != nil || signature.Of == a.Name {
			verify(signature.File.Name, signature.Of, s.Key(signature.Signer.Fingerprint).Path())
		}
	}
	switch p := r.Provenance; {
	case p != nil:
		verify(p.Signature.Name, p.Checksums.Name, p.Key.In(dir).Path)
	case len(r.Signatures) > 0:
	case r.Origin != "":
		snippet.Where = "This copy came with no signature"
	default:
		snippet.Where = "This protocol has no signatures"
	}
	if checksums != nil {
		lines = append(lines, "sha256sum -c --ignore-missing "+checksums.Name)
	} else {
		lines = append(lines, fmt.Sprintf("echo '%s  %s' | sha256sum -c", a.SHA256, a.Name))
	}
	snippet.Text = strings.Join(lines, "\n")
	return snippet
}
