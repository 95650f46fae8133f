package generator

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/regen-registry/regen/generator/internal/host"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/store"
)

// target is one file that the later state has, and what the store has at its path.
type target struct {
	protocol.File
	unit unit
	// old is the same path in the earlier state, if had is set.
	old protocol.File
	had bool
	// info has the tag [store.Absent] if nothing is there.
	info     store.Info
	displace bool
	// content is set if the file has been read.
	content []byte
}

func (t *target) exists() bool { return t.info.Tag != store.Absent }

func (t *target) stored() bool { return t.Render == nil && t.CopyOf == "" }

func foreign(path string) error {
	return fmt.Errorf("%s is in the destination, but regen did not write it and will not overwrite it; move it away or use another destination (site: false leaves index.html and the other pages to you)", path)
}

// settle decides what one file needs.
func (p *plan) settle(ctx context.Context, u unit, f protocol.File) error {
	if first, err := p.want(f); !first {
		return err
	}
	t := &target{File: f, unit: u}
	t.old, t.had = p.owned[f.Path]
	if err := cmp.Or(p.store.Check(f.Path), host.Check(p.to.Host.Name, f.Path, f.Size)); err != nil {
		return err
	}
	if p.takenAsDone(t) {
		p.refreshHeaders(t)
		return nil
	}
	switch err := p.look(ctx, t); {
	case err != nil:
		return err
	case t.stored():
		return p.settleStored(ctx, t)
	case u.unchanged && t.exists() && !p.repairing():
		return nil
	case f.Render != nil:
		return p.settleRendered(ctx, t)
	}
	return p.settleCopy(ctx, t)
}

// want records that the later state has a path, and reports whether this is the first file to say so.
func (p *plan) want(f protocol.File) (first bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, taken := p.wanted[f.Path]
	if p.wanted[f.Path] = struct{}{}; taken && !f.Shared {
		return false, fmt.Errorf("two packages both need the path %s; give one of them another id or source", f.Path)
	}
	return !taken, nil
}

// takenAsDone reports whether the two states alone show that a file needs no look.
func (p *plan) takenAsDone(t *target) bool {
	switch {
	case p.repairing():
		return false
	case t.unit.unchanged:
		// A package's docs and texts can be many, and are not worth a request each on every run.
		return t.unit.release == nil && (t.stored() || t.Inputs != "")
	case t.stored():
		return t.had || p.draft == nil // Content is written before its change is published.
	}
	return t.had && t.Inputs != "" && t.Inputs == t.old.Inputs && (t.CopyOf != "" || !p.resettled)
}

// look asks the store about a path.
func (p *plan) look(ctx context.Context, t *target) (err error) {
	if t.Render != nil && t.had && !t.unit.unchanged && !p.store.fetchesLazily {
		// It is expected to be there and will be compared, so one request does for both.
		t.content, t.info, err = p.read(ctx, t.Path)
	} else {
		t.info, err = p.store.Stat(ctx, t.Path)
	}
	if obstacle, ok := errors.AsType[*store.Obstacle](err); ok {
		// A change of host turns the file x into x/index.json, or back.
		_, wasFile := p.owned[path.Dir(t.Path)]
		_, wasFolder := p.owned[t.Path+"/index.json"]
		if t.displace = wasFile || wasFolder; !t.displace {
			return foreign(obstacle.Path)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	t.info.Tag = store.Absent
	return nil
}

// mine reports whether a file that exists may be replaced. The run that published a change has checked already.
func (p *plan) mine(t *target) bool { return t.had || p.draft == nil || t.Immutable }

func (p *plan) put(t *target, w store.Write) {
	w.Path, w.Displace, w.MediaType, w.CacheControl = t.Path, t.displace, t.MediaType, host.CacheControl(&p.to.Settings, t.Immutable)
	if !t.Immutable && w.CopyOf != t.Path {
		w.If = t.info.Tag
	}
	p.add(&p.puts[t.Stage], w)
}

// refreshHeaders rewrites a file that stays the same when the registry turns private or public.
func (p *plan) refreshHeaders(t *target) {
	if p.store.keepsHeaders && t.had && p.from.Settings.Private() != p.to.Settings.Private() {
		t.Stage = max(t.Stage, protocol.Aliases)
		p.put(t, store.Write{CopyOf: t.Path})
	}
}

func (p *plan) settleRendered(ctx context.Context, t *target) error {
	content, err := t.Render()
	if err == nil {
		err = host.Check(p.to.Host.Name, t.Path, int64(len(content)))
	}
	if err != nil {
		return err
	}
	if t.exists() {
		same, marked, err := p.compare(ctx, t, content)
		switch mine := marked || !t.Marked && p.mine(t); {
		case err != nil:
			return err
		case same:
			p.refreshHeaders(t)
			return nil
		case !mine && t.Yields:
			return nil
		case !mine:
			return foreign(t.Path)
		}
	}
	scratch := "(dry run)"
	if !p.DryRun {
		scratch, err = p.store.Scratch().Copy(bytes.NewReader(content))
	}
	p.put(t, store.Write{Source: scratch})
	return err
}

// compare reads a stored file only if its description does not tell enough.
func (p *plan) compare(ctx context.Context, t *target, content []byte) (same, marked bool, err error) {
	if t.info.Holds != nil {
		if same = t.info.Holds(content); same || !t.Marked {
			return same, false, nil
		}
	}
	if t.content == nil {
		t.content, _, err = p.read(ctx, t.Path)
	}
	return bytes.Equal(t.content, content), t.Marked && bytes.Contains(t.content, []byte(protocol.Mark)), err
}

// intact reports whether an existing file has the target's stored content. Only with thorough is it read.
func (p *plan) intact(ctx context.Context, t *target, thorough bool) (bool, error) {
	if !t.exists() || t.info.Size >= 0 && t.info.Size != t.Size {
		return false, nil
	}
	if !thorough {
		return true, nil
	}
	digest, err := source.Input{Fetch: p.opener(t.Path)}.Digest(ctx)
	return digest == t.SHA256, err
}

func (p *plan) settleStored(ctx context.Context, t *target) error {
	// Content that was made again for a published release, such as a signature, is there to replace a bad copy.
	remade := t.unit.unchanged && p.shop.publishable(t.SHA256) != ""
	if intact, err := p.intact(ctx, t, p.repairing() || remade); intact || err != nil {
		p.refreshHeaders(t)
		return err
	}
	if u := t.unit; p.shop.publishable(t.SHA256) == "" && u.edit != nil {
		if _, err := u.edit.again(ctx, u.release); err != nil {
			return err
		}
	}
	scratch, err := p.shop.claim(t.SHA256)
	if scratch == "" && err == nil {
		p.warn(t.Path + " is missing or damaged, and cannot be made from this manifest's input; restore it, build with the original archives at hand, or for a signature run `regen resign`")
		return nil
	}
	p.put(t, store.Write{Source: scratch})
	return err
}

func (p *plan) settleCopy(ctx context.Context, t *target) error {
	// Where this run changes what a name stands for, the old content need not be read to know that it differs.
	repointed := p.draft != nil && t.had && t.old.SHA256 != t.SHA256
	if !repointed {
		if intact, err := p.intact(ctx, t, !t.Immutable || p.repairing()); intact || err != nil {
			p.refreshHeaders(t)
			return err
		}
	}
	if t.exists() && !p.mine(t) {
		return foreign(t.Path)
	}
	scratch := p.shop.publishable(t.SHA256)
	if scratch == "" {
		if _, err := p.store.Stat(ctx, t.CopyOf); errors.Is(err, fs.ErrNotExist) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.orphans = append(p.orphans, t)
			return nil
		}
	}
	p.put(t, store.Write{CopyOf: t.CopyOf, Source: scratch})
	return nil
}

// settleOrphans writes the copies whose missing originals another unit has brought back.
func (p *plan) settleOrphans() {
	for _, t := range p.orphans {
		if scratch := p.shop.publishable(t.SHA256); scratch != "" && p.draft != nil {
			p.put(t, store.Write{CopyOf: t.CopyOf, Source: scratch})
		} else {
			p.warn(t.Path + " is not written, since " + t.CopyOf + " is missing; build with --repair and the original archives at hand")
		}
	}
}

// deletable reports whether a stale file is regen's to delete. It also meets any link on the file's path now,
// before anything is written.
func (p *plan) deletable(ctx context.Context, f protocol.File) (bool, error) {
	var err error
	var content []byte
	if f.Marked {
		content, _, err = p.read(ctx, f.Path)
	} else if p.store.folder != "" {
		_, err = p.store.Stat(ctx, f.Path)
	}
	if _, moved := errors.AsType[*store.Obstacle](err); moved || errors.Is(err, fs.ErrNotExist) {
		return !f.Marked, nil // A dead run may have left its folder empty.
	}
	return err == nil && (!f.Marked || bytes.Contains(content, []byte(protocol.Mark))), err
}
