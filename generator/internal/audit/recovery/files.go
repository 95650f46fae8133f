package recovery

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/signer"
)

// told is what the documents of the plugin protocols say of a release.
type told struct {
	Protocols          []string          `json:"protocols"`
	SupportedProtocols []string          `json:"supportedProtocols"`
	Dependencies       map[string]string `json:"dependencies"`
	// Archive is a provider's, and Location is a module's.
	Archive  string `json:"download_url"`
	Location string `json:"location"`
}

// describe makes a lost release's record from its folder of downloads and its first document.
func (r *Repair) describe(ctx context.Context, lost *inventory.Lost) (*catalog.Release, error) {
	folders := slices.Sorted(maps.Keys(lost.Folders))
	release := &catalog.Release{Version: lost.Version, Published: r.Now}
	if len(lost.Documents) > 0 {
		document, err := r.Catalog.Fetch(ctx, lost.Documents[0])
		var t told
		if err := errors.Join(err, json.Unmarshal(document, &t)); err != nil {
			return nil, err
		}
		release.Protocols = slices.Concat(t.Protocols, t.SupportedProtocols)
		release.Dependencies = t.Dependencies
		// Dead runs and Bluelink's archives have folders of their own.
		folders = r.foldersOf(ctx, lost, document, t)
	}
	if len(folders) != 1 || lost.Kind.Traits().Imported {
		return nil, errors.New("no record of it is left, and its files do not tell enough")
	}
	if lost.Kind.Traits().SignsArchives { // Such an archive has its whole name inside.
		release.Name = r.hostname + "/" + lost.ID
	}
	err := r.readBundle(ctx, lost, folders[0], &release.Bundle)
	if err == nil && release.Dir(lost.Ref, lost.Version) != folders[0] {
		err = errors.New("its archives are not those that it was published with")
	}
	if err == nil {
		err = release.CheckProof(lost.Kind)
	}
	return release, err
}

// foldersOf finds the folders that a release's document leads to. In a private registry the document names a copy of
// the archive, and the folder is the one that has the same bytes.
func (r *Repair) foldersOf(ctx context.Context, lost *inventory.Lost, document []byte, t told) []string {
	link := cmp.Or(t.Archive, t.Location)
	var copied catalog.Digest
	for _, area := range []string{treepath.Unlisted, treepath.Modules} {
		if at := strings.LastIndex(link, "/"+area); at >= 0 && !strings.Contains(link, "/"+treepath.Downloads) {
			copied, _ = r.Catalog.File(link[at+1:]).Digest(ctx) // A copy that cannot be read matches nothing.
		}
	}
	var folders []string
	for folder, names := range lost.Folders {
		isOriginal := func(name string) bool {
			digest, err := r.Catalog.File(folder + "/" + name).Digest(ctx)
			return err == nil && digest == copied
		}
		if bytes.Contains(document, []byte(folder+"/")) || copied != "" && slices.ContainsFunc(names, isOriginal) {
			folders = append(folders, folder)
		}
	}
	return folders
}

func (r *Repair) readBundle(ctx context.Context, lost *inventory.Lost, folder string, b *catalog.Bundle) (err error) {
	read := func(name string, keep bool) (catalog.Blob, error) {
		file := r.Catalog.File(folder + "/" + name)
		file.Name = name
		if keep {
			return r.Staging.Take(ctx, file, true)
		}
		return file.CopyTo(ctx, io.Discard)
	}
	b.Archives = lost.Archives(ctx, r.Catalog, folder)
	signsArchives := lost.Kind.Traits().SignsArchives
	var signed []catalog.Blob
	for i, a := range b.Archives {
		if !slices.Contains(lost.Folders[folder], a.Name) {
			return errors.New("no record of it is left, and its archives are not in the registry")
		}
		if b.Archives[i].Blob, err = read(a.Name, signsArchives); err != nil {
			return err
		}
		if signsArchives {
			signed = append(signed, b.Archives[i].Blob)
		}
	}
	for _, name := range lost.Folders[folder] {
		if strings.HasSuffix(name, "_SHA256SUMS") {
			checksums, err := read(name, true)
			if err != nil {
				return err
			}
			b.Checksums = &checksums
			signed = append(signed, checksums)
		}
	}
	for _, blob := range signed {
		s, err := r.findSignature(ctx, folder, lost.Folders[folder], blob)
		if err != nil {
			return err
		}
		b.Signatures = append(b.Signatures, s)
	}
	return nil
}

// findSignature finds one that verifies, among those of a file that was signed again.
func (r *Repair) findSignature(
	ctx context.Context, folder string, names []string, of catalog.Blob,
) (catalog.Signature, error) {
	file, err := r.Staging.Open(of)
	if err != nil {
		return catalog.Signature{}, err
	}
	defer file.Close()
	for _, name := range names {
		if !strings.HasPrefix(name, of.Name+".") {
			continue
		}
		content, _ := r.Catalog.Fetch(ctx, folder+"/"+name) // What cannot be read does not verify.
		if key, keyID, err := signer.Verify(r.keys, io.NewSectionReader(file, 0, of.Size), content); err == nil {
			return catalog.Signature{
				Of:      of.Name,
				Armored: signer.IsArmored(content),
				File:    catalog.Blob{Name: name, SHA256: catalog.Sum(content), Size: int64(len(content))},
				Signer:  catalog.Signer{Fingerprint: key.Fingerprint(), KeyID: keyID},
			}, nil
		}
	}
	return catalog.Signature{}, errors.New("its signature does not verify under a trusted key")
}
