package e2e_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

func manual(t *testing.T) []string {
	docs, err := filepath.Glob(kit.InRepository("docs/*.md"))
	kit.Must(t, err)
	for i := range docs {
		docs[i] = "docs/" + filepath.Base(docs[i])
	}
	return append(docs, "README.md")
}

// manualProject has all that the manual's manifests name, and a registry with one release by an old key.
func manualProject(t *testing.T) *project.Project {
	kit.Need(t, "git")
	p := project.New(t, project.PluginEntry)
	p.Everything("1.0.0")
	p.Build()
	p.WriteTree(".", kit.Files{
		"private.asc": project.Keys()[1].Private, "private.pub.asc": project.Keys()[1].Public, "old.pub.asc": project.Keys()[0].Public,
		"README.md": "# Readme", "docs/index.md": "# Docs", "theme/assets/site.css": "", "old/build.zip": project.PluginZip("old"),
		"modules/dns/main.tf": "", "modules/vpc/main.tf": "",
	})
	p.Run("sh", "-ec", "git init -q; git add modules; git commit -qm start; git tag vpc/v1.0.0")
	return p
}

// Each manifest is built, and the commands after it are run beside it.
func TestManual(t *testing.T) {
	t.Parallel()
	kit.Need(t, "zip")
	project.Binary(t)
	for _, doc := range manual(t) {
		t.Run(doc, func(t *testing.T) {
			t.Parallel()
			sh := kit.NewShell(t)
			if doc == "README.md" {
				sh.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip("aws"))
			}
			for _, b := range project.Blocks(t, doc) {
				switch {
				case b.Language == "json" && !json.Valid([]byte(b.Text)):
					t.Errorf("not JSON:\n%s", b.Text)
				case b.Language == "sh":
					sh.Run("sh", "-ec", "PATH="+filepath.Dir(project.Binary(t))+":$PATH\n"+b.Text)
				case b.Language == "yaml" && !strings.HasPrefix(b.Text, "publishers:"):
					sh = buildDocumented(t, b.Text)
				}
			}
		})
	}
}

func buildDocumented(t *testing.T, text string) kit.Shell {
	p := manualProject(t)
	if !strings.Contains(text, "signing:") {
		text += "signing: {key_file: key.asc}\n"
	}
	p.Write("regen.yaml", text)
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(t, err)
	if regexp.MustCompile(`(github|upstream|lock_files):`).MatchString(text) {
		return p.Shell // These name real hosts. Their sources have tests of their own.
	}
	if strings.Contains(text, "goreleaser:") {
		p.GoreleaserDist("v2.0.0", "2.0.0")
	}
	p.Succeed(generator.Build(t.Context(), m, p.Dest, p.Options()))
	p.Whole()
	return p.Shell
}

func TestManualHasNoDeadLink(t *testing.T) {
	t.Parallel()
	for _, doc := range manual(t) {
		for _, m := range regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`).FindAllStringSubmatch(project.ReadDoc(t, doc), -1) {
			target := filepath.Join(filepath.Dir(doc), m[1])
			if m[1] == "" {
				target = doc
			}
			if _, err := os.Stat(kit.InRepository(target)); err != nil {
				t.Errorf("%s links to %s", doc, m[1])
			} else if m[2] != "" && !strings.Contains(strings.ReplaceAll(strings.ToLower(project.ReadDoc(t, target)), " ", "-"), "#-"+m[2]+"\n") {
				t.Errorf("%s links to %s#%s", doc, m[1], m[2])
			}
		}
	}
}

func TestManualHasEveryKey(t *testing.T) {
	t.Parallel()
	all := ""
	for _, doc := range manual(t) {
		all += project.ReadDoc(t, doc)
	}
	schema, err := manifest.Schema()
	kit.Must(t, err)
	keys := regexp.MustCompile(`"([a-z_]+)": \{\s+"description"`).FindAllStringSubmatch(string(schema), -1)
	if len(keys) < 50 {
		t.Errorf("only %d keys", len(keys))
	}
	for _, key := range keys {
		if !strings.Contains(all, "`"+key[1]+"`") && !strings.Contains(all, key[1]+":") {
			t.Errorf("%s is not in the manual", key[1])
		}
	}
}
