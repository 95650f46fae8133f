package protocol

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/manifest"
)

// Unlists reports whether the downloads of a kind have unlisted copies.
func (v *View) Unlists(kind manifest.Kind) bool {
	switch kind {
	case manifest.TerraformProvider, manifest.MirroredProvider:
		return v.Settings.Gated && v.Host.UnlistsProviders
	case manifest.TerraformModule:
		return v.Settings.Gated && v.Host.UnlistsModules
	}
	return false
}

// Unlisted is a file's copy. Its 128 bits come from the salt and the file's whole digest, so one address tells nothing
// of another, and the salt alone nothing of a later release's.
func (v *View) Unlisted(file catalog.Stored) File {
	mac := hmac.New(sha256.New, []byte(v.Settings.Salt))
	mac.Write([]byte(file.Path + " " + string(file.SHA256)))
	f := Alias(treepath.Unlisted+hex.EncodeToString(mac.Sum(nil)[:16])+"/"+file.Name, Aliases, file)
	f.Immutable = true
	return f
}

// linkTo is how a document names a file of a release.
func (v *View) linkTo(kind manifest.Kind, file catalog.Stored) string {
	if v.Unlists(kind) {
		return v.DownloadLink(v.Unlisted(file).Path)
	}
	return v.DownloadLink(file.Path)
}
