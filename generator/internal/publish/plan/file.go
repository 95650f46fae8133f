package plan

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
)

// target is one file that the later state has, and what the store has at its path.
type target struct {
	protocol.File
	unit unit
	// old is the file at the same path in the earlier state, if inEarlierState is set.
	old            protocol.File
	inEarlierState bool
	// info has the tag [store.Absent] if nothing is there.
	info     store.Info
	displace bool
	// content is set if the file has been read.
	content []byte
}

func (p *Plan) newTarget(u unit, f protocol.File) *target {
	t := &target{File: f, unit: u}
	t.old, t.inEarlierState = p.owned[f.Path]
	return t
}

func (t *target) exists() bool { return t.info.Tag != store.Absent }

func (t *target) isStoredContent() bool { return t.Render == nil && t.CopyOf == "" }

// planFile decides what one file needs.
func (p *Plan) planFile(ctx context.Context, u unit, f protocol.File) error {
	if repeated := p.want(f); repeated && f.Shared {
		return nil
	} else if repeated {
		return fmt.Errorf("two packages both need the path %s; give one of them another id or source", f.Path)
	}
	t := p.newTarget(u, f)
	if err := p.in.Store.Check(f.Path); err != nil {
		return err
	}
	if err := host.Check(p.to.Host.Name, f.Path, f.Size); err != nil {
		return err
	}
	if p.isKnownCurrent(t) {
		p.refreshHeaders(t)
		return nil
	}
	switch err := p.readStoredInfo(ctx, t); {
	case err != nil:
		return err
	case t.isStoredContent():
		return p.planStored(ctx, t)
	case u.unchanged && t.exists():
		return nil
	case f.Render != nil:
		return p.planRendered(ctx, t)
	}
	return p.planCopy(ctx, t)
}

// want records that the later state has a path, and reports whether another file has said so before.
func (p *Plan) want(f protocol.File) (repeated bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, repeated = p.wanted[f.Path]
	p.wanted[f.Path] = struct{}{}
	return repeated
}

// deferUntilStaged leaves a file whose content is missing for [Plan.Fill].
func (p *Plan) deferUntilStaged(t *target) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lacking = append(p.lacking, t)
}

// isKnownCurrent reports whether the two states alone show that a file is up to date, without asking the store.
func (p *Plan) isKnownCurrent(t *target) bool {
	switch {
	case p.in.Mend != nil:
		return !p.in.Mend[t.Path]
	case t.unit.unchanged:
		// A package's docs and texts can be many, and are not worth a request each on every run.
		isOfRelease := t.unit.release != (catalog.ReleaseRef{})
		isPackageText := t.Inputs != "" && !t.unit.isRoot
		return !isOfRelease && (t.isStoredContent() || isPackageText)
	case t.isStoredContent():
		return t.inEarlierState || p.in.Finishing // Content is written before its change is published.
	}
	hasSameInputs := t.inEarlierState && t.Inputs != "" && t.Inputs == t.old.Inputs
	return hasSameInputs && (t.CopyOf != "" || !p.reconfigured)
}

// isNewInCatalog reports whether a file is a record or a history entry that this run has made. A crashed run may have
// left the same file, but writing it again costs no more than asking the store.
func (p *Plan) isNewInCatalog(t *target) bool {
	isNew := t.Stage == protocol.Records || strings.HasPrefix(t.Path, catalog.HistoryDir+"/")
	return isNew && !t.inEarlierState && !p.traits.Exclusive && p.in.Content.Path(t.SHA256) != ""
}

// needsReading reports whether a file probably exists and will be compared. One read then replaces a stat and a read.
func (p *Plan) needsReading(t *target) bool {
	return t.Render != nil && t.inEarlierState && !t.unit.unchanged && !p.traits.CostlyReads && !p.comparesByTag(t)
}

// comparesByTag reports whether a file is rewritten, without being read, unless its tag shows that it is the same.
func (p *Plan) comparesByTag(t *target) bool {
	return p.traits.Matches != nil && t.inEarlierState && !t.Marked && !t.IsList()
}

// readStoredInfo fills in what the store has at a target's path.
func (p *Plan) readStoredInfo(ctx context.Context, t *target) (err error) {
	switch {
	case p.isNewInCatalog(t):
		err = fs.ErrNotExist
	case p.needsReading(t):
		t.content, t.info, err = p.in.Catalog.Read(ctx, t.Path)
	default:
		t.info, err = p.stat(ctx, t.Path)
	}
	if obstacle, ok := errors.AsType[*store.Obstacle](err); ok {
		t.displace = p.changesLayout(t)
		if !t.displace {
			return store.Foreign(obstacle.Path)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	t.info.Tag = store.Absent
	if p.traits.KeepsHeaders && p.changesLayout(t) { // A bucket reports an obstacle only at the write.
		t.displace = true
	}
	return nil
}

// changesLayout reports whether a change of host turns the file x into x/index.json, or back.
func (p *Plan) changesLayout(t *target) bool {
	_, wasFile := p.owned[path.Dir(t.Path)]
	_, wasFolder := p.owned[t.Path+"/index.json"]
	return wasFile || wasFolder
}

// mayReplace reports whether a file that exists may be replaced. The run that published a change has checked already.
func (p *Plan) mayReplace(t *target) bool {
	return t.inEarlierState || p.in.Finishing || p.in.Recovering || t.Immutable
}

func (p *Plan) put(t *target, w store.Write) {
	w.Path = t.Path
	w.Displace = t.displace
	w.MediaType = t.MediaType
	w.Digest = string(t.Announces)
	w.CacheControl = host.CacheControl(&p.to.Settings, t.Immutable)
	if strings.HasPrefix(t.Path, catalog.HistoryDir+"/") { // These are not written again when a registry turns private.
		w.CacheControl = host.PrivateForEver
	}
	if !t.Immutable && w.CopyOf != t.Path {
		w.If = t.info.Tag
	}
	p.add(&p.puts[t.Stage], w)
}

// refreshHeaders rewrites a file that stays the same when the registry turns private or public, or when the
// first renderer wrote it without its digest.
func (p *Plan) refreshHeaders(t *target) {
	lacksDigest := t.Announces != "" && p.from.Settings.Renderer == 1 && p.reconfigured
	privacyChanges := p.from.Settings.Private() != p.to.Settings.Private()
	if p.traits.KeepsHeaders && t.inEarlierState && (lacksDigest || privacyChanges) {
		t.Stage = max(t.Stage, protocol.Aliases)
		p.put(t, store.Write{CopyOf: t.Path})
	}
}

func (p *Plan) planRendered(ctx context.Context, t *target) error {
	content, err := t.Render()
	if err == nil {
		err = host.Check(p.to.Host.Name, t.Path, int64(len(content)))
	}
	if err != nil {
		return err
	}
	if t.exists() {
		same, marked, err := p.compare(ctx, t, content)
		isOurs := marked || !t.Marked && p.mayReplace(t)
		switch {
		case err != nil:
			return err
		case same:
			p.refreshHeaders(t)
			return nil
		case !isOurs && t.Yields:
			return nil
		case !isOurs:
			return store.Foreign(t.Path)
		case t.IsList() && !p.matchesEarlierState(ctx, t):
			p.MayDropLostReleases.Store(true)
		}
	}
	scratch := "(dry run)"
	if !p.in.DryRun {
		scratch, err = p.in.Store.Scratch().Copy(bytes.NewReader(content))
	}
	p.put(t, store.Write{Source: scratch})
	return err
}

func (p *Plan) matchesEarlierState(ctx context.Context, t *target) bool {
	if p.in.Finishing || t.old.Render == nil {
		return true
	}
	before, err := t.old.Render()
	same, _, readErr := p.compare(ctx, t, before)
	return same && err == nil && readErr == nil
}

// compare reports whether the stored file has some content, and whether it has regen's mark. It reads the file only if
// the store's metadata cannot tell.
func (p *Plan) compare(ctx context.Context, t *target, content []byte) (same, marked bool, err error) {
	if p.comparesByTag(t) {
		return p.traits.Matches(t.info.Tag, content), false, nil
	}
	if t.info.Holds != nil {
		same = t.info.Holds(content)
		if same || !t.Marked {
			return same, false, nil
		}
	}
	if t.content == nil {
		t.content, _, err = p.in.Catalog.Read(ctx, t.Path)
	}
	return bytes.Equal(t.content, content), t.Marked && bytes.Contains(t.content, []byte(protocol.Mark)), err
}

// intact reports whether the file exists with the target's content. It compares the size, and with thorough also the
// digest.
func (p *Plan) intact(ctx context.Context, t *target, thorough bool) (bool, error) {
	hasWrongSize := t.info.Size >= 0 && t.info.Size != t.Size
	if !t.exists() || p.in.Mend[t.Path] || hasWrongSize {
		return false, nil
	}
	if !thorough {
		return true, nil
	}
	digest, err := p.in.Catalog.File(t.Path).Digest(ctx)
	return digest == t.SHA256, err
}

func (p *Plan) planStored(ctx context.Context, t *target) error {
	// Content that was made again for a published release, such as a signature, is there to replace a bad copy.
	remade := t.unit.unchanged && p.in.Content.Path(t.SHA256) != ""
	if intact, err := p.intact(ctx, t, remade); intact || err != nil {
		p.refreshHeaders(t)
		return err
	}
	scratch, err := p.in.Content.Reserve(t.SHA256)
	if scratch == "" && err == nil {
		p.deferUntilStaged(t)
		return nil
	}
	p.put(t, store.Write{Source: scratch})
	return err
}

func (p *Plan) planCopy(ctx context.Context, t *target) error {
	// If this run points the path at other content, the old content is known to differ without being read.
	repointed := !p.in.Finishing && t.inEarlierState && t.old.SHA256 != t.SHA256
	if !repointed {
		if intact, err := p.intact(ctx, t, !t.Immutable); intact || err != nil {
			p.refreshHeaders(t)
			return err
		}
	}
	if t.exists() && !p.mayReplace(t) {
		return store.Foreign(t.Path)
	}
	scratch := p.in.Content.Path(t.SHA256)
	if scratch == "" {
		if _, err := p.in.Store.Stat(ctx, t.CopyOf); errors.Is(err, fs.ErrNotExist) {
			p.deferUntilStaged(t)
			return nil
		}
	}
	p.put(t, store.Write{CopyOf: t.CopyOf, Source: scratch})
	return nil
}
