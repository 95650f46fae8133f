package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/url"
	"path"
	"regexp"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Module is a module in another registry.
type Module struct {
	endpoint
	Versions []Version
}

// Module reads the list of a module's versions.
func (c *Client) Module(ctx context.Context, address string) (*Module, error) {
	e, err := c.open(ctx, address, "modules", func(s services) string { return s.Modules })
	if err != nil {
		return nil, err
	}
	list, _, err := fetchJSON[struct {
		Modules []struct{ Versions []Version }
	}](ctx, e.web, e.base+"versions")
	m := &Module{endpoint: e}
	if len(list.Modules) > 0 { // Further entries are the module's dependencies.
		m.Versions = list.Modules[0].Versions
	}
	return m, err
}

// Release returns a candidate for a version. It asks the registry where the module is, and downloads nothing yet.
func (m *Module) Release(ctx context.Context, v Version) (source.Candidate, error) {
	at, err := m.locate(ctx, v)
	if err != nil {
		return source.Candidate{}, err
	}
	open := func(ctx context.Context) (io.ReadCloser, error) {
		if at.isGit {
			return m.checkOut(ctx, at)
		}
		body, err := m.web.Opener(at.link, "")(ctx)
		if err == nil {
			return body, nil
		}
		fresh, err := m.locate(ctx, v) // A signed URL may have expired during other downloads.
		if err != nil {
			return nil, err
		}
		return m.web.Opener(fresh.link, "")(ctx)
	}
	in := source.Input{Where: m.address + " " + v.Version, Platforms: []catalog.Platform{{}}, Tracked: true}
	in.Fetch = func(ctx context.Context) (io.ReadCloser, error) { return m.stream(ctx, open) }
	if at.isGit {
		in.Folders = []string{"/" + path.Join(checkoutFolder, at.folder)}
	} else if at.folder != "" {
		in.Folders = []string{"/" + at.folder}
	}
	return source.Candidate{Origin: &source.Origin{Address: m.address}, Inputs: []source.Input{in}}, nil
}

// locate asks the registry where a version is. The answer is in the body or in the X-Terraform-Get header.
func (m *Module) locate(ctx context.Context, v Version) (location, error) {
	doc, err := m.web.Document(ctx, m.base+v.Version+"/download", "")
	if err != nil {
		return location{}, Unavailable(err)
	}
	var body struct{ Location string }
	_ = json.Unmarshal(doc.Body, &body) // With the header, there may be no body.
	return parseLocation(cmp.Or(body.Location, doc.Header.Get("X-Terraform-Get")), doc.URL)
}

// location is where a registry says that a module is.
type location struct {
	// link is the URL of an archive or a repository, and folder is the module's path inside it.
	link, folder string
	isGit        bool
	// ref is a git tag, branch or commit. It is empty for the default branch.
	ref string
}

var (
	scpAddress = regexp.MustCompile(`^(\w+@[\w.-]+):/?([^/].*)$`)
	gitHost    = regexp.MustCompile(`^((?:github\.com|bitbucket\.org|gitlab\.com)/[^/]+/[^/]+)/?(.*)$`)
)

// parseLocation reads a module source address, in the forms of go-getter's syntax that registries use. A relative
// address is resolved against base.
func parseLocation(written string, base *url.URL) (location, error) {
	address, query, _ := strings.Cut(written, "?")
	address, isGit := strings.CutPrefix(address, "git::")
	address = strings.TrimPrefix(strings.TrimPrefix(address, "https::"), "http::")
	at := location{isGit: isGit}
	start := strings.Index(address, "://") + 3
	if i := strings.Index(address[min(start, len(address)):], "//"); i >= 0 {
		at.folder = strings.Trim(address[start+i:], "/")
		address = address[:start+i]
	}
	if m := gitHost.FindStringSubmatch(address); m != nil {
		address = "https://" + m[1]
		at.folder = path.Join(m[2], at.folder)
		at.isGit = true
	} else if m := scpAddress.FindStringSubmatch(address); m != nil {
		address = "ssh://" + m[1] + "/" + m[2]
		at.isGit = true
	}
	u, err := base.Parse(address)
	if err != nil || written == "" || !isAllowed(u.Scheme, at.isGit, base) {
		scheme, _, _ := strings.Cut(written, ":") // The rest may hold a secret.
		return at, report.Unusable("a module is kept where regen does not fetch from",
			fmt.Errorf("its registry gives the source %.20q, "+
				"and regen fetches archives over HTTPS and git over HTTPS or SSH; "+
				"download it, and publish it with archives", scheme))
	}
	// The rest of an archive's query may be signed, and so stays as it is written.
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(pair, "=")
		switch {
		case at.isGit && name == "ref":
			at.ref, _ = url.QueryUnescape(value)
			at.ref = cmp.Or(at.ref, value)
		case !at.isGit && name != "archive" && name != "checksum":
			kept = append(kept, pair)
		}
	}
	u.RawQuery = strings.Join(kept, "&")
	at.link = u.String()
	return at, nil
}

// isAllowed reports whether regen fetches from a URL scheme. Only a registry on this machine may point to plain HTTP
// or to local files, so that a remote registry cannot get local files published.
func isAllowed(scheme string, isGit bool, registry *url.URL) bool {
	isLocal := registry.Hostname() == "localhost" || net.ParseIP(registry.Hostname()).IsLoopback()
	switch scheme {
	case "https":
		return true
	case "http":
		return isLocal
	}
	return isGit && (scheme == "ssh" || scheme == "file" && isLocal)
}
