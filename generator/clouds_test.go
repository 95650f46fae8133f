package generator_test

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// eachCloud runs a test on a real server of each protocol.
func eachCloud(t *testing.T, test func(t *testing.T, cloud kit.Cloud)) {
	for server, start := range kit.Clouds {
		t.Run(server, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

func TestACloudGetsTheSameTreeAsAFolder(t *testing.T) {
	t.Parallel()
	eachCloud(t, func(t *testing.T, cloud kit.Cloud) {
		folder, p := project.New(t, project.AllEntries...), project.New(t, project.AllEntries...)
		p.OnCloud(cloud)
		for i, registry := range []string{project.AllOn, "auth: {api_key_header: X-Key}, host: github-pages", "host: nginx"} {
			for _, each := range []*project.Project{folder, p} {
				each.Registry = registry
				each.Everything(fmt.Sprintf("1.%d.0", i))
				each.Build()
			}
			p.Same(folder.Files())
		}
		if written := p.Build().Written; len(written) > 0 {
			t.Errorf("a rerun wrote %q", written)
		}
		p.Clean(p.ReportAt(p.Dest))
		p.Dest = strings.Replace(p.Dest, "cloud", "missing", 1)
		p.Refused("create the ")
	})
}

func TestEveryWriteCanFailOnACloud(t *testing.T) {
	t.Parallel()
	eachCloud(t, func(t *testing.T, cloud kit.Cloud) {
		start := func() *project.Project {
			p := project.New(t, project.PluginEntry)
			p.Registry += ", site: false"
			p.OnCloud(cloud)
			p.Plugin("1.0.0", "linux_amd64")
			p.Build()
			p.Plugin("1.1.0", "linux_amd64")
			return p
		}
		clean := start()
		writes := len(clean.Build().Written) + 2 // One file is deleted, and the index is written twice.
		want := clean.Files()
		for n := range writes {
			p, fault := start(), &faultyStore{left: n}
			if err := through(p, fault, building); !errors.Is(err, errInjected) || !fault.fired {
				t.Fatalf("write %d: the fault did not end the run: %v", n, err)
			}
			p.Works()
			p.Build()
			p.Same(want)
		}
	})
}

func TestRacingPublishersLoseNothingOnACloud(t *testing.T) {
	t.Parallel()
	eachCloud(t, func(t *testing.T, cloud kit.Cloud) {
		p := project.New(t, project.PluginEntry, project.AppcEntry, project.OCIEntry)
		p.OnCloud(cloud)
		raceAndLoseNothing(t, p)
	})
}

// behind puts a function in front of a project's cloud.
func behind(p *project.Project, bucket kit.CloudBucket, intercept func(http.ResponseWriter, *http.Request, http.Handler)) {
	endpoint, err := url.Parse(bucket.Endpoint)
	kit.Must(p.T, err)
	proxy := httputil.NewSingleHostReverseProxy(endpoint)
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { intercept(w, r, proxy) }))
	p.T.Cleanup(front.Close)
	moved := strings.NewReplacer(endpoint.Host, strings.TrimPrefix(front.URL, "http://"))
	p.Dest = moved.Replace(p.Dest)
	for i, variable := range p.Env {
		p.Env[i] = moved.Replace(variable)
	}
}

// staySilent takes a request, and answers nothing until its client has gone.
func staySilent(r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	<-r.Context().Done()
}

// cutOff sends half of an answer.
func cutOff(w http.ResponseWriter, r *http.Request, next http.Handler) {
	whole := httptest.NewRecorder()
	next.ServeHTTP(whole, r)
	maps.Copy(w.Header(), whole.Header())
	w.Header().Set("Content-Length", strconv.Itoa(whole.Body.Len()))
	w.WriteHeader(whole.Code)
	_, _ = w.Write(whole.Body.Bytes()[:whole.Body.Len()/2])
	_ = http.NewResponseController(w).Flush()
	panic(http.ErrAbortHandler)
}

func TestABadNetworkBeforeACloud(t *testing.T) {
	t.Parallel()
	eachCloud(t, func(t *testing.T, cloud kit.Cloud) {
		p := project.New(t, project.PluginEntry)
		p.Registry += ", site: false"
		bucket := p.OnCloud(cloud)
		p.Plugin("1.0.0")
		p.Build()
		var seen sync.Map
		var refusals, cuts atomic.Int64
		var silent atomic.Bool
		behind(p, bucket, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			_, again := seen.LoadOrStore(r.Method+r.URL.Path, true)
			switch {
			case silent.Load():
				staySilent(r)
			case r.Method == http.MethodGet && strings.Contains(r.URL.Path, "catalog/") && !again:
				cuts.Add(1)
				cutOff(w, r, next)
			case r.ContentLength > 0 && refusals.Add(1) <= 5:
				_, _ = io.Copy(io.Discard, r.Body)
				w.WriteHeader(http.StatusTooManyRequests)
			default:
				next.ServeHTTP(w, r)
			}
		})
		p.Plugin("1.1.0")
		p.Build()
		p.Lists("1.1.0", "1.0.0")
		if cuts.Load() < 2 || refusals.Load() < 5 {
			t.Errorf("%d cuts and %d refusals", cuts.Load(), refusals.Load())
		}
		silent.Store(true)
		p.Env = append(p.Env, "REGEN_STALL_TIMEOUT=50ms")
		p.Refused("the server stalled", "REGEN_STALL_TIMEOUT")
	})
}

func TestASilentGitServer(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	kit.Need(t, "git")
	silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { staySilent(r) }))
	defer silent.Close()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Env = append(p.Env, "REGEN_STALL_TIMEOUT=500ms", "GIT_SSH_COMMAND=read -r _; :", "GIT_SSH_VARIANT=simple")
	for _, remote := range []string{silent.URL, "ssh://127.0.0.1"} {
		p.Dest = "git+" + remote + "/r.git#pages"
		p.Refused("the server stalled")
	}
}

func TestACutOffFetchIsTriedAgain(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	repository := p.OnGit()
	p.Plugin("1.0.0")
	p.Build()
	var posts atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/git-upload-pack") && posts.Add(1)%5 == 1 {
			cutOff(w, r, repository.Handler())
		}
		repository.Handler().ServeHTTP(w, r)
	}))
	defer server.Close()
	p.Dest = "git+" + server.URL + "/" + filepath.Base(repository.Dir) + "#pages"
	p.Plugin("1.1.0")
	p.Build()
	p.Lists("1.1.0", "1.0.0")
}

// toHandler answers every request itself, so that none leaves the process.
type toHandler struct{ http.Handler }

func (h toHandler) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	h.ServeHTTP(answer, r)
	resp := answer.Result()
	resp.Request = r
	return resp, nil
}

func TestGoogleWorkloadIdentity(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Write("oidc", "the pipeline's token")
	p.Write("google.json", fmt.Sprintf(`{"type": "external_account", "audience": "pool", "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
		"token_url": "https://sts.googleapis.com/v1/token", "credential_source": {"file": %q}}`, p.Path("oidc")))
	p.Dest, p.Env = "gs://acme", append(p.Env, "GOOGLE_APPLICATION_CREDENTIALS="+p.Path("google.json"))
	p.Opts.Transport = toHandler{http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Host == "sts.googleapis.com" && r.FormValue("subject_token") == "the pipeline's token":
			fmt.Fprint(w, `{"access_token": "exchanged", "token_type": "Bearer", "expires_in": 3600}`)
		case r.Header.Get("Authorization") == "Bearer exchanged":
			http.Error(w, `{"error": {"message": "It lacks storage.objects.get."}}`, http.StatusForbidden)
		default:
			w.WriteHeader(http.StatusUnauthorized)
		}
	})}
	p.Refused("It lacks storage.objects.get.", "roles/storage.objectUser")
	p.Write("oidc", "another")
	p.Refused("signing in to Google Cloud")
}

// The SDK reads the process's environment, so this test runs alone.
func TestAzureWorkloadIdentity(t *testing.T) {
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Write("oidc", "federated")
	for name, value := range map[string]string{
		"TOKEN_CREDENTIALS": "WorkloadIdentityCredential", "TENANT_ID": "tenant", "CLIENT_ID": "client", "FEDERATED_TOKEN_FILE": p.Path("oidc"),
	} {
		t.Setenv("AZURE_"+name, value)
	}
	p.Dest = "azblob://$web?account=acme"
	p.Opts.Transport = toHandler{http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const tenant = "https://login.microsoftonline.com/tenant"
		switch {
		case strings.HasSuffix(r.URL.Path, "/openid-configuration"):
			fmt.Fprintf(w, `{"token_endpoint": "%s/token", "authorization_endpoint": "%[1]s/authorize", "issuer": "%[1]s/v2.0"}`, tenant)
		case strings.HasSuffix(r.URL.Path, "/token") && r.FormValue("client_assertion") == "federated":
			fmt.Fprint(w, `{"access_token": "exchanged", "token_type": "Bearer", "expires_in": 3600}`)
		case r.URL.Host == "acme.blob.core.windows.net" && r.Header.Get("Authorization") == "Bearer exchanged":
			w.Header().Set("X-Ms-Error-Code", "AuthorizationPermissionMismatch")
			w.WriteHeader(http.StatusForbidden)
		default:
			fmt.Fprint(w, "{}")
		}
	})}
	p.Refused("azblob://$web/catalog/index.json", "Storage Blob Data Contributor")
	p.Dest = "azblob://$web"
	p.Refused("AZURE_STORAGE_ACCOUNT")
}
