package upstream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// Provider is a provider in another registry.
type Provider struct {
	endpoint
	Versions []Version
}

// Version is an entry in a registry's list of versions. A module's entry has no protocols or platforms.
type Version struct {
	Version   string             `json:"version"`
	Protocols []string           `json:"protocols"`
	Platforms []catalog.Platform `json:"platforms"`
}

// Keys is the signing_keys object of the provider registry protocol.
type Keys struct {
	GPG []struct {
		Armor string `json:"ascii_armor"`
	} `json:"gpg_public_keys"`
}

// download is a registry's description of a provider's archive for one platform.
type download struct {
	Protocols    []string       `json:"protocols"`
	Filename     string         `json:"filename"`
	DownloadURL  string         `json:"download_url"`
	ChecksumsURL string         `json:"shasums_url"`
	SignatureURL string         `json:"shasums_signature_url"`
	Shasum       catalog.Digest `json:"shasum"`
	SigningKeys  Keys           `json:"signing_keys"`
}

// Provider reads the list of a provider's versions.
func (c *Client) Provider(ctx context.Context, address string) (*Provider, error) {
	e, err := c.open(ctx, address, "providers", func(s services) string { return s.Providers })
	if err != nil {
		return nil, err
	}
	list, _, err := fetchJSON[struct{ Versions []Version }](ctx, e.web, e.base+"versions")
	return &Provider{endpoint: e, Versions: list.Versions}, err
}

// describe fetches the download document for one platform, and makes its links absolute.
func (p *Provider) describe(ctx context.Context, v Version, platform catalog.Platform) (download, error) {
	if !platform.Valid() || platform.OS == "" {
		return download{}, Unavailable(fmt.Errorf("%q is not a platform", platform))
	}
	d, doc, err := fetchJSON[download](ctx, p.web, p.base+v.Version+"/download/"+platform.String())
	if err == nil {
		d.DownloadURL = doc.Resolve(d.DownloadURL)
		d.ChecksumsURL = doc.Resolve(d.ChecksumsURL)
		d.SignatureURL = doc.Resolve(d.SignatureURL)
	}
	return d, err
}

// Release returns a candidate with a version's archives for the given platforms, of which there must be at least one.
// It verifies the signed checksum file, and downloads no archive yet.
func (p *Provider) Release(
	ctx context.Context, v Version, platforms []catalog.Platform, allowUnsigned bool,
) (source.Candidate, error) {
	downloads := make([]download, len(platforms))
	err := parallel.Each(ctx, 4, len(downloads), func(ctx context.Context, i int) (err error) {
		downloads[i], err = p.describe(ctx, v, platforms[i])
		return err
	})
	if err != nil {
		return source.Candidate{}, err
	}
	c := source.Candidate{
		Origin:   &source.Origin{Address: p.address, Platforms: v.Platforms},
		Metadata: protocolsOf(v, downloads[0]),
	}
	if err := p.verifyChecksums(ctx, c.Origin, downloads, allowUnsigned); err != nil {
		return source.Candidate{}, err
	}
	for i, d := range downloads {
		if !catalog.SafeName(d.Filename) || !d.Shasum.Valid() {
			err := fmt.Errorf("its registry gives no file name and SHA-256 for %s", platforms[i])
			return source.Candidate{}, Unavailable(err)
		}
		// Several platforms may share one archive.
		same := slices.IndexFunc(c.Inputs, func(in source.Input) bool { return in.Name == d.Filename })
		if same >= 0 {
			c.Inputs[same].Platforms = append(c.Inputs[same].Platforms, platforms[i])
		} else {
			c.Inputs = append(c.Inputs, p.input(v, platforms[i], d))
		}
	}
	return c, nil
}

func protocolsOf(v Version, d download) func(context.Context) (source.Metadata, error) {
	if len(v.Protocols) == 0 {
		v.Protocols = d.Protocols
	}
	protocols, err := manifest.ParseProtocols(v.Protocols)
	if err != nil { // Old providers list several minor versions, and clients take that.
		protocols = v.Protocols
	}
	return func(context.Context) (source.Metadata, error) { return source.Metadata{Protocols: protocols}, nil }
}

func (p *Provider) input(v Version, platform catalog.Platform, d download) source.Input {
	open := func(ctx context.Context) (io.ReadCloser, error) {
		body, err := p.web.Opener(d.DownloadURL, "")(ctx)
		expired := []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden}
		if !slices.Contains(expired, web.Status(err)) {
			return body, err
		}
		fresh, err := p.describe(ctx, v, platform) // A signed URL may have expired during other downloads.
		if err != nil {
			return nil, err
		}
		return p.web.Opener(fresh.DownloadURL, "")(ctx)
	}
	claim := source.StatedDigest{By: "its signed checksum file", Digests: []catalog.Digest{d.Shasum}}
	if len(d.SigningKeys.GPG) == 0 {
		claim.By = "its registry"
	}
	return source.Input{
		Name:      d.Filename,
		Where:     p.address + " " + d.Filename,
		Platforms: []catalog.Platform{platform},
		Stated:    []source.StatedDigest{claim},
		Fetch:     func(ctx context.Context) (io.ReadCloser, error) { return p.stream(ctx, open) },
	}
}

// verifyChecksums fetches the checksum file and checks its signature, as Terraform would.
func (p *Provider) verifyChecksums(
	ctx context.Context, origin *source.Origin, downloads []download, allowUnsigned bool,
) error {
	first := downloads[0]
	if len(first.SigningKeys.GPG) == 0 {
		if allowUnsigned {
			return nil
		}
		return report.Unusable("the registry has no key for {it|them}, and allow_unsigned is not set",
			errors.New("its registry has no key for it, so nothing proves who made it; "+
				"allow_unsigned: true copies it all the same, for the mirror only"))
	}
	checksums, err := p.web.Document(ctx, first.ChecksumsURL, "")
	if err != nil {
		return Unavailable(err)
	}
	signature, err := p.web.Document(ctx, first.SignatureURL, "")
	if err != nil {
		return Unavailable(err)
	}
	origin.Checksums = checksums.Body
	origin.Signature = signature.Body
	if err := first.SigningKeys.Verify(origin); err != nil {
		return err
	}
	sums, _ := catalog.ParseChecksums(string(origin.Checksums)) // A malformed checksum file lists nothing.
	for _, d := range downloads {
		if !slices.Contains(sums[d.Filename], d.Shasum) {
			return report.Unusable("a signed checksum file does not list an archive",
				fmt.Errorf("its signed checksum file does not list %q with the stated digest, "+
					"and regen needs one that covers all platforms; "+
					"download the archives with `terraform providers mirror`, and import that folder", d.Filename))
		}
	}
	return nil
}

// Verify checks the signature of an origin's checksum file, and records in the origin which key made it.
func (k Keys) Verify(origin *source.Origin) (err error) {
	var keys []*signer.PublicKey
	for _, given := range k.GPG {
		parsed, _ := signer.ParsePublic([]byte(given.Armor)) // Any one of the keys may be the signer.
		keys = append(keys, parsed...)
	}
	origin.Key, origin.KeyID, err = signer.Verify(keys, bytes.NewReader(origin.Checksums), origin.Signature)
	if err != nil {
		err = fmt.Errorf("its checksum file is not signed by the keys that its registry gives: %w; "+
			"tell its publisher, or use another version", err)
	} else if signer.IsArmored(origin.Signature) {
		err = errors.New("its signature is armored, which Terraform refuses; " +
			"download the archives and publish them under your own key")
	}
	return report.Unusable("a signature does not verify", err)
}
