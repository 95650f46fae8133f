package treepath

import (
	"testing"
)

func TestFind(t *testing.T) {
	for path, want := range map[string]Role{
		"catalog/index.json": Content, "v1/modules/a": Document, "index.html": Page, "assets/a.css": Asset,
		"index.html.bak": Foreign, "catalogue/a": Foreign, ".well-known/security.txt": Foreign,
	} {
		if got := Find(path).Role; got != want {
			t.Errorf("%s: got the role %d; want %d", path, got, want)
		}
	}
}

func TestIsRequested(t *testing.T) {
	for path, want := range map[string]bool{
		"mirror/host/acme/p/index.json": true, "mirror/host/index.json": false,
		"v2/app/manifests/1": true, "v2/app/manifests": false,
		"packages/a.html": true, "packages/a.deb": false,
	} {
		if got := IsRequested(path); got != want {
			t.Errorf("%s: got %t; want %t", path, got, want)
		}
	}
}
