package generator

import (
	"bufio"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

// tlsFiles writes cert.pem and tls.key, which the project's clients trust.
func (p *project) tlsFiles() {
	server := p.serveTLS(http.NotFoundHandler(), "")
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	kit.Must(p.t, err)
	p.Write("tls.key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	p.Run("cp", kit.Certificate(p.t, server), "cert.pem")
}

// start runs a server until the test ends.
func (p *project) start(cmd *exec.Cmd) {
	kit.Must(p.t, cmd.Start())
	p.t.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		if err := cmd.Wait(); err != nil {
			p.t.Errorf("%s: %v", cmd.Path, err)
		}
	})
}

// startServe runs `regen serve`, and makes it the registry's address.
func (p *project) startServe() string {
	p.tlsFiles()
	kit.Must(p.t, os.MkdirAll(p.dest, 0o755))
	cmd := p.Command(regen(p.t), "serve", p.dest, "--addr", "127.0.0.1:0", "--tls-cert", "cert.pem", "--tls-key", "tls.key")
	out, err := cmd.StdoutPipe()
	kit.Must(p.t, err)
	p.start(cmd)
	line, err := bufio.NewReader(out).ReadString('\n')
	kit.Must(p.t, err)
	address := regexp.MustCompile(`https://[\d.:]+`).FindString(line)
	p.registry = "url: '" + address + "'"
	return address
}

// nginx returns the address that nginx will have, and a function that starts it with a server block's insides.
func (p *project) nginx() (address string, start func(server string)) {
	kit.Need(p.t, "nginx")
	p.tlsFiles()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	kit.Must(p.t, err)
	return "https://" + listener.Addr().String(), func(server string) {
		p.Write("server.conf", fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; events {}
			http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
			server { listen %s ssl; ssl_certificate cert.pem; ssl_certificate_key tls.key; %s } }`, listener.Addr(), server))
		args := []string{"-p", p.Dir, "-e", "error.log", "-c", "server.conf"}
		p.Run("nginx", append(args, "-t")...)
		kit.Must(p.t, listener.Close())
		p.start(p.Command("nginx", args...))
		for range 500 {
			if conn, err := net.Dial("tcp", listener.Addr().String()); err == nil {
				kit.Must(p.t, conn.Close())
				return
			}
			time.Sleep(20 * time.Millisecond)
		}
		p.t.Fatalf("nginx did not start: %s", p.Read("error.log"))
	}
}

func TestNginxServesEveryClient(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform", "skopeo", "curl")
	for prefix, root := range map[string]string{"": "public", "/public": "."} {
		p := newProject(t, allEntries...)
		address, start := p.nginx()
		p.registry = "url: '" + address + prefix + "', host: nginx, bluelink: client, mirror: true"
		p.plugin("0.1.0")
		p.packages = allEntries[:1]
		p.build()
		start("root " + p.Path(root) + "; include public/nginx.conf;")

		// New kinds of package need no new rules.
		p.packages = allEntries
		p.everything("1.0.0")
		single := kit.Layout("edge.json", "single", "amd64")
		p.WriteTree("dist/app-single", single)
		p.build()
		p.clean(p.reportAt(address + prefix))
		p.installsModule("terraform", p.snippet(modulePage, "Terraform and OpenTofu"))
		p.pulls(address, ":1.0.0", p.Tree("dist/app-1.0.0"))
		p.pulls(address, ":edge.json", single)
		kit.Contains(t, p.user().Run("curl", "-sI", address+prefix+"/"+p.file("aws_0.1.0_linux_amd64.zip"), address+prefix+"/nginx.conf"), "immutable", "404")
	}
}

func TestPrivateRegistryBehindNginx(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform")
	p := newProject(t, pluginEntry, providerEntry, moduleEntry)
	address, start := p.nginx()
	p.registry = "url: '" + address + "', host: nginx, auth: {api_key_header: X-Api-Key}"
	p.everything("1.0.0")
	p.build()
	recipe := documented(t, "docs/hosts.md", "nginx", "$allowed")
	start(strings.NewReplacer("/srv/registry", p.dest, "/etc/nginx/registry.conf", "public/nginx.conf").Replace(recipe))

	_, err := Verify(t.Context(), address, VerifyOptions{Options: p.options().Options})
	kit.Fails(t, err, "401")
	p.Env = append(p.Env, "REGEN_TOKEN=change-me", "REGEN_TOKEN_HEADER=X-Api-Key")
	p.clean(p.reportAt(address))

	configuration := p.snippet(providerPage, "Terraform and OpenTofu") + p.snippet(modulePage, "Terraform and OpenTofu")
	if _, out, err := p.initialise("terraform", configuration); err == nil {
		t.Errorf("without a token:\n%s", out)
	}
	p.Write("cli.tfrc", fmt.Sprintf(`credentials %q { token = "change-me" }`, strings.TrimPrefix(address, "https://")))
	if _, out, err := p.initialise("terraform", configuration, "TF_CLI_CONFIG_FILE="+p.Path("cli.tfrc")); err != nil {
		t.Errorf("with the token: %v\n%s", err, out)
	}
}

// pagesServer applies _headers by the rules that Cloudflare documents: every rule that matches applies, a
// header that is set twice gets both values, and "! Name" drops what earlier rules set.
func (p *project) pagesServer(joins bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		recorder := httptest.NewRecorder()
		p.plainServer().ServeHTTP(recorder, r)
		set, matches := http.Header{}, false
		for line := range strings.Lines(p.Read("public/_headers")) {
			switch name, value, _ := strings.Cut(strings.TrimSpace(line), ": "); {
			case strings.HasPrefix(line, "/"):
				pattern := regexp.MustCompile(`:[a-z]+`).ReplaceAllString(strings.Replace(regexp.QuoteMeta(name), `\*`, ".*", 1), "[^/]+")
				matches = regexp.MustCompile("^" + pattern + "$").MatchString(r.URL.Path)
			case !matches || !strings.HasPrefix(line, " "):
			case strings.HasPrefix(name, "! "):
				set.Del(name[2:])
			case joins && set.Get(name) != "":
				set.Set(name, set.Get(name)+", "+value)
			default:
				set.Set(name, value)
			}
		}
		w.Header().Set("Content-Type", recorder.Header().Get("Content-Type"))
		for name := range set {
			w.Header().Set(name, set.Get(name))
		}
		w.WriteHeader(recorder.Code)
		_, _ = recorder.Body.WriteTo(w)
	})
}

func TestHeadersFile(t *testing.T) {
	t.Parallel()
	kit.Need(t, "skopeo")
	for _, host := range []string{"cloudflare-pages", "netlify"} {
		p := newProject(t, pluginEntry)
		pages := p.pagesServer(host == "cloudflare-pages")
		server := p.serveTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.URL.Path = strings.Replace(r.URL.Path, "/index.html", "/", 1)
			pages.ServeHTTP(w, r)
		}), "")
		p.registry += ", host: " + host + ", bluelink: client, mirror: true"
		p.plugin("0.1.0")
		p.build()
		rules := p.tree()["_headers"]

		p.packages = allEntries
		p.everything("1.0.0")
		single := kit.Layout("edge", "single", "amd64")
		p.WriteTree("dist/app-single", single)
		p.build()
		if n := strings.Count(rules, "\n/"); p.tree()["_headers"] != rules || n > 100 || regexp.MustCompile(`\*.*\*`).MatchString(rules) {
			t.Errorf("%d rules, which change with the packages or have two splats:\n%s", n, rules)
		}
		p.clean(p.reportAt(server.URL))
		p.pulls(server.URL, ":1.0.0", p.Tree("dist/app-1.0.0"))
		p.pulls(server.URL, ":edge", single)
	}
}

func TestHostsThatCannotTypeImagesSaySo(t *testing.T) {
	t.Parallel()
	p := newProject(t, ociEntry)
	p.everything("1.0.0")
	kit.Contains(t, strings.Join(p.build().Notes, "\n"), "skopeo", "unless your host sends")
	p.registry += ", host: github-pages"
	p.warns("docker, podman, skopeo and containerd will not work", "the reference client of OCI discovery will not work")
	p.file(".nojekyll")
}
