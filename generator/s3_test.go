package generator_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestS3WithoutConditionalWrites(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for name, intercept := range map[string]func(http.ResponseWriter, *http.Request, http.Handler){
		"ignores them": func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			r.Header.Del("If-Match")
			next.ServeHTTP(w, r)
		},
		"refuses them": func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
				http.Error(w, "<Error><Code>NotImplemented</Code></Error>", http.StatusNotImplemented)
				return
			}
			next.ServeHTTP(w, r)
		},
	} {
		p := project.New(t, project.PluginEntry)
		p.OnS3().Intercept(intercept)
		p.Plugin("1.0.0")
		p.Opts.Strict = true
		_, err := p.TryBuild()
		kit.Fails(t, err, "does not honour conditional writes")
		if p.Files()["catalog/index.json"] != "" {
			t.Errorf("%s: --strict went on unprotected", name)
		}
		p.Opts.Strict = false
		p.Warns("does not honour conditional writes")
		p.Whole()
	}
}

func TestS3Failures(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	bucket := p.OnS3()
	p.Plugin("1.0.0")

	// The first answers to these writes are lost after they are stored, so the SDK's retries meet their own objects.
	var lost sync.Map
	bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/catalog/index.json") {
			if _, again := lost.LoadOrStore(r.Header.Get("If-Match"), true); !again {
				next.ServeHTTP(httptest.NewRecorder(), r)
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
	if len(p.Build().Changes) != 1 {
		t.Error("the release is not reported as added")
	}
	if _, fired := lost.Load(""); !fired {
		t.Error("no answer was lost")
	}
	p.Whole()

	// A forbidden index is not an empty registry.
	bucket.Intercept(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(http.StatusForbidden) })
	p.Refused("s3:ListBucket")
	p.Dest = "s3://no-such-bucket"
	p.Refused("create the bucket")
}

func TestAWriteWhoseFolderWentIsTriedAgain(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	folder, p := project.New(t, project.PluginEntry), project.New(t, project.PluginEntry)
	var refused sync.Map
	p.OnS3().Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodPut && strings.Contains(r.URL.Path, "/package/") {
			if _, before := refused.LoadOrStore(r.URL.Path, true); !before || strings.Contains(r.URL.Path, "/2.0.0/") {
				http.Error(w, "<Error><Code>ExistingObjectIsDirectory</Code></Error>", http.StatusConflict)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
	for _, each := range []*project.Project{folder, p} {
		each.Plugin("1.0.0")
		each.Build()
	}
	p.Same(folder.Files())

	p.Plugin("2.0.0")
	_, err := p.TryBuild()
	kit.Fails(t, err, "cannot have a file and a folder of one name")
}

func TestS3Options(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	bucket := p.OnS3()
	plain := p.Dest
	p.Everything("1.0.0")
	for options, want := range map[string]string{
		"?sse=kms": "write AES256, aws:kms", "?sse=AES256&kms_key=k": "does not go with", "?path_style=no": "true or false", "?kms=1": "takes endpoint, kms_key",
	} {
		p.Dest = plain + options
		p.Refused(want)
	}
	p.Dest = plain + "?sse=aws:kms&kms_key=arn:aws:kms:eu-west-1:1:key/k&path_style=true"
	p.Build()
	for path := range p.Files() {
		header := bucket.Header(path)
		isCopy := header.Get("X-Amz-Copy-Source") != ""
		if header.Get("X-Amz-Server-Side-Encryption") != "aws:kms" || !strings.HasSuffix(header.Get("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id"), "key/k") ||
			header.Get("Content-Md5") == "" && !isCopy {
			t.Errorf("%s: %v", path, header)
		}
	}
}

func TestS3AdviceNamesTheCause(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	bucket := p.OnS3()
	p.Plugin("1.0.0")
	for _, test := range []struct{ method, code, message, want string }{
		{"GET", "InvalidAccessKeyId", "", "AWS_ENDPOINT_URL"},
		{"GET", "SignatureDoesNotMatch", "", "AWS_SECRET_ACCESS_KEY"},
		{"GET", "ExpiredToken", "", "sign in again"},
		{"GET", "RequestTimeTooSkewed", "", "clock"},
		{"GET", "SecondLevelDomainForbidden", "", "path_style=false"},
		{"PUT", "AccessDenied", "not authorized to perform: kms:GenerateDataKey", "kms:Decrypt"},
		{"PUT", "AccessDenied", "an explicit deny", "?sse=aws:kms"},
	} {
		bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Method != test.method {
				next.ServeHTTP(w, r)
				return
			}
			http.Error(w, "<Error><Code>"+test.code+"</Code><Message>"+test.message+"</Message></Error>", http.StatusForbidden)
		})
		_, err := p.TryBuild()
		if kit.Fails(t, err, test.want); test.method == "GET" && strings.Contains(err.Error(), "s3:GetObject") {
			t.Errorf("%s is blamed on permissions", test.code)
		}
	}
}
