package host

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
)

// This file is the gate of `regen serve`. The gate templates in templates/hosts behave the same way, and one table of
// requests tests them all.

const (
	// signedURLLifetime is how long a signed address works.
	signedURLLifetime = 15 * time.Minute
	// moduleHeader holds the link to a module's archive, which is signed like the links in a document.
	moduleHeader = "X-Terraform-Get"
	// archiveLinks is the expression for the links that Terraform fetches without its token.
	archiveLinks = `(?:` + treepath.Downloads + `|` + treepath.Unlisted + `|` +
		treepath.Modules + `[^"?]+\.tar\.gz)[^"?]*`
)

// terraformPaths is the expression for the paths of the documents that have such links.
var terraformPaths = "(" + strings.Join(treepath.Paths(hasTerraformLinks), "|") + ")"

func hasTerraformLinks(a treepath.Area) bool {
	return a.Owner == treepath.Terraform && a.LinksToArchives
}

// Gate checks the tokens of a private registry, and signs the addresses that Terraform fetches without one.
type Gate struct {
	// Tokens is called for each request. If it returns an error, no token is accepted.
	Tokens func() (token.Set, error)
	Now    func() time.Time
	key    string
}

// NewGate makes a gate with a random signing key, so the URLs that it signs stop working when the process ends.
func NewGate(tokens func() (token.Set, error), now func() time.Time) *Gate {
	return &Gate{Tokens: tokens, Now: now, key: rand.Text()}
}

// Discovery lists the URL paths that need no token.
func Discovery(prefix string) []string {
	var paths []string
	for _, document := range treepath.Paths(treepath.Area.IsDiscovery) {
		paths = append(paths, "/"+document, prefix+"/"+document)
	}
	return slices.Compact(paths)
}

// authorize reports whether a request may go on. Otherwise it has answered the request with 401.
func (g *Gate) authorize(w http.ResponseWriter, r *http.Request, settings *catalog.Settings) bool {
	w.Header().Set("Cache-Control", "private, no-store")
	tokens, err := g.Tokens()
	isSignedIn := err == nil && slices.ContainsFunc(token.Given(r, settings.KeyHeader()), tokens.Has)
	hasSignedURL := len(tokens) > 0 && g.isSigned(r)
	isDiscovery := slices.Contains(Discovery(settings.Address().Prefix), r.URL.Path)
	if isSignedIn || hasSignedURL || isDiscovery {
		return true
	}
	// Container tools sign in only after this challenge.
	w.Header().Set("WWW-Authenticate", `Basic realm="registry"`)
	http.Error(w, "This registry needs a token. In a browser, give it as the password.", http.StatusUnauthorized)
	return false
}

func (g *Gate) signature(urlPath, expires string) string {
	mac := hmac.New(sha256.New, []byte(g.key))
	mac.Write([]byte(expires + " " + urlPath))
	return hex.EncodeToString(mac.Sum(nil))
}

func (g *Gate) isSigned(r *http.Request) bool {
	query := r.URL.Query()
	expires, err := strconv.ParseInt(query.Get("expires"), 10, 64)
	isCurrent := err == nil && g.Now().Unix() < expires
	want := g.signature(r.URL.Path, query.Get("expires"))
	return isCurrent && hmac.Equal([]byte(query.Get("signature")), []byte(want))
}

func (g *Gate) query(urlPath string) string {
	expires := strconv.FormatInt(g.Now().Add(signedURLLifetime).Unix(), 10)
	return "?expires=" + expires + "&signature=" + g.signature(urlPath, expires)
}

// archiveLinkPattern matches the links to archives in a document, with the origin and the path as its groups.
func archiveLinkPattern(a catalog.Address) string {
	return fmt.Sprintf(`"(%s)?(%s/%s)"`, regexp.QuoteMeta(a.Origin), regexp.QuoteMeta(a.Prefix), archiveLinks)
}

// IsTerraformDocument reports whether a URL's path is that of a document whose links a gate signs.
func IsTerraformDocument(a catalog.Address, urlPath string) bool {
	return hasTerraformLinks(areaOf(a, urlPath))
}

func areaOf(a catalog.Address, urlPath string) treepath.Area {
	return treepath.Find(strings.TrimPrefix(urlPath, a.Prefix+"/"))
}

func (g *Gate) signLinks(settings *catalog.Settings, header http.Header, urlPath string, document []byte) []byte {
	address := settings.Address()
	if !IsTerraformDocument(address, urlPath) {
		return document
	}
	header.Set("Cache-Control", "private, no-store")
	if link := header.Get(moduleHeader); link != "" {
		header.Set(moduleHeader, link+g.query(path.Join(path.Dir(urlPath), link)))
	}
	links := regexp.MustCompile(archiveLinkPattern(address))
	return links.ReplaceAllFunc(document, func(link []byte) []byte {
		m := links.FindSubmatch(link)
		return fmt.Appendf(nil, `"%s%s%s"`, m[1], m[2], g.query(string(m[2])))
	})
}

// keepPrivate is a cache control that no shared cache follows.
func keepPrivate(control string) string {
	return "private, " + strings.TrimPrefix(strings.TrimPrefix(control, "public, "), "private, ")
}
