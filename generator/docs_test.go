package generator

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
	"github.com/regen-registry/regen/manifest"
)

type block struct{ language, text string }

func readDoc(t *testing.T, doc string) string {
	text, err := os.ReadFile(filepath.Join("..", doc))
	kit.Must(t, err)
	return string(text)
}

func blocks(t *testing.T, doc string) (all []block) {
	for _, m := range regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```").FindAllStringSubmatch(readDoc(t, doc), -1) {
		all = append(all, block{m[1], m[2]})
	}
	return all
}

// documented returns the one fenced block of a language in a doc that has some text.
func documented(t *testing.T, doc, language, part string) string {
	t.Helper()
	var found []string
	for _, block := range blocks(t, doc) {
		if block.language == language && strings.Contains(block.text, part) {
			found = append(found, block.text)
		}
	}
	if len(found) != 1 {
		t.Fatalf("%s has %d %s blocks with %q", doc, len(found), language, part)
	}
	return found[0]
}

func manual(t *testing.T) []string {
	docs, err := filepath.Glob("../docs/*.md")
	kit.Must(t, err)
	for i := range docs {
		docs[i] = "docs/" + filepath.Base(docs[i])
	}
	return append(docs, "README.md")
}

// manualProject has all that the manual's manifests name, and a registry with one release by an old key.
func manualProject(t *testing.T) *project {
	kit.Need(t, "git")
	p := newProject(t, pluginEntry)
	p.everything("1.0.0")
	p.build()
	p.WriteTree(".", kit.Files{
		"private.asc": testKeys()[1].private, "private.pub.asc": testKeys()[1].public, "old.pub.asc": testKeys()[0].public,
		"README.md": "# Readme", "docs/index.md": "# Docs", "theme/assets/site.css": "", "old/build.zip": pluginZip("old"),
		"modules/dns/main.tf": "", "modules/vpc/main.tf": "",
	})
	p.Run("sh", "-ec", "git init -q; git add modules; git commit -qm start; git tag vpc/v1.0.0")
	return p
}

// Each manifest is built, and the commands after it are run beside it.
func TestManual(t *testing.T) {
	t.Parallel()
	kit.Need(t, "zip")
	regen(t)
	for _, doc := range manual(t) {
		t.Run(doc, func(t *testing.T) {
			t.Parallel()
			sh := kit.NewShell(t)
			if doc == "README.md" {
				sh.Write("dist/aws_1.0.0_linux_amd64.zip", pluginZip("aws"))
			}
			for _, b := range blocks(t, doc) {
				switch {
				case b.language == "json" && !json.Valid([]byte(b.text)):
					t.Errorf("not JSON:\n%s", b.text)
				case b.language == "sh":
					sh.Run("sh", "-ec", "PATH="+binDir+":$PATH\n"+b.text)
				case b.language == "yaml" && !strings.HasPrefix(b.text, "publishers:"):
					sh = buildDocumented(t, b.text)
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
	if strings.Contains(text, "github:") || strings.Contains(text, "upstream:") {
		return p.Shell // These name real hosts. Their sources have tests of their own.
	}
	if strings.Contains(text, "goreleaser:") {
		p.goreleaserDist("v2.0.0", "2.0.0")
	}
	p.succeed(Build(t.Context(), m, p.dest, p.options()))
	p.whole()
	return p.Shell
}

func TestManualHasNoDeadLink(t *testing.T) {
	t.Parallel()
	for _, doc := range manual(t) {
		for _, m := range regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`).FindAllStringSubmatch(readDoc(t, doc), -1) {
			target := filepath.Join(filepath.Dir(doc), m[1])
			if m[1] == "" {
				target = doc
			}
			if _, err := os.Stat(filepath.Join("..", target)); err != nil {
				t.Errorf("%s links to %s", doc, m[1])
			} else if m[2] != "" && !strings.Contains(strings.ReplaceAll(strings.ToLower(readDoc(t, target)), " ", "-"), "#-"+m[2]+"\n") {
				t.Errorf("%s links to %s#%s", doc, m[1], m[2])
			}
		}
	}
}

func TestManualHasEveryKey(t *testing.T) {
	t.Parallel()
	all := ""
	for _, doc := range manual(t) {
		all += readDoc(t, doc)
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
