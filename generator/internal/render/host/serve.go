package host

import (
	"bytes"
	"cmp"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

// extensions is fixed, since the system's table differs between machines.
var extensions = map[string]string{
	"asc": catalog.PlainText, "txt": catalog.PlainText, "html": protocol.HTML, "json": protocol.JSON,
	"css": "text/css; charset=utf-8", "js": "text/javascript; charset=utf-8", "atom": "application/atom+xml",
	"svg": "image/svg+xml", "png": "image/png", "jpg": "image/jpeg", "gif": "image/gif",
	"webp": "image/webp", "ico": "image/x-icon",
	"woff2": "font/woff2", "zip": "application/zip", "gz": "application/gzip",
}

const digestHeader = "Docker-Content-Digest"

// TypeByExtension is the media type that a file's name suggests.
func TypeByExtension(name string) string {
	return cmp.Or(extensions[strings.TrimPrefix(path.Ext(name), ".")], catalog.OctetStream)
}

// Folder serves a tree of any host's layout with the headers that its clients need. It follows no link out
// of the folder, lists no folder, and hides dot files other than .well-known.
type Folder struct {
	Root     *os.Root
	Routes   Routes
	Settings *catalog.Settings
	// Answerers are asked before the files.
	Answerers []protocol.Answerer
	// Gate is nil where anyone may read.
	Gate *Gate
}

// Resolve returns the route of a URL's path, and the files that may answer for it in any host's layout.
func (t Routes) Resolve(settings *catalog.Settings, urlPath string) (protocol.Route, []string) {
	name, inTree := strings.CutPrefix(urlPath+"/", settings.Address().Prefix+"/")
	name = strings.TrimSuffix(name, "/")
	if !inTree {
		name = strings.TrimPrefix(urlPath, "/")
	}
	route := t.find(name)
	hidden := slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool {
		return strings.HasPrefix(part, ".") && part+"/" != treepath.WellKnown
	})
	if hidden || strings.Contains(name, `\`) || !inTree && !route.AtRoot {
		return route, nil
	}
	candidates := []string{name, path.Join(name, "index.json"), path.Join(name, "index.html")}
	for i := range route.Others {
		candidates = append(candidates, name+typeSuffix(i))
	}
	return route, candidates
}

// open finds the file for a URL's path, or returns nil.
func (s Folder) open(urlPath string) (*os.File, fs.FileInfo, http.Header) {
	route, candidates := s.Routes.Resolve(s.Settings, urlPath)
	for _, candidate := range candidates {
		if f, info := s.openRegular(candidate); f != nil {
			header := http.Header{
				"Content-Type":           {cmp.Or(route.MediaType, TypeByExtension(candidate))},
				"X-Content-Type-Options": {"nosniff"},
			}
			if route.TypeOf != nil {
				content, _ := bounded.ReadDocument(io.NewSectionReader(f, 0, info.Size())) // Sending it will fail too.
				header.Set("Content-Type", route.TypeOf(content))
				header.Set(digestHeader, "sha256:"+string(catalog.Sum(content)))
			} else if route.Digested {
				header.Set(digestHeader, path.Base(urlPath))
			}
			if route.Header != "" {
				header.Set(route.Header, route.Value)
			}
			// A preview shows each build at once.
			header.Set("Cache-Control", "no-cache")
			if route.Immutable {
				header.Set("Cache-Control", CacheControl(s.Settings, true))
			}
			return f, info, header
		}
	}
	return nil, nil, nil
}

func (s Folder) openRegular(name string) (*os.File, fs.FileInfo) {
	f, err := s.Root.Open(name)
	if err != nil {
		return nil, nil
	}
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		_ = f.Close()
		return nil, nil
	}
	return f, info
}

// read returns nil for a document that is not there.
func (s Folder) read(urlPath string) []byte {
	f, _, _ := s.open(urlPath)
	if f == nil {
		return nil
	}
	defer f.Close()
	content, _ := bounded.ReadDocument(f)
	return content
}

func (s Folder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.Gate != nil && !s.Gate.authorize(w, r, s.Settings) {
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "this registry is read-only", http.StatusMethodNotAllowed)
		return
	}
	if slices.ContainsFunc(s.Answerers, func(a protocol.Answerer) bool { return a.Answer(w, r, s.read) }) {
		return
	}
	if f, info, header := s.open(r.URL.Path); f != nil {
		defer f.Close()
		maps.Copy(w.Header(), header)
		var content io.ReadSeeker = io.NewSectionReader(f, 0, info.Size())
		if areaOf(s.Settings.Address(), r.URL.Path).LinksToArchives && header.Get("Content-Type") == protocol.JSON {
			document, _ := bounded.ReadDocument(content) // What was read of it is sent.
			content = bytes.NewReader(s.relink(w.Header(), r, document))
		}
		if s.Gate != nil {
			w.Header().Set("Cache-Control", keepPrivate(w.Header().Get("Cache-Control")))
		}
		// A file's time has whole seconds, which two builds can share, so it is not offered as a validator.
		http.ServeContent(w, r, "", time.Time{}, content)
		return
	}
	if prefix := s.Settings.Address().Prefix; r.URL.Path == "/" && prefix != "" {
		http.Redirect(w, r, prefix+"/", http.StatusFound)
		return
	}
	page, err := s.Root.ReadFile(treepath.NotFoundPage)
	if err != nil || !strings.Contains(r.Header.Get("Accept"), "text/html") {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", protocol.HTML)
	w.WriteHeader(http.StatusNotFound)
	_, _ = w.Write(page)
}

// relink fits a document's links to this server.
func (s Folder) relink(header http.Header, r *http.Request, document []byte) []byte {
	if s.Settings.AbsoluteLinks && r.Host != s.Settings.Address().Host {
		document = Preview(s.Settings, document)
	}
	if s.Gate != nil {
		document = s.Gate.signLinks(s.Settings, header, r.URL.Path, document)
	}
	return document
}

// Preview rewrites a document's absolute archive URLs as paths, so that they lead to the previewing server and not to
// the registry's own host.
func Preview(s *catalog.Settings, document []byte) []byte {
	address := s.Address()
	for _, dir := range []string{treepath.Downloads, treepath.Unlisted} {
		document = bytes.ReplaceAll(document, []byte(`"`+address.URL(dir)), []byte(`"`+address.Link(dir)))
	}
	return document
}
