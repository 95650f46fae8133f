package e2e_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

const workflowFile = ".github/workflows/registry.yml"

// ownRelease has the shape of the workflow in HashiCorp's provider scaffold.
const ownRelease = `name: Release
on: {push: {tags: ["v*"]}}
jobs:
  release:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: crazy-max/ghaction-import-gpg@v7
        with:
          gpg_private_key: ${{ secrets.GPG_PRIVATE_KEY }}
          passphrase: ${{ secrets.PASSPHRASE }}
      - uses: goreleaser/goreleaser-action@v7
        with: {args: release --clean}
        env:
          GITHUB_TOKEN: ${{ secrets.GITHUB_TOKEN }}
`

func providerRepository(api string) kit.Files {
	return kit.Files{
		"go.mod": "module example.com/p\n", "main.go": "package main\n\nfunc main() {}\n", "docs/index.md": "# The docs", ".gitignore": "dist\nkey*\npublic\n",
		"terraform-registry-manifest.json": `{"version": 1, "metadata": {"protocol_versions": ["6.0"]}}`,
		".goreleaser.yml": `version: 2
project_name: terraform-provider-cloud
github_urls: {api: "` + api + `/api/v3/", upload: "` + api + `/api/uploads/", download: "` + api + `"}
builds: [{binary: "{{.ProjectName}}_v{{.Version}}", targets: [` + project.ThisPlatform + `]}]
archives: [{formats: [zip], name_template: "{{.ProjectName}}_{{.Version}}_{{.Os}}_{{.Arch}}"}]
checksum:
  name_template: "{{.ProjectName}}_{{.Version}}_SHA256SUMS"
  extra_files: &extra [{glob: terraform-registry-manifest.json, name_template: "{{.ProjectName}}_{{.Version}}_manifest.json"}]
signs: [{artifacts: checksum, args: [--batch, -u, "{{.Env.GPG_FINGERPRINT}}", -o, "${signature}", --detach-sign, "${artifact}"]}]
release: {github: {owner: acme, name: terraform-provider-cloud}, extra_files: *extra}
changelog: {disable: true}
`,
	}
}

func initialised(t *testing.T, files kit.Files, remote string, opts generator.InitOptions) *project.Project {
	kit.Need(t, "git")
	p := project.New(t)
	p.WriteTree(".", files)
	p.Run("sh", "-ec", `git init -q; git remote add origin "$0"; git add -A; git commit -qm start; git tag vpc/v1.0.0`, remote)
	opts.Options = p.Options().Options
	_, err := generator.Init(t.Context(), p.Path("regen.yaml"), opts)
	kit.Must(t, err)
	return p
}

func TestActionlintPassesEveryWorkflow(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	kit.Need(t, "actionlint")
	const onGitHub = "https://github.com/acme/terraform-provider-cloud"
	semantic := "on: push\njobs: {tag: {runs-on: ubuntu-latest, steps: [{run: npx semantic-release}]}}"
	for name, test := range map[string]struct {
		files      kit.Files
		remote     string
		has, lacks string
	}{
		"a release workflow":      {project.With(providerRepository(""), ".github/workflows/release.yml", ownRelease), onGitHub, "|| secrets.GPG_PRIVATE_KEY", "goreleaser"},
		"goreleaser alone":        {providerRepository(""), onGitHub, "GPG_FINGERPRINT=", "upload-artifact"},
		"another git host":        {providerRepository(""), "https://example.org/acme/terraform-provider-cloud", "download-artifact", "workflow_run"},
		"archives":                {project.Zips("dist/aws_1.0.0_linux_amd64.zip"), onGitHub, "builds the archives", "goreleaser"},
		"a provider and a module": {project.With(providerRepository(""), "vpc/main.tf", ""), onGitHub, "!contains(github.ref_name, '/')", "workflow_run"},
		"modules":                 {kit.Files{"vpc/main.tf": "", ".github/workflows/tag.yml": semantic}, "https://github.com/acme/modules", `- ".github/workflows/tag.yml"`, "fetch-depth"},
	} {
		for _, host := range []manifest.Host{manifest.GitHubPages, manifest.S3, manifest.R2, manifest.GCS, manifest.Azure} {
			p := initialised(t, test.files, test.remote, generator.InitOptions{Host: host})
			p.Run("actionlint", workflowFile)
			if text := p.Read(workflowFile); !strings.Contains(text, test.has) || strings.Contains(text, test.lacks) {
				t.Errorf("%s on %s:\n%s", name, host, text)
			}
		}
	}
}

// gitHub is as much of the releases API as goreleaser and regen use, for one release.
type gitHub struct {
	mu      sync.Mutex
	release *gitHubRelease
	assets  kit.Files
}

type gitHubRelease struct {
	ID     int           `json:"id"`
	Tag    string        `json:"tag_name"`
	Draft  bool          `json:"draft"`
	Upload string        `json:"upload_url"`
	Assets []gitHubAsset `json:"assets"`
}

type gitHubAsset struct {
	Name string `json:"name"`
	URL  string `json:"browser_download_url"`
}

func (g *gitHub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	g.mu.Lock()
	defer g.mu.Unlock()
	body, _ := io.ReadAll(r.Body)
	answer, name := json.NewEncoder(w), r.URL.Query().Get("name")
	switch {
	case strings.HasPrefix(r.URL.Path, "/files/"):
		fmt.Fprint(w, g.assets[strings.TrimPrefix(r.URL.Path, "/files/")])
	case name != "" && g.assets[name] != "":
		w.WriteHeader(http.StatusUnprocessableEntity)
	case name != "":
		g.assets[name] = string(body)
		g.release.Assets = append(g.release.Assets, gitHubAsset{Name: name, URL: "http://" + r.Host + "/files/" + name})
		fmt.Fprint(w, "{}")
	case r.Method != http.MethodGet:
		g.release = cmp.Or(g.release, &gitHubRelease{ID: 1})
		_ = json.Unmarshal(body, g.release)
		_ = answer.Encode(g.release)
	case strings.HasSuffix(r.URL.Path, "/releases"):
		_ = answer.Encode(slices.DeleteFunc([]*gitHubRelease{g.release}, func(r *gitHubRelease) bool { return r == nil }))
	default:
		http.NotFound(w, r)
	}
}

// runner runs a workflow's jobs, with stand-ins for the actions.
type runner struct {
	t      *testing.T
	remote string
	env    []string
	// values are those of the expressions.
	values map[string]string
}

type step struct {
	Uses, Run string
	With, Env map[string]string
}

var expression = regexp.MustCompile(`\$\{\{ (.*?) \}\}`)

func (r runner) fill(text string) string {
	return expression.ReplaceAllStringFunc(text, func(whole string) (value string) {
		for name := range strings.SplitSeq(expression.FindStringSubmatch(whole)[1], " || ") {
			value = cmp.Or(value, r.values[name])
		}
		return value
	})
}

func (r runner) run(workflow, job string) {
	var file struct {
		Jobs map[string]struct{ Steps []step }
	}
	kit.Must(r.t, yaml.Unmarshal([]byte(workflow), &file))
	temp := kit.NewShell(r.t)
	temp.Write("env", "")
	sh := kit.NewShell(r.t, r.env...).WithGPG()
	sh.Env = append(sh.Env, "RUNNER_TEMP="+temp.Dir, "GITHUB_ENV="+temp.Path("env"), "GOBIN="+temp.Path("bin"), "PATH="+temp.Path("bin")+":"+os.Getenv("PATH"))
	temp.Write("bin/gh", "#!/bin/sh\n")
	temp.Run("chmod", "+x", "bin/gh")
	for _, s := range file.Jobs[job].Steps {
		stepShell := sh
		stepShell.Env = slices.Concat(sh.Env, strings.Fields(temp.Read("env")))
		for name, value := range s.Env {
			stepShell.Env = append(stepShell.Env, name+"="+r.fill(value))
		}
		switch action, _, _ := strings.Cut(s.Uses, "@"); action {
		case "actions/checkout":
			stepShell.Run("git", "clone", "--quiet", "--branch", r.values["github.ref_name"], r.remote, ".")
		case "crazy-max/ghaction-import-gpg":
			stepShell.Run("sh", "-ec", `echo "$0" | gpg --batch --import; echo "GPG_FINGERPRINT=$1" >>"$GITHUB_ENV"`, project.Keys()[0].Private, project.Keys()[0].Fingerprint)
		case "goreleaser/goreleaser-action":
			stepShell.Run("goreleaser", strings.Fields(s.With["args"])...)
		case "":
			stepShell.Run("bash", "-ec", s.Run)
		}
	}
}

// regenSource is a repository whose first commit installs the real regen, and whose last is broken.
func regenSource(t *testing.T) (dir, pinned string) {
	sh := kit.NewShell(t)
	sh.WriteTree(".", kit.Files{
		"go.mod":            "module example.com/regen\n",
		"cmd/regen/main.go": `package main; import ("os"; "syscall"); func main() { panic(syscall.Exec(` + strconv.Quote(project.Binary(t)) + `, os.Args, os.Environ())) }`,
	})
	return sh.Dir, strings.TrimSpace(sh.Run("sh", "-ec", "git init -q; git add -A; git commit -qm one; git rev-parse HEAD; git rm -qr cmd; git commit -qm two"))
}

func TestTheWorkflowPublishesAProviderOfTheScaffoldsShape(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("goreleaser"); err != nil {
		t.Skip("goreleaser is not on PATH; it is optional")
	}
	kit.Need(t, "terraform")
	cache, err := exec.Command("go", "env", "GOCACHE").Output()
	kit.Must(t, err)
	for _, hasOwn := range []bool{true, false} {
		api := httptest.NewServer(&gitHub{assets: kit.Files{}})
		defer api.Close()
		pages := project.New(t)
		site := pages.ServeTLS(pages.PlainServer(), "")
		files := providerRepository(api.URL)
		if hasOwn {
			files[".github/workflows/release.yml"] = ownRelease
		}
		source, pinned := regenSource(t)
		p := initialised(t, files, "https://github.com/acme/terraform-provider-cloud", generator.InitOptions{Host: manifest.GitHubPages, URL: site.URL, Revision: pinned})
		remote := kit.NewRepository(t)
		p.Run("sh", "-ec", `git add -A; git commit -qm registry; git tag v1.0.0; git tag vpc/v2.0.0; git push -q --tags "$0"; ln -s "$0" cloud.git`, remote.Dir)
		r := runner{t: t, remote: "file://" + filepath.Join(p.Dir, "cloud.git")}
		r.env = []string{"GITHUB_SERVER_URL=" + p.Dir, "GITHUB_REPOSITORY=cloud", "GITHUB_API_URL=" + api.URL, "GOCACHE=" + strings.TrimSpace(string(cache)), "GOTOOLCHAIN=local"}
		r.values = map[string]string{"github.ref_name": "v1.0.0", "secrets.GITHUB_TOKEN": "token", "vars.REGEN_SOURCE": "file://" + source}
		if hasOwn {
			r.values["secrets.GPG_PRIVATE_KEY"] = project.Keys()[0].Private
			r.env = append(r.env, "GORELEASER_CURRENT_TAG=v1.0.0")
			r.run(ownRelease, "release")
		} else {
			keys := kit.NewShell(t, "REGEN_SIGNING_PASSPHRASE=open sesame")
			keys.Run(project.Binary(t), "keygen", "-o", "key.asc")
			r.values["secrets.REGEN_SIGNING_KEY"], r.values["secrets.REGEN_SIGNING_PASSPHRASE"] = keys.Read("key.asc"), "open sesame"
		}
		r.run(p.Read(workflowFile), "release")
		r.run(p.Read(workflowFile), "publish")
		r.run(p.Read(workflowFile), "publish")
		if commits := remote.Run("git", "rev-list", "--count", "gh-pages"); commits != "1\n" {
			t.Errorf("publishing twice made %s commits", commits)
		}
		pages.WriteTree("public", remote.Files("gh-pages"))
		installs(pages, "terraform", snippet(pages, project.ProviderPage, "Terraform and OpenTofu"), "acme/cloud v1.0.0")
		kit.Contains(t, pages.Files()[pages.Find("docs/index.html")], "The docs")
	}
}
