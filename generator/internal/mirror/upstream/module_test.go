package upstream

import (
	"net/url"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

var remoteRegistry = &url.URL{Scheme: "https", Host: "registry.test", Path: "/m/1.0.0/download"}

func TestParseLocation(t *testing.T) {
	for written, want := range map[string]location{
		"./a.zip":                             {link: "https://registry.test/m/1.0.0/a.zip"},
		"https::https://cdn.test/a.zip//x/y":  {link: "https://cdn.test/a.zip", folder: "x/y"},
		"/a?z=%2f&archive=zip&checksum=1&a=+": {link: "https://registry.test/a?z=%2f&a=+"},
		"git::https://git.test/r?ref=v1%2B2":  {link: "https://git.test/r", isGit: true, ref: "v1+2"},
		"git@git.test:a/r.git//x?depth=1":     {link: "ssh://git@git.test/a/r.git", folder: "x", isGit: true},
		"github.com/acme/r/x":                 {link: "https://github.com/acme/r", folder: "x", isGit: true},
	} {
		if got, err := parseLocation(written, remoteRegistry); err != nil || got != want {
			t.Errorf("%s is %+v: %v", written, got, err)
		}
	}
}

func TestOnlyALocalRegistryMayNameLocalOrPlainSources(t *testing.T) {
	for _, written := range []string{"http://cdn.test/a.zip", "git::file:///srv/repository"} {
		_, err := parseLocation(written, remoteRegistry)
		kit.Fails(t, err, "regen fetches archives over HTTPS")
		_, err = parseLocation(written, &url.URL{Scheme: "https", Host: "127.0.0.1:8443"})
		kit.Must(t, err)
	}
}

func TestAnUnsupportedSourceIsRefusedWithoutItsSecrets(t *testing.T) {
	for _, written := range []string{"", "s3::https://bucket.test/a.zip?key=hidden", "file:///hidden.zip"} {
		_, err := parseLocation(written, remoteRegistry)
		kit.Fails(t, err, "regen fetches archives over HTTPS")
		if strings.Contains(err.Error(), "hidden") {
			t.Errorf("the message repeats the address: %v", err)
		}
	}
}
