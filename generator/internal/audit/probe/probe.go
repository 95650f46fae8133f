// Package probe fetches a registry's files for verification, each once, and gathers the faults found in them.
package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/intake/hashing"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/signer"
)

// The usual fixes.
const (
	Repair = "run `regen build --repair` or `regen publish --repair` with the original archives at hand, " +
		"and deploy the whole tree"
	Resign  = "restore the release's files, or run `regen resign` with the original archives at hand"
	Headers = "have the host send the headers that docs/hosts.md lists for it"
)

// fixForDamaged is the fix for a file that is missing or has other content.
func fixForDamaged(link string) string {
	isOriginal := strings.Contains(link, "/"+treepath.Downloads) // A repair makes an unlisted copy from its original.
	if isOriginal && catalog.IsSignatureName(link) {
		return Resign // A repair cannot make the same signature again.
	}
	return Repair
}

// Finding is a fault or a warning.
type Finding struct {
	Where, Problem, Fix string
	Warning             bool
}

// Probe is one verification. It is safe for concurrent use.
type Probe struct {
	Client web.Client
	// Origin is the scheme and host being checked, and Home is the one in the catalog. They differ for a folder
	// and for a preview host, where links to Home are followed at Origin.
	Origin, Home string
	// Prefix is the tree's path on the host.
	Prefix string
	// Live is set over HTTP, where the headers are the host's.
	Live bool
	// Pinned, if not empty, are the only keys that may sign.
	Pinned []*signer.PublicKey
	Now    time.Time
	// KeepDocuments keeps each document that is fetched, for a second look.
	KeepDocuments bool

	// explained are the addresses whose absence has been reported with its cause.
	explained sync.Map
	slots     chan struct{}
	mu        sync.Mutex
	fetches   map[string]*fetch
	findings  map[Finding]bool
	keys      map[string]func() ([]*signer.PublicKey, error)
	once      map[string]*sync.Once
}

// requests is how many are under way at once.
const requests = 16

// New prepares a probe.
func New(p *Probe) *Probe {
	p.slots = make(chan struct{}, requests)
	p.fetches = map[string]*fetch{}
	p.findings = map[Finding]bool{}
	p.keys = map[string]func() ([]*signer.PublicKey, error){}
	p.once = map[string]*sync.Once{}
	return p
}

// URL is the address of a path of the tree.
func (p *Probe) URL(path string) string { return p.Origin + p.Prefix + "/" + path }

func (p *Probe) rehome(link string) string {
	if rest, ok := strings.CutPrefix(link, p.Home+"/"); ok {
		return p.Origin + "/" + rest
	}
	return link
}

// Fault reports something that breaks a client.
func (p *Probe) Fault(link, problem, fix string) {
	p.Report(Finding{Where: link, Problem: problem, Fix: fix})
}

// Warn reports something that may break one.
func (p *Probe) Warn(link, problem, fix string) {
	p.Report(Finding{Where: link, Problem: problem, Fix: fix, Warning: true})
}

// Report adds a finding. In a folder, it names files by their paths.
func (p *Probe) Report(f Finding) {
	f.Where = p.rehome(f.Where)
	if !p.Live {
		f.Where = strings.TrimPrefix(f.Where, p.URL(""))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.findings[f] = true
}

// Findings lists the faults, then the warnings. A warning that holds for many files is given once.
func (p *Probe) Findings() []Finding {
	var faults, warnings []Finding
	same := map[string][]Finding{}
	for f := range p.findings {
		if f.Warning {
			same[f.Problem] = append(same[f.Problem], f)
		} else {
			faults = append(faults, f)
		}
	}
	order := func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Where, b.Where), cmp.Compare(a.Problem, b.Problem))
	}
	for _, group := range same {
		first := slices.MinFunc(group, order)
		if len(group) > 1 {
			first.Where += fmt.Sprintf(" and %d more", len(group)-1)
		}
		warnings = append(warnings, first)
	}
	slices.SortFunc(faults, order)
	slices.SortFunc(warnings, order)
	return append(faults, warnings...)
}

// Once runs a check that several packages share.
func (p *Probe) Once(name string, check func()) {
	p.mu.Lock()
	once := cmp.Or(p.once[name], new(sync.Once))
	p.once[name] = once
	p.mu.Unlock()
	once.Do(check)
}

// fetch is what is remembered of an address. Only a document that several checks read keeps its body.
type fetch struct {
	once   sync.Once
	digest catalog.Digest
	doc    *web.Document
	err    error
}

// get fetches an address unless that has been done. read gets the response, and need not read all of it.
func (p *Probe) get(ctx context.Context, link string, read func(*fetch, *http.Response, io.Reader) error) *fetch {
	link = p.rehome(link)
	p.mu.Lock()
	f := cmp.Or(p.fetches[link], &fetch{})
	p.fetches[link] = f
	p.mu.Unlock()
	f.once.Do(func() {
		p.slots <- struct{}{}
		defer func() { <-p.slots }()
		resp, err := p.Client.Get(ctx, link, "")
		if f.err = err; err != nil {
			return
		}
		defer resp.Body.Close()
		body, hasher := resp.Body, hashing.NewHasher(ctx, io.Discard)
		f.err = read(f, resp, io.TeeReader(body, hasher))
		if f.err == nil {
			f.err = hasher.Drain(body)
		}
		if f.err == nil {
			f.digest = hasher.Blob("").SHA256
		}
	})
	return f
}

// Fetched returns the digest of an address that has been asked for. It is empty if the fetch failed.
func (p *Probe) Fetched(link string) (digest catalog.Digest, asked bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f := p.fetches[link]; f != nil {
		return f.digest, true
	}
	return "", false
}

// Read lists the addresses that were fetched, once no more are.
func (p *Probe) Read() []string {
	var links []string
	for link, f := range p.fetches {
		if f.err == nil {
			links = append(links, link)
		}
	}
	return links
}

// Explain reports one cause for some addresses that cannot be fetched, in place of a fault for each.
func (p *Probe) Explain(links []string, problem, fix string) {
	for _, link := range links {
		p.explained.Store(link, true)
	}
	p.Fault(links[0], problem, fix)
}

// Failed reports a fetch's error.
func (p *Probe) Failed(link string, err error) {
	external := !strings.HasPrefix(p.rehome(link), p.Origin+"/")
	_, isExplained := p.explained.Load(p.rehome(link))
	switch code := web.Status(err); {
	case errors.Is(err, context.Canceled), isExplained:
	case external && code == 0 && !p.Live:
		p.Warn(link, "is hosted elsewhere and could not be reached, so it was not checked",
			"verify again with a network")
	case external:
		p.Fault(link, "cannot be fetched: "+err.Error(), "upload the archive to that address, and make it readable")
	case code == http.StatusNotFound:
		p.Fault(link, "is missing", fixForDamaged(link))
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		p.Fault(link, fmt.Sprintf("is refused with status %d", code), "set REGEN_TOKEN for a private registry; "+
			"on S3 this is also how a missing file looks without s3:ListBucket")
	default:
		p.Fault(link, "cannot be fetched: "+err.Error(), "check the host and the network")
	}
}

// Stream fetches a file and returns its digest, or "" after reporting why not. read, if not nil, gets the
// content as it arrives, unless the file has been fetched before.
func (p *Probe) Stream(ctx context.Context, link string, read func(io.Reader)) catalog.Digest {
	f := p.get(ctx, link, func(_ *fetch, _ *http.Response, body io.Reader) error {
		if read != nil {
			read(body)
		}
		return nil
	})
	if f.err != nil {
		p.Failed(link, f.err)
	}
	return f.digest
}

// Sum fetches a file and returns its digest. It reports nothing.
func (p *Probe) Sum(ctx context.Context, link string) (catalog.Digest, error) {
	f := p.get(ctx, link, func(*fetch, *http.Response, io.Reader) error { return nil })
	return f.digest, f.err
}

// OtherDigest reports a file whose digest is not the one that it should have.
func (p *Probe) OtherDigest(link string, got, want catalog.Digest) {
	p.Fault(link, fmt.Sprintf("has the SHA-256 %s, but should have %s", got, want), fixForDamaged(link))
}

// Digest checks that a file has the digest that something says it has.
func (p *Probe) Digest(ctx context.Context, link string, want catalog.Digest) {
	if got := p.Stream(ctx, link, nil); got != "" && got != want {
		p.OtherDigest(link, got, want)
	}
}

// Try fetches a document and reports nothing. With shared, the document is kept for later calls; without,
// only the first call gets it.
func (p *Probe) Try(ctx context.Context, link string, shared bool) (*web.Document, error) {
	var doc *web.Document
	f := p.get(ctx, link, func(f *fetch, resp *http.Response, r io.Reader) error {
		body, err := bounded.ReadDocument(r)
		doc = (&web.Document{URL: resp.Request.URL, Header: resp.Header, Body: body})
		if shared || p.KeepDocuments {
			f.doc = doc
		}
		return err
	})
	if f.err != nil {
		return nil, f.err
	}
	return cmp.Or(doc, f.doc), nil
}

// Absent checks that the host answers 404 for what the registry does not have.
func (p *Probe) Absent(ctx context.Context, link string) {
	if !p.Live {
		return
	}
	switch _, err := p.Try(ctx, link, false); web.Status(err) {
	case http.StatusNotFound:
	case http.StatusForbidden:
		p.Fault(link, "is answered with 403 and not 404, so clients take a missing package for a bad credential",
			"on S3, let readers have s3:ListBucket")
	default:
		p.Fault(link, "does not exist, but is not answered with 404", "turn off the host's fallback to its home page")
	}
}
