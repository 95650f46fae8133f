package host_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

const otherType = "application/vnd.example.other"

var routes = host.NewRoutes([]protocol.Route{
	{Pattern: "v2/:name/manifests/*", MediaType: "application/vnd.example.usual", Others: []string{otherType}},
	{Pattern: "v1/providers/:name/versions", MediaType: protocol.JSON},
})

func TestALaidOutFileKeepsItsAddress(t *testing.T) {
	endpoint := protocol.File{Path: "v1/providers/aws/versions", MediaType: protocol.JSON, Endpoint: true}
	tag := protocol.File{Path: "v2/app/manifests/1.0", MediaType: otherType}
	for _, c := range []struct {
		host manifest.Host
		file protocol.File
		want string
	}{
		{manifest.Generic, endpoint, endpoint.Path},
		{manifest.Nginx, endpoint, endpoint.Path},
		{manifest.GitHubPages, endpoint, endpoint.Path + "/index.json"},
		{manifest.S3, tag, tag.Path},
		{manifest.Nginx, tag, tag.Path + "@.type1"},
	} {
		laid := routes.Lay(c.host, c.file)
		if laid.Path != c.want {
			t.Errorf("%s stores %s at %s", c.host, c.file.Path, laid.Path)
		}
		if address := host.Address(host.Abilities(c.host), laid); address != c.file.Path {
			t.Errorf("%s serves %s at %s", c.host, c.file.Path, address)
		}
	}
}

func TestLayoutsHasOneHostForEachLayout(t *testing.T) {
	want := []manifest.Host{manifest.Generic, manifest.GitHubPages, manifest.Nginx, manifest.Netlify}
	if !slices.Equal(host.Layouts, want) {
		t.Errorf("got %v", host.Layouts)
	}
}

func TestCheckAppliesEachHostsLimits(t *testing.T) {
	kit.Must(t, host.Check(manifest.GitHubPages, "a.zip", 100<<20))
	kit.Fails(t, host.Check(manifest.GitHubPages, "a.zip", 100<<20+1), "github-pages takes files of up to 100 MiB")
	kit.Fails(t, host.Check(manifest.CloudflarePages, "a.zip", 25<<20+1), "up to 25 MiB")
	kit.Fails(t, host.Check(manifest.S3, "1.0.0+x/a.zip", 1), "S3 reads as a space")
	kit.Must(t, host.Check(manifest.Nginx, "1.0.0+x/a.zip", 1<<40))
}

func TestAGateIsRefusedWhereItCannotWork(t *testing.T) {
	var many token.Set
	for i := range 500 {
		many = append(many, token.Entry{Name: fmt.Sprint(i), SHA256: catalog.Sum(fmt.Append(nil, i))})
	}
	for reason, settings := range map[string]catalog.Settings{
		"the registry is not private":                        {Host: manifest.Nginx},
		"set registry.host to nginx, s3 or cloudflare-pages": {Host: manifest.Netlify, Gated: true},
		"passes CloudFront's limit of 10 kB":                 {Host: manifest.S3, Gated: true},
		"api_key_header of letters, digits and dashes": {
			Host: manifest.Nginx, Gated: true, Auth: &manifest.Auth{APIKeyHeader: "X_Key"},
		},
	} {
		settings.URL = "https://registry.example.com"
		_, err := routes.Gate(&settings, many)
		kit.Fails(t, err, reason)
	}
}
