package generator

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
	"github.com/regen-registry/regen/manifest"
)

// Yank takes a release, named ID@VERSION, off the lists until [Unyank], whatever later manifests say. Its files
// stay. kind is as for [Remove].
func Yank(
	ctx context.Context, destination, release string, kind manifest.Kind, reason string, opts Options,
) (*Result, error) {
	if strings.TrimSpace(reason) == "" {
		return nil, errors.New("a yanked release needs a reason for its users; give one")
	}
	return update(ctx, destination, opts, func(r *run) error {
		return r.setYanked(ctx, release, kind, strings.TrimSpace(reason))
	})
}

// Unyank lists a release again. If a manifest lists the release under yanked, its next build yanks it again.
func Unyank(ctx context.Context, destination, release string, kind manifest.Kind, opts Options) (*Result, error) {
	return update(ctx, destination, opts, func(r *run) error { return r.setYanked(ctx, release, kind, "") })
}

func (r *run) setYanked(ctx context.Context, name string, kind manifest.Kind, reason string) error {
	action := catalog.Yanked
	if reason == "" {
		action = catalog.Unyanked
	}
	edit := func(ctx context.Context, d *catalog.Draft) error {
		e, release, err := r.findRelease(ctx, d, name, kind)
		switch held := reason != ""; {
		case err != nil:
			return err
		case release == nil:
			return fmt.Errorf("%s has been removed; `regen build --restore %[1]s` publishes it again", name)
		case release.Yanked == reason && release.Held == held:
			r.call.report.Note(fmt.Sprintf("%s is %s already", name, action))
		default:
			release = release.Clone()
			release.Yanked = reason
			release.Held = held
			e.Put(release)
			d.Log(action, e.Ref, release)
		}
		return nil
	}
	return r.changeWithoutManifest(ctx, commit.Change{Edit: edit, Urgent: action == catalog.Yanked})
}
