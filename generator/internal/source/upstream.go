package source

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/web"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

type upstreamVersion struct {
	Version   string             `json:"version"`
	Protocols []string           `json:"protocols"`
	Platforms []catalog.Platform `json:"platforms"`
}

type upstreamDownload struct {
	Protocols    []string       `json:"protocols"`
	Filename     string         `json:"filename"`
	DownloadURL  string         `json:"download_url"`
	ChecksumsURL string         `json:"shasums_url"`
	SignatureURL string         `json:"shasums_signature_url"`
	Shasum       catalog.Digest `json:"shasum"`
	SigningKeys  struct {
		GPG []struct {
			Armor string `json:"ascii_armor"`
		} `json:"gpg_public_keys"`
	} `json:"signing_keys"`
}

// upstreamProvider is a provider in another registry.
type upstreamProvider struct {
	client        web.Client
	address, base string
}

func (f *finder) upstream(ctx context.Context) error {
	if f.Package.Upstream == "" {
		return nil
	}
	host, id, _ := strings.Cut(f.Package.Upstream, "/")
	u := upstreamProvider{client: f.Web, address: f.Package.Upstream}
	// This is the variable that Terraform itself reads.
	if token := f.Env.Get("TF_TOKEN_" + strings.NewReplacer(".", "_", "-", "__", ":", "_").Replace(host)); token != "" {
		u.client.Credential = web.Credential{Origin: "https://" + host, Header: "Authorization", Value: "Bearer " + strings.TrimSpace(token)}
	}
	versions, err := u.versions(ctx, host, id)
	if err != nil {
		return fmt.Errorf("%s: upstream %s: %w; check the address, and the token if it needs one", f.Package.At, u.address, err)
	}
	wanted := slices.DeleteFunc(versions, func(v upstreamVersion) bool { return !f.Package.Wants(v.Version) || len(v.Platforms) == 0 })
	if len(wanted) == 0 {
		f.foundNothing(u.address + " has no version that matches " + f.Package.Versions + "; widen versions")
	}
	for _, v := range wanted {
		version, err := f.parseVersion(v.Version)
		if err == nil && f.NeedsNoDownload(version) {
			f.warnOfMorePlatforms(version, v.Platforms)
		} else if err == nil {
			var c Candidate
			c, err = u.release(ctx, version, v)
			if err == nil {
				f.found = append(f.found, c)
			}
		}
		if err != nil {
			f.fail(u.address+" "+v.Version, err)
		}
	}
	return nil
}

func fetchJSON[T any](ctx context.Context, client web.Client, link string) (T, *web.Document, error) {
	var value T
	doc, err := client.Document(ctx, link, "application/json")
	if err == nil {
		if err = json.Unmarshal(doc.Body, &value); err != nil {
			err = fmt.Errorf("%s is not the expected JSON: %w", link, err)
		}
	}
	return value, doc, err
}

func (u *upstreamProvider) versions(ctx context.Context, host, id string) ([]upstreamVersion, error) {
	discovery, doc, err := fetchJSON[struct {
		Providers string `json:"providers.v1"`
	}](ctx, u.client, "https://"+host+"/.well-known/terraform.json")
	if err != nil {
		return nil, err
	}
	if discovery.Providers == "" {
		return nil, errors.New(host + " offers no providers")
	}
	u.base = strings.TrimSuffix(doc.Resolve(discovery.Providers), "/") + "/" + id
	list, _, err := fetchJSON[struct{ Versions []upstreamVersion }](ctx, u.client, u.base+"/versions")
	return list.Versions, err
}

func (u *upstreamProvider) release(ctx context.Context, version catalog.Version, v upstreamVersion) (Candidate, error) {
	downloads := make([]upstreamDownload, len(v.Platforms))
	err := parallel.Each(ctx, 8, len(downloads), func(ctx context.Context, i int) error {
		p := v.Platforms[i]
		if !p.Valid() || p.OS == "" {
			return fmt.Errorf("%q is not a platform", p)
		}
		d, doc, err := fetchJSON[upstreamDownload](ctx, u.client, u.base+"/"+v.Version+"/download/"+p.String())
		if err == nil {
			d.DownloadURL, d.ChecksumsURL, d.SignatureURL = doc.Resolve(d.DownloadURL), doc.Resolve(d.ChecksumsURL), doc.Resolve(d.SignatureURL)
		}
		downloads[i] = d
		return err
	})
	if err != nil {
		return Candidate{}, err
	}
	origin, err := u.origin(ctx, downloads[0])
	if err != nil {
		return Candidate{}, err
	}
	sums, err := catalog.ParseChecksums(string(origin.Checksums))
	if err != nil {
		return Candidate{}, fmt.Errorf("its checksum file: %w", err)
	}
	c := Candidate{Version: version, Origin: origin, Metadata: func(context.Context) (Metadata, error) {
		if len(v.Protocols) == 0 {
			v.Protocols = downloads[0].Protocols
		}
		protocols, err := manifest.ParseProtocols(v.Protocols)
		if err != nil { // Old providers list several minor versions, and clients take that.
			protocols = v.Protocols
		}
		return Metadata{Protocols: protocols}, nil
	}}
	for i, d := range downloads {
		if !catalog.SafeName(d.Filename) || !slices.Contains(sums[d.Filename], d.Shasum) {
			return Candidate{}, fmt.Errorf("its signed checksum file does not list %q with the stated digest, and regen needs one that covers all platforms; "+
				"download the archives and publish them under your own key", d.Filename)
		}
		if same := slices.IndexFunc(c.Inputs, func(in Input) bool { return in.Name == d.Filename }); same >= 0 {
			c.Inputs[same].Platforms = append(c.Inputs[same].Platforms, v.Platforms[i])
			continue
		}
		c.Inputs = append(c.Inputs, Input{
			Name: d.Filename, Where: u.address + " " + d.Filename, Platforms: []catalog.Platform{v.Platforms[i]},
			Fetch: u.client.Opener(d.DownloadURL, ""), Claims: []Claim{{"its signed checksum file", []catalog.Digest{d.Shasum}}},
		})
	}
	return c, nil
}

// origin fetches the checksum file and checks its signature, as Terraform would.
func (u *upstreamProvider) origin(ctx context.Context, d upstreamDownload) (*Origin, error) {
	checksums, err := u.client.Document(ctx, d.ChecksumsURL, "")
	if err != nil {
		return nil, err
	}
	signature, err := u.client.Document(ctx, d.SignatureURL, "")
	if err != nil {
		return nil, err
	}
	var keys []*signer.PublicKey
	for _, k := range d.SigningKeys.GPG {
		parsed, _ := signer.ParsePublic([]byte(k.Armor)) // Any one of the keys may be the signer.
		keys = append(keys, parsed...)
	}
	o := &Origin{Address: u.address, Checksums: checksums.Body, Signature: signature.Body}
	if o.Key, o.KeyID, err = signer.Verify(keys, bytes.NewReader(o.Checksums), o.Signature); err != nil {
		return nil, fmt.Errorf("its checksum file is not signed by the keys that its registry gives: %w; tell its publisher, or narrow versions", err)
	}
	if signer.IsArmored(o.Signature) {
		return nil, errors.New("its signature is armored, which Terraform refuses; download the archives and publish them under your own key")
	}
	return o, nil
}
