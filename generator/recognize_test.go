package generator_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

// savedForms are a text as editors and shells save it.
func savedForms(t testing.TB, text string) map[string]string {
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	little, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	kit.Must(t, err)
	big, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(text)
	kit.Must(t, err)
	return map[string]string{
		"as it is":        text,
		"after a comment": "# Ours.\n\n" + text,
		"CRLF and a BOM":  "\ufeff" + windows,
		"UTF-16LE":        little,
		"UTF-16BE":        big,
	}
}

func TestGatesAndTokenFilesAreRecognized(t *testing.T) {
	t.Parallel()
	for _, name := range []manifest.Host{manifest.Nginx, manifest.S3, manifest.CloudflarePages} {
		if !host.HasGate(name) {
			t.Fatalf("%s has no gate", name)
		}
		p := project.New(t, project.AllEntries...)
		p.Registry = project.AllOn + ", private: true, host: " + string(name)
		p.Everything("1.0.0")
		p.Build()
		_, err := generator.NewToken("ci", p.Path("tokens.txt"))
		kit.Must(t, err)
		gate, err := generator.Gate(t.Context(), p.Manifest(), p.Dest, p.Path("tokens.txt"), generator.Options{})
		kit.Must(t, err)

		for want, text := range map[string]string{"a gate file": gate, "a tokens file": p.Read("tokens.txt")} {
			for form, content := range savedForms(t, text) {
				if what, found := token.Recognize([]byte(content)); !found || what != want {
					t.Errorf("%s for %s, %s, is taken for %q", want, name, form, what)
				}
			}
		}
		for path, content := range p.Files() {
			if what, found := token.Recognize([]byte(content)); found {
				t.Errorf("%s for %s is taken for %s", path, name, what)
			}
		}
	}
}
