package picture

import (
	"net/url"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestAnSVGIsServedInsideAnother(t *testing.T) {
	for root, want := range map[string]string{
		`width="10mm" height="20mm"`:         `width="10mm" height="20mm" viewBox="0 0 10 20"`,
		`width="100%" viewBox="-1 -1 64,32"`: `width="64" height="32"`,
		`width='"><script>' height="1"`:      `width="300" height="150"`,
	} {
		svg := []byte(`<?xml version="1.0" encoding="ISO-8859-1"?><svg ` + strings.ReplaceAll(root, "<", "&lt;") + `><script>alert(1)</script></svg>`)
		served := string(Served("a"+Extension(svg), svg))
		if kit.Contains(t, served, want); strings.Contains(served, "script") {
			t.Errorf("%s", served)
		}
	}
	if got := Extension([]byte("<html><svg></svg></html>")); got != "" {
		t.Errorf("a page is taken for %s", got)
	}
}

func TestFind(t *testing.T) {
	at := Place{Repository: "https://github.com/acme/net", Source: "docs/guide.md"}
	for link, want := range map[string]string{
		"a%20b.png?raw=true": "docs/a b.png",
		"../logo.png":        "logo.png",
		"/img/logo.png":      "img/logo.png",
		"../../secret.png":   "",
		"/../secret.png":     "",
		"https://github.com/Acme/net/blob/main/img/a.png?raw=true":         "img/a.png",
		"https://raw.githubusercontent.com/acme/net/refs/heads/main/a.png": "a.png",
		"https://raw.githubusercontent.com/other/net/main/a.png":           "",
	} {
		u, err := url.Parse(link)
		kit.Must(t, err)
		if got := at.Find(u); got != want {
			t.Errorf("%s: got %q, want %q", link, got, want)
		}
	}
}
