package probe

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"mime"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// Package is the verification of one package. No protocol can list a registry's packages, so the catalog says
// which to look for, and what their lists should hold.
type Package struct {
	*Probe
	catalog.Ref
	Settings *catalog.Settings
	Record   *catalog.Package
	// Changing is set while a run's change to the package is unfinished. Its lists may then be old, new or
	// not there yet, and only what they do list has to be whole.
	Changing bool
	// Steady are the listed releases that no unfinished change touches.
	Steady []*catalog.Release
}

// Role is a document's place in a protocol.
type Role int

// The roles.
const (
	// Item is named by a list.
	Item Role = iota
	// List is where a client starts on a package.
	List
	// Entrance is where a client starts on the registry.
	Entrance
	// Common is named by several items.
	Common
)

// Document fetches a document, or returns nil after reporting why not.
func (c *Package) Document(ctx context.Context, link string, role Role) *web.Document {
	doc, err := c.Try(ctx, link, role == Entrance || role == Common)
	if notYet := c.Changing && (role == List || role == Entrance) && errors.Is(err, fs.ErrNotExist); err != nil &&
		!notYet {
		c.Failed(link, err)
	}
	return doc
}

// JSON fetches and parses a document, or returns nil after reporting why not.
func JSON[T any](ctx context.Context, c *Package, link string, role Role) (T, *web.Document) {
	var value T
	doc := c.Document(ctx, link, role)
	if doc == nil {
		return value, nil
	}
	if err := json.Unmarshal(doc.Body, &value); err != nil {
		c.Fault(link, "is not the protocol's JSON: "+err.Error(), Repair)
		return value, nil
	}
	return value, doc
}

// Require reports a fault in a document unless a condition holds, and returns the condition.
func (c *Package) Require(holds bool, doc *web.Document, problem string) bool {
	if !holds {
		c.Fault(doc.URL.String(), problem, Repair)
	}
	return holds
}

// Offers checks that a discovery document has a service.
func (c *Package) Offers(doc *web.Document, service, link string) bool {
	return (link != "" || !c.Changing) && c.Require(link != "", doc, "does not offer "+service)
}

// MediaType checks a document's type. With needed, the client refuses any other.
func (c *Package) MediaType(doc *web.Document, want string, needed bool) {
	got, parameters, _ := mime.ParseMediaType(doc.Header.Get("Content-Type"))
	wanted, wantedParameters, _ := mime.ParseMediaType(want)
	if c.Live && (got != wanted || wantedParameters["charset"] != "" && parameters["charset"] == "") {
		c.Report(Finding{doc.URL.String(), fmt.Sprintf("is served as %q, not as %q", doc.Header.Get("Content-Type"),
			want), Headers, !needed})
	}
}

// Lists checks that a list has the versions that the catalog lists, and no others. skip, if not nil, tells
// the releases that the protocol cannot serve.
func (c *Package) Lists(doc *web.Document, listed []string, skip func(*catalog.Release) bool) {
	seen := map[catalog.Version]bool{}
	for _, v := range listed {
		c.Require(!seen[catalog.Version(v)], doc, "lists "+v+" twice")
		seen[catalog.Version(v)] = true
	}
	if c.Changing {
		return
	}
	for _, r := range c.Record.Listed() {
		c.Require(seen[r.Version] || skip != nil &&
			skip(r), doc, "does not list "+string(r.Version)+", which is published")
		delete(seen, r.Version)
	}
	for v := range seen {
		c.Require(false, doc, "lists "+string(v)+", which is yanked or was never published")
	}
}

// Each checks items in parallel.
func Each[T any](ctx context.Context, items []T, check func(T)) {
	_ = parallel.Each(ctx, 8, len(items), func(_ context.Context, i int) error { // Only ctx can fail it.
		check(items[i])
		return nil
	})
}
