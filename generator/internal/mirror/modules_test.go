package mirror_test

import (
	"net/http"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const copiedModule = project.NetModule + "versions: '>= 1', upstream: example.com/acme/net/aws"

// moduleAt has the upstream answer as the public registry does: with no body, and a header.
func moduleAt(u *project.Upstream, location string, archive string) {
	u.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case strings.HasSuffix(r.URL.Path, "/download"):
			w.Header().Set("X-Terraform-Get", location)
			w.WriteHeader(http.StatusNoContent)
		case r.URL.Path == "/archive" && r.URL.RawQuery == "sig=a%2Fb":
			_, _ = w.Write([]byte(archive))
		default:
			return false
		}
		return true
	})
}

func moduleUpstream(t *testing.T, files kit.Files) *project.Upstream {
	u := project.NewUpstream(t)
	u.Packages = []string{project.ModuleEntry}
	u.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(files)))
	u.Build()
	return u
}

func TestAModuleIsCopiedFromWhereItsRegistrySays(t *testing.T) {
	t.Parallel()
	kit.Need(t, "tar")
	u := moduleUpstream(t, project.ModuleFiles("1.0.0"))
	wrapped := kit.Zip(kit.Files{"net-1/main.tf": "", "net-1/a.tfvars": "", "net-1/.terraformignore": "*.tfvars", "net-1/sub/other.tf": ""})
	for location, want := range map[string]string{
		"/archive//*?archive=zip&sig=a%2Fb":                    ".terraformignore a.tfvars main.tf sub/other.tf",
		"https://example.com/archive//net-1/sub?sig=a%2Fb":     "other.tf",
		"https::https://example.com/archive//*/sub/?sig=a%2Fb": "other.tf",
	} {
		moduleAt(u, location, wrapped)
		p := u.Mirror()
		p.Packages = []string{copiedModule}
		p.Build()
		p.ModuleHas("1.0.0", strings.Fields(want)...)
		if u.Requests(""); len(p.Build().Written)+len(u.Requests("/download")) > 0 {
			t.Error("a second run is not idle")
		}
	}
	for _, location := range []string{"git::file:///etc", "file:///etc/x.zip", "s3::https://s3.example.com/b/k.zip", "git::ext::sh", "http://example.com/x.zip", ""} {
		moduleAt(u, location, "")
		p := u.Mirror()
		p.Packages = []string{copiedModule}
		p.Refused("regen fetches archives over HTTPS")
	}
}

func TestAModuleIsCopiedFromGit(t *testing.T) {
	t.Parallel()
	repository := project.NewRepository(t, "")
	repository.Tag(kit.Files{"net/main.tf": "# one", "net/hidden.tf": "", ".gitattributes": "hidden.tf export-ignore"}, "v1.0.0")
	commit := strings.TrimSpace(repository.Run("git", "rev-parse", "HEAD"))
	repository.Tag(kit.Files{"net/main.tf": "# two"})
	u := moduleUpstream(t, project.ModuleFiles("1.0.0"))
	for _, ref := range []string{"v1.0.0", commit, commit[:10]} {
		moduleAt(u, "git::file://"+repository.Dir+"//net?ref="+ref, "")
		p := u.Mirror()
		p.Packages = []string{strings.Replace(copiedModule, "example.com", "localhost", 1)}
		p.Build()
		if diff := p.ModuleAt("1.0.0").Diff(kit.Files{"main.tf": "# one", "hidden.tf": ""}); len(diff) > 0 {
			t.Errorf("%s differs at %q", ref, diff)
		}
	}
}

func TestCalledModulesAreNamed(t *testing.T) {
	t.Parallel()
	u := moduleUpstream(t, kit.Files{
		"main.tf":            "module \"a\" {\n source = \"example.com/acme/key/aws\"\n version = \"~> 2.0\"\n}",
		"modules/x/main.tf":  `module "b" { source = "git::https://example.com/b.git" }`,
		"examples/y/main.tf": `module "c" { source = "acme/unneeded/aws" }`,
	})
	u.Packages = []string{"id: acme/key/aws, kind: terraform-module, dir: key, version: 2.1.0"}
	u.Write("key/main.tf", "")
	u.Build()
	p := u.Mirror()
	p.Packages = []string{copiedModule}
	result := p.Warns("acme/net/aws calls a module that is not here")
	kit.Contains(t, strings.Join(result.Notes, "\n"), "git::https://example.com/b.git")
	_, entry, _ := strings.Cut(strings.TrimSuffix(strings.Join(result.Warnings, "\n"), "}"), "{")
	p.Packages = append(p.Packages, entry)
	p.Notes()
	p.Find("v1/modules/acme/key/aws/2.1.0/download")
}
