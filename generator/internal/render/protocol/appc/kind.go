package appc

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
)

// Image is the kind.
var Image = admission.Kind{
	Name:          manifest.AppcImage,
	Title:         "appc image",
	Host:          catalog.Address.Hostname,
	Rules:         rules,
	Admit:         admit,
	Review:        admission.Compare,
	CheckIdentity: checkIdentity,
}

// identity is what an image's manifest says.
type identity struct {
	name   string
	labels map[string]string
}

// anyLabel replaces the os or arch label of an image that has only the other label.
const anyLabel = "any"

func (id identity) platform() catalog.Platform {
	if id.labels["os"] == "" && id.labels["arch"] == "" {
		return catalog.Platform{}
	}
	return catalog.Platform{OS: cmp.Or(id.labels["os"], anyLabel), Arch: cmp.Or(id.labels["arch"], anyLabel)}
}

func isPartial(p catalog.Platform) bool { return p.OS == anyLabel || p.Arch == anyLabel }

// checkIdentity leaves out the host, since the registry may have moved.
func checkIdentity(image io.Reader, ref catalog.ReleaseRef, platforms []catalog.Platform) error {
	id, err := readImage(image)
	if err != nil {
		return err
	}
	_, name, _ := strings.Cut(id.name, "/")
	// Catalog format 1 has an image with one of the labels as one with none.
	isForThem := slices.Equal(platforms, []catalog.Platform{id.platform()}) ||
		isPartial(id.platform()) && slices.Equal(platforms, []catalog.Platform{{}})
	if name != ref.ID || id.labels["version"] != string(ref.Version) || !isForThem {
		return fmt.Errorf("its signed image is %s %s for %s", id.name, id.labels["version"], id.platform())
	}
	return nil
}

// readImage reads an ACI to its end, so that a cut-off one is refused.
func readImage(r io.Reader) (identity, error) { return searchImage(r, nil) }

// maxSearched bounds the small files of one image that are searched, so that a large image is not read more slowly.
const maxSearched = 32 << 20

// searchImage is [readImage] that also refuses the signing key in the image's small files, if check is set.
func searchImage(r io.Reader, check staging.KeyCheck) (identity, error) {
	var text []byte
	var searched int64
	hasRoot := false
	err := archive.WalkTar(r, func(e archive.Entry) (err error) {
		switch top, _, _ := strings.Cut(e.Name, "/"); {
		case e.Name == "manifest":
			text, err = e.Read(4 << 20)
			if err == nil && check != nil {
				err = check.File(e.Name, text)
			}
		case top == "rootfs":
			hasRoot = true
			if check != nil && e.Size <= staging.MaxKeyFile && searched < maxSearched {
				searched += e.Size
				err = check.Entry(e)
			}
		default:
			err = fmt.Errorf("it has %s beside manifest and rootfs/, which clients refuse; "+
				"build it with `actool build`", e.Name)
		}
		return err
	})
	if err != nil {
		return identity{}, err
	}
	var m struct {
		Kind   string `json:"acKind"`
		Name   string `json:"name"`
		Labels []struct{ Name, Value string }
	}
	if json.Unmarshal(text, &m) != nil || m.Kind != "ImageManifest" || !hasRoot {
		return identity{}, errors.New("it is not an ACI, which has an ImageManifest named manifest and a rootfs/; " +
			"build it with `actool build`")
	}
	id := identity{m.Name, map[string]string{}}
	for _, label := range m.Labels {
		id.labels[label.Name] = label.Value
	}
	return id, nil
}

func rules(job *admission.Job) source.Rules {
	return source.Rules{Shape: source.SelfDescribing,
		Identify: func(ctx context.Context, in source.Input, version catalog.Version) ([]source.Candidate, error) {
			return identify(ctx, job, in, version)
		}}
}

func identify(
	ctx context.Context, job *admission.Job, in source.Input, version catalog.Version,
) (_ []source.Candidate, err error) {
	if in.IsFolder() {
		return nil, nil
	}
	if in.Known, err = in.Digest(ctx); err != nil {
		return nil, err
	}
	// An image that is published is known by its digest, which spares unpacking it.
	for _, r := range job.Published.Releases {
		for _, a := range r.Archives {
			if a.SHA256 == in.Known && (version == "" || version == r.Version) {
				in.Platforms = a.Platforms
				return []source.Candidate{{Version: r.Version, Inputs: []source.Input{in}}}, nil
			}
		}
	}
	file, err := in.Open(ctx)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	id, err := searchImage(file, job.KeyCheck)
	if err != nil {
		return nil, err
	}
	if want := imageName(job.Settings.Address(), job.Ref); id.name != want {
		return nil, fmt.Errorf("its manifest names it %q, and clients must reject that when they ask for %q; "+
			"correct the image's name, the id, or the glob", id.name, want)
	}
	switch label := id.labels["version"]; {
	case label == "":
		return nil, errors.New("its manifest has no version label, which clients match against; add one")
	case version != "" && string(version) != label:
		return nil, fmt.Errorf("its version label is %q, not %s, and clients must reject that; correct one of them",
			label, version)
	default:
		if version, err = catalog.ParseVersion(job.Kind, label); err != nil {
			return nil, err
		}
	}
	platform := id.platform()
	if !platform.Valid() || len(platform.String()) > 64 {
		return nil, fmt.Errorf("its os and arch labels, %q, cannot be part of an address; correct them", platform)
	}
	in.Platforms = []catalog.Platform{platform}
	return []source.Candidate{{Version: version, Inputs: []source.Input{in}}}, nil
}

func admit(ctx context.Context, job *admission.Job, c source.Candidate) (*catalog.Release, error) {
	r := &catalog.Release{Version: c.Version, Name: imageName(job.Settings.Address(), job.Ref)}
	for _, in := range c.Inputs {
		blob, err := job.Staging.TakeUnchecked(ctx, in, true) // identify has searched a new one.
		if err != nil {
			return nil, fmt.Errorf("%s: %w", in.Where, err)
		}
		// identify takes the version and the platform of a published image from its record, which proves nothing.
		if job.Published.Release(c.Version) != nil {
			err := job.Read(blob, func(file *io.SectionReader) error {
				return checkIdentity(file, job.At(c.Version), in.Platforms)
			})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", in.Where, err)
			}
		}
		name := fmt.Sprintf("%.24s-%s-%s.aci", job.Name(), c.Version, in.Platforms[0])
		blob.Name = strings.NewReplacer("/", "-", "~", "-").Replace(name)
		r.Archives = append(r.Archives, catalog.Archive{Blob: blob, Platforms: in.Platforms})
		r.Signatures = append(r.Signatures, catalog.Signature{Of: blob.Name, Armored: true})
	}
	return r, nil
}
