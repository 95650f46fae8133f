package e2e_test

import (
	"bufio"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// tlsFiles writes cert.pem and tls.key, which the project's clients trust.
func tlsFiles(p *project.Project) {
	server := p.ServeTLS(http.NotFoundHandler(), "")
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	kit.Must(p.T, err)
	p.Write("tls.key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	p.Run("cp", kit.Certificate(p.T, server), "cert.pem")
}

// runServer runs a server until the test ends.
func runServer(p *project.Project, cmd *exec.Cmd) {
	kit.Must(p.T, cmd.Start())
	p.T.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		if err := cmd.Wait(); err != nil {
			p.T.Errorf("%s: %v", cmd.Path, err)
		}
	})
}

// startServe runs `regen serve`, and makes it the registry's address.
func startServe(p *project.Project) string {
	tlsFiles(p)
	kit.Must(p.T, os.MkdirAll(p.Dest, 0o755))
	cmd := p.Command(project.Binary(p.T), "serve", p.Dest, "--addr", "127.0.0.1:0", "--tls-cert", "cert.pem", "--tls-key", "tls.key")
	out, err := cmd.StdoutPipe()
	kit.Must(p.T, err)
	runServer(p, cmd)
	line, err := bufio.NewReader(out).ReadString('\n')
	kit.Must(p.T, err)
	address := regexp.MustCompile(`https://[\d.:]+`).FindString(line)
	p.Registry = "url: '" + address + "'"
	return address
}

// nginx returns the address that nginx will have, and a function that starts it with a server block's insides.
func nginx(p *project.Project) (address string, start func(server string)) {
	kit.Need(p.T, "nginx")
	tlsFiles(p)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	kit.Must(p.T, err)
	return "https://" + listener.Addr().String(), func(server string) {
		p.Write("server.conf", fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; events {}
			http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
			server { listen %s ssl; ssl_certificate cert.pem; ssl_certificate_key tls.key; %s } }`, listener.Addr(), server))
		args := []string{"-p", p.Dir, "-e", "error.log", "-c", "server.conf"}
		p.Run("nginx", append(args, "-t")...)
		kit.Must(p.T, listener.Close())
		runServer(p, p.Command("nginx", args...))
		for range 500 {
			if conn, err := net.Dial("tcp", listener.Addr().String()); err == nil {
				kit.Must(p.T, conn.Close())
				return
			}
			time.Sleep(20 * time.Millisecond)
		}
		p.T.Fatalf("nginx did not start: %s", p.Read("error.log"))
	}
}

func TestNginxServesEveryClient(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform", "skopeo", "curl")
	for prefix, root := range map[string]string{"": "public", "/public": "."} {
		p := project.New(t, project.AllEntries...)
		address, start := nginx(p)
		p.Registry = "url: '" + address + prefix + "', host: nginx, bluelink: client, mirror: true"
		p.Plugin("0.1.0")
		p.Packages = project.AllEntries[:1]
		p.Build()
		start("root " + p.Path(root) + "; include public/nginx.conf;")

		// New kinds of package need no new rules.
		p.Packages = project.AllEntries
		p.Everything("1.0.0")
		single := kit.Layout("edge.json", "single", "amd64")
		p.WriteTree("dist/app-single", single)
		p.Build()
		p.Clean(p.ReportAt(address + prefix))
		installsModule(p, "terraform", snippet(p, project.ModulePage, "Terraform and OpenTofu"))
		pulls(p, address, ":1.0.0", p.Tree("dist/app-1.0.0"))
		pulls(p, address, ":edge.json", single)
		kit.Contains(t, user(p).Run("curl", "-sI", address+prefix+"/"+p.Find("aws_0.1.0_linux_amd64.zip"), address+prefix+"/nginx.conf"), "immutable", "404")
	}
}

func TestHostsThatCannotTypeImagesSaySo(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry)
	p.Everything("1.0.0")
	kit.Contains(t, strings.Join(p.Build().Notes, "\n"), "skopeo", "unless your host sends")
	p.Registry += ", host: github-pages"
	p.Warns("docker, podman, skopeo and containerd will not work", "the reference client of OCI discovery will not work")
	p.Find(".nojekyll")
}

func TestS3ObjectsHaveTheirHeaders(t *testing.T) {
	t.Parallel()
	kit.Need(t, "skopeo")
	p := project.New(t, project.AllEntries...)
	bucket := p.OnS3()
	endpoint, err := url.Parse(os.Getenv("AWS_ENDPOINT_URL") + "/" + bucket.Name)
	kit.Must(t, err)
	// This stands for a CDN with the generated function, which the browser tests run.
	cdn := p.ServeTLS(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(endpoint)
			if r.Out.URL.RawPath = ""; strings.HasSuffix(r.Out.URL.Path, "/") {
				r.Out.URL.Path += "index.html"
			}
		},
		ModifyResponse: func(r *http.Response) error {
			r.Header.Set("X-Terraform-Get", "./module.tar.gz")
			return nil
		},
	}, "")
	p.Registry += ", host: s3, bluelink: client, mirror: true"
	p.Everything("1.0.0")
	p.Build()
	p.Clean(p.ReportAt(cdn.URL))
	pulls(p, cdn.URL, ":1.0.0", p.Tree("dist/app-1.0.0"))

	if tag := "v2/team/app/manifests/latest"; bucket.Header(tag).Get("X-Amz-Meta-Digest") != "sha256:"+kit.Sum(p.Files()[tag]) {
		t.Errorf("a tag is stored without its digest: %q", bucket.Header(tag))
	}

	cached := func(scope string) {
		t.Helper()
		for path := range p.Files() {
			want := scope + ", max-age=60"
			if strings.HasPrefix(path, "downloads/") || strings.Contains(path, "sha256") || strings.HasPrefix(path, "catalog/packages/") {
				want = scope + ", max-age=31536000, immutable"
			}
			if strings.HasPrefix(path, "catalog/history/") {
				want = "private, max-age=31536000, immutable"
			}
			if got := bucket.Header(path).Get("Cache-Control"); got != want {
				t.Errorf("%s: %q; want %q", path, got, want)
			}
		}
	}
	cached("public")
	bucket.Requests()
	p.Registry = "auth: {api_key_header: X-Key}"
	p.Build()
	cached("private")
	if requests := strings.Join(bucket.Requests(), "\n"); strings.Contains(requests, "GET downloads/") {
		t.Errorf("archives were downloaded:\n%s", requests)
	}
	p.Clean(p.ReportAt(cdn.URL))
}
