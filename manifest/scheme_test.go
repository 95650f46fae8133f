package manifest_test

import (
	"strings"
	"testing"
)

func TestSchemesAreWrittenInLowercase(t *testing.T) {
	const text = `
registry:
  url: SCHEME://example.com/Path
  auth:
    endpoint: SCHEME://example.com/Path
    authorize: SCHEME://example.com/Path
    token: SCHEME://example.com/Path
    client_id: regen
  login: {client: regen, authz: "SCHEME://example.com/Path", token: "SCHEME://example.com/Path"}
packages:
  - id: a/b
    kind: celerity-provider
    repository: SCHEME://example.com/Path
    download_url: SCHEME://example.com/Path/{filename}
    releases:
      - {version: 1.0.0, archives: [a.zip], download_url: "SCHEME://example.com/Path/{filename}"}
`
	for _, scheme := range []string{"https", "Https", "HTTPS"} {
		m := parse(t, strings.ReplaceAll(text, "SCHEME", scheme))
		for key, got := range map[string]string{
			"url":                    m.Registry.URL,
			"auth.endpoint":          m.Registry.Auth.Endpoint,
			"auth.authorize":         m.Registry.Auth.Authorize,
			"auth.token":             m.Registry.Auth.Token,
			"login.authz":            m.Registry.Login.Authz,
			"login.token":            m.Registry.Login.Token,
			"repository":             *m.Packages[0].Repository,
			"download_url":           m.Packages[0].DownloadURL,
			"releases: download_url": m.Packages[0].Releases[0].DownloadURL,
		} {
			want := "https://example.com/Path"
			if strings.HasSuffix(key, "download_url") {
				want += "/{filename}"
			}
			if got != want {
				t.Errorf("%s with %s is %s; want %s", key, scheme, got, want)
			}
		}
	}
	local := parse(t, plugin("download_url: 'HTTP://localhost/{filename}'"))
	if got := local.Packages[0].DownloadURL; got != "http://localhost/{filename}" {
		t.Errorf("download_url on loopback is %s", got)
	}
	refused(t, plugin("download_url: 'HTTP://example.com/{filename}'"), "not an https URL")
}
