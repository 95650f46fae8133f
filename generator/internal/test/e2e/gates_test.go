package e2e_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/render/host"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// gated is a private registry on one host.
type gated struct {
	*project.Project
	host, URL string
	// deploy starts the host with the gate of tokens.txt.
	deploy func()
}

// eachGate runs a test with a project whose registry section is set for each host.
func eachGate(t *testing.T, test func(t *testing.T, g gated)) {
	for name, prepare := range map[string]func(*project.Project) gated{
		"serve": behindServe, "nginx": behindNginx, "wrangler": behindWrangler, "cloudfront": behindCloudFront,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := prepare(project.New(t))
			g.Registry = "url: '" + g.URL + "', private: true, bluelink: client, host: " + g.host
			test(t, g)
		})
	}
}

func printGate(p *project.Project, file string) {
	p.Write(file, p.Run("sh", "-ec", `"$0" gate --tokens tokens.txt`, project.Binary(p.T)))
}

func behindServe(p *project.Project) gated {
	tlsFiles(p)
	address, _ := kit.FreeAddress(p.T)
	return gated{Project: p, host: "generic", URL: "https://" + address, deploy: func() {
		serve := p.Command(project.Binary(p.T), "serve", "--addr", address, "--tls-cert", "cert.pem", "--tls-key", "tls.key", "--tokens", "tokens.txt")
		kit.Serve(p.T, serve, "tcp", address)
	}}
}

func behindNginx(p *project.Project) gated {
	address, start := nginx(p)
	return gated{Project: p, host: "nginx", URL: address, deploy: func() {
		printGate(p, "gate.conf")
		recipe := project.Documented(p.T, "docs/private.md", "nginx", "gate")
		start(strings.NewReplacer("/srv/registry", p.Dest, "/etc/nginx/registry.conf", "public/nginx.conf", "/etc/nginx/registry-", "").Replace(recipe))
	}}
}

func behindWrangler(p *project.Project) gated {
	edge := newEdge(p)
	return gated{Project: p, host: "cloudflare-pages", URL: edge.URL, deploy: func() {
		printGate(p, "functions/_middleware.js")
		edge.start("cloudflare-pages")
	}}
}

// These are the parts of a CloudFront event.
type (
	eventField struct {
		Value string `json:"value"`
	}
	eventFields map[string]eventField

	message struct {
		URI         string                 `json:"uri,omitempty"`
		Querystring eventFields            `json:"querystring"`
		StatusCode  int                    `json:"statusCode,omitempty"`
		Headers     eventFields            `json:"headers"`
		Body        *struct{ Data string } `json:"body,omitempty"`
	}
	event struct {
		Request  message  `json:"request"`
		Response *message `json:"response,omitempty"`
	}
)

func eventFieldsOf(values map[string][]string) eventFields {
	all := eventFields{}
	for name := range values {
		all[strings.ToLower(name)] = eventField{Value: values[name][0]}
	}
	return all
}

// cloudFront runs a function under njs, before a folder that answers by exact keys, as a bucket does.
type cloudFront struct {
	*project.Project
	objects kit.Files
	types   http.Handler
}

func (c *cloudFront) call(e event) (result message) {
	text, _ := json.Marshal(e) // It always encodes.
	out, err := c.Try("njs", "function.js", string(text))
	if err != nil || json.Unmarshal([]byte(out), &result) != nil {
		c.T.Errorf("%v: %s", err, out)
		return message{StatusCode: http.StatusServiceUnavailable}
	}
	return result
}

func (c *cloudFront) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	uri, _, _ := strings.Cut(r.RequestURI, "?")
	e := event{Request: message{URI: uri, Querystring: eventFieldsOf(r.URL.Query()), Headers: eventFieldsOf(r.Header)}}
	answer, body := c.call(e), ""
	if answer.StatusCode == 0 {
		var found bool
		if body, found = c.objects[strings.TrimPrefix(answer.URI, "/")]; !found {
			http.NotFound(w, r)
			return
		}
		typed := httptest.NewRecorder()
		c.types.ServeHTTP(typed, httptest.NewRequest(http.MethodHead, r.URL.Path, nil))
		stored := eventFields{"content-type": {typed.Header().Get("Content-Type")}, "cache-control": {host.PrivateForEver}}
		e.Response = &message{StatusCode: http.StatusOK, Headers: stored}
		if answer = c.call(e); answer.Body != nil {
			body = answer.Body.Data
		}
	}
	for name, f := range answer.Headers {
		w.Header().Set(name, f.Value)
	}
	w.WriteHeader(answer.StatusCode)
	_, _ = io.WriteString(w, body)
}

func behindCloudFront(p *project.Project) gated {
	kit.Need(p.T, "njs")
	c := &cloudFront{Project: p, types: p.OwnServer()}
	return gated{Project: p, host: "s3", URL: p.ServeTLS(c, "").URL, deploy: func() {
		printGate(p, "gate.js")
		p.Write("function.js", p.Read("gate.js")+"\nconsole.log(JSON.stringify(handler(JSON.parse(process.argv[2]))));")
		c.objects = p.Files()
	}}
}

func (g gated) newToken(name string) string {
	return strings.TrimSuffix(g.Run(project.Binary(g.T), "token", name, "--file", "tokens.txt"), "\n")
}

func (g gated) revoke(name string) {
	g.Write("tokens.txt", regexp.MustCompile("(?m)^"+name+" .*\n").ReplaceAllString(g.Read("tokens.txt"), ""))
}

// ask sends a request target as it is written, with pairs of a header and its value.
func (g gated) ask(target string, headers ...string) (status int, header http.Header, body string) {
	g.T.Helper()
	r, err := http.NewRequestWithContext(g.T.Context(), http.MethodGet, g.URL, nil)
	kit.Must(g.T, err)
	r.URL.Opaque, r.URL.RawQuery, _ = strings.Cut(target, "?")
	if strings.HasPrefix(target, "//") { // Go would take that for a host.
		r.URL.Path, r.URL.Opaque = r.URL.Opaque, ""
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	resp, err := g.Opts.Transport.RoundTrip(r)
	kit.Must(g.T, err)
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	kit.Must(g.T, err)
	return resp.StatusCode, resp.Header, string(content)
}

// resolve is the target that a link in a document leads to.
func resolve(document, link string) string {
	if strings.HasPrefix(link, "/") {
		return link
	}
	return path.Dir(document) + strings.TrimPrefix(link, ".")
}
