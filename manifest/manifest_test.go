package manifest_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"golang.org/x/text/encoding/unicode"
	"gopkg.in/yaml.v3"

	"github.com/regen-registry/regen/manifest"
)

func parse(t *testing.T, text string) *manifest.Manifest {
	t.Helper()
	m, err := manifest.Parse("regen.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// refused checks that a manifest has exactly one problem for each wanted text, in order.
func refused(t *testing.T, text string, want ...string) {
	t.Helper()
	_, err := manifest.Parse("regen.yaml", []byte(text))
	problems, _ := errors.AsType[manifest.Problems](err)
	if !slices.EqualFunc(problems, want, func(p manifest.Problem, part string) bool { return strings.Contains(p.String(), part) }) {
		t.Errorf("%s\ngot:\n%v\nwant:\n%s", text, err, strings.Join(want, "\n"))
	}
}

func withPackage(keys string) string { return "packages:\n- {" + keys + "}\n" }

func plugin(keys string) string {
	return withPackage("id: a/b, kind: celerity-provider, archives: x, " + keys)
}

func TestEveryMistakeAtOnce(t *testing.T) {
	refused(t, `registry:
  url: http://registry.example.com
  host: github_pages
  site: maybe
output: a
output: b
packages:
  - id: acme/aws
    kind: celerity-provider
    archive: dist/*.zip
    protocols: ["1.0", one]
    yanked: {"1.2": Broken.}
  - kind: terraform-module
    dir: .
`,
		"regen.yaml:2:8: clients refuse plain http",
		`regen.yaml:3:9: unknown host "github_pages"; did you mean "github-pages"?`,
		"regen.yaml:4:9: site is \"maybe\"; use true or false",
		`regen.yaml:6:1: duplicate key "output", first given on line 5`,
		`regen.yaml:10:5: unknown key "archive"; did you mean "archives"?`,
		`regen.yaml:11:24: "one" is not a protocol version`,
		`regen.yaml:12:14: "1.2" is not a semantic version; 1.2.0 would be one`,
		`regen.yaml:13:5: "id" is missing`,
		"regen.yaml:14:10: dir needs version or git_tags")
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string][]string{
		"registry:\n\turl: a.example\noutpot: x\n": {"2:1: a tab indents", `3:1: unknown key "outpot"`},
		"": {"1:1: the manifest is empty"},
		"registry:\n  url:\u00a0a.example\n\u00a0 site: true":         {"2:7: a no-break space", "3:1: a no-break space"},
		"```yaml\noutput: a\n```":                                     {"1:1: this is a Markdown code fence", "3:1: this is a Markdown code fence"},
		"- a":                                                         {"1:1: the manifest takes keys"},
		"output: a\n---\noutput: b":                                   {"2:1: a second YAML document"},
		"output: caf\xe9":                                             {"1:12: this character is not UTF-8"},
		"packages:\n  - archives: *.zip":                              {"2:3: not valid YAML"},
		`output: "dist\x.zip"`:                                        {"single quotes"},
		"packages:\n  id: a/b":                                        {`2:3: packages takes a list`},
		"packages: [~]":                                               {"empty entry"},
		"x-a: &a [*a]":                                                {"inside its own anchor"},
		"registry: {url: 'https://u:pw@a.b'}":                         {"user name or password"},
		"registry: {url: 'a.example/x;y'}":                            {"other characters"},
		"registry: {url: 'ftp://a.example'}":                          {"not a web address"},
		"registry: {download_accept_content_type: zip}":               {"not a media type"},
		"registry: {auth: {apiKeyHeader: X-Key}}":                     {`did you mean "api_key_header"`},
		"registry: {auth: {api_key_header: 'X-Key: secret'}}":         {"not a header's name"},
		"registry: {auth: {api_key_header: X, download_auth: token}}": {"use one of bearer, basic, digest"},
		"registry: {auth: {download_auth: bearer}}":                   {"a way to sign in"},
		"registry: {auth: {endpoint: 'https://a.example'}}":           {`"token" is missing`, `"client_id" is missing`, `"authorize" is missing`},
		"registry: {auth: {endpoint: /o, token: /t, grant_types: client_credentials, pkce: true}}":                           {"pkce applies"},
		"registry: {auth: {endpoint: /o, token: s3cret, grant_types: [client_credentials]}}":                                 {"token is published as an address"},
		"registry: {login: {client: c, token: /t, authz: /a, ports: [80, 90]}}":                                              {"1024 to 65535"},
		"registry: {login: {client: c, token: /t}}":                                                                          {`"authz" is missing`},
		"signing: {key_file: k, gpg: 0123456789ABCDEF}":                                                                      {"keep one of them"},
		plugin(`protocols: ["1.0", "1.4"]`):                                                                                  {"same major version"},
		plugin("dependencies: {a/c: '>= 1'}"):                                                                                {"write it like 1.0.0, ^1.0.0 or ~1.0.0"},
		plugin("dependencies: {core: 1.0.0}"):                                                                                {"not a plugin ID"},
		plugin("yanked: {1.0.0: }"):                                                                                          {"needs a reason"},
		plugin("download_url: 'https://a.example/{file}'"):                                                                   {"unknown placeholder {file}"},
		plugin("download_url: 'https://a.example/{version}.zip'"):                                                            {"put {filename} in it"},
		plugin("dir: x, version: 1.0.0"):                                                                                     {"dir does not apply", "version does not apply"},
		plugin("github: 'https://github.com/a/b'"):                                                                           {"write owner/repo"},
		plugin("releases: [{version: 20.02.10}]"):                                                                            {"20.2.10 would be one"},
		plugin("releases: [{version: 1.0.0}, {version: v1.0.0}]"):                                                            {"merge the two entries"},
		plugin("releases: [{version: 1.0.0, archives: [{path: a, os: linx, arch: amd64}]}]"):                                 {`did you mean "linux"`},
		withPackage("id: a/b, kind: celerity-provider"):                                                                      {"has no source"},
		withPackage("id: a/b, kind: terraform-provider, upstream: h.example/a/b"):                                            {"upstream needs versions"},
		withPackage("id: ../b, kind: celerity-provider, archives: x"):                                                        {"is not a celerity-provider id"},
		withPackage("id: acme/aux, kind: celerity-provider, archives: x"):                                                    {"device name on Windows"},
		withPackage("id: acme/big_fork, kind: terraform-provider, archives: x"):                                              {"single inner dashes"},
		withPackage("id: acme/terraform-provider-x, kind: terraform-provider, archives: x"):                                  {"write acme/x"},
		withPackage("id: a/b/private-endpoint, kind: terraform-module, archives: x"):                                         {"only lowercase letters and digits"},
		withPackage("id: team/blobs, kind: oci-image, archives: x"):                                                          {"pull protocol's own paths"},
		plugin("") + "- {id: a/b, kind: celerity-transformer, archives: x}":                                                  {"3:8: a/b is a celerity-provider on line 2"},
		withPackage("id: A/b/c, kind: terraform-module, archives: x") + "- {id: a/B/c, kind: terraform-module, archives: x}": {"case does not count"},
	} {
		refused(t, text, want...)
	}
}

func TestSecretsAreNotRepeated(t *testing.T) {
	for text, reason := range map[string]string{
		"registry: {url: 'https://u:s3cret@a.b'}":         "user name or password",
		"registry: {auth: {token: s3cret}}":               "token is published as an address",
		"signing: {key_file: 'BEGIN PGP PRIVATE s3cret'}": "key_file takes a file's path",
	} {
		_, err := manifest.Parse("regen.yaml", []byte(text))
		if err == nil || !strings.Contains(err.Error(), reason) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestNormalises(t *testing.T) {
	m := parse(t, `
registry: {bluelink: off, mirror: yes}
packages:
  - {id: Acme/AWS, kind: celerity-provider, archives: x, protocols: [1.10, 6], yanked: {v1.0.0: Why.}}
  - {id: Acme/Net/aws, kind: terraform-module, dir: x, version: v2.0.0}
  - {id: acme/aws, kind: terraform-provider, upstream: Registry.Example.org/Acme/AWS, versions: "~> 1.2", protocols: 6}
`)
	p := m.Packages
	got := fmt.Sprintln(m.Output, m.Registry.Bluelink, *m.Registry.Mirror, p[0].ID, p[0].Protocols, p[0].Yanked, p[1].ID, p[1].Version, p[2].Upstream, p[2].Protocols)
	if want := "public off true acme/aws [1.10 6.0] map[1.0.0:Why.] Acme/Net/aws 2.0.0 registry.example.org/acme/aws [6.0]\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
	if len(m.Warnings) != 1 || !strings.Contains(m.Warnings[0].String(), "4:10: Acme/AWS is published as acme/aws") {
		t.Errorf("warnings: %v", m.Warnings)
	}
}

func TestWants(t *testing.T) {
	for constraint, want := range map[string]string{"~> 1.2": "1.2.0 1.2.9 1.9.0", "~> 1.2.0": "1.2.0 1.2.9", ">= 1.9, < 3": "1.9.0 2.0.0", "1.2.9": "1.2.9"} {
		p := manifest.Package{Versions: constraint}
		got := slices.DeleteFunc(strings.Fields("1.1.0 1.2.0 1.2.9 1.9.0 2.0.0 2.1.0-rc.1"), func(v string) bool { return !p.Wants(v) })
		if strings.Join(got, " ") != want {
			t.Errorf("%s admits %q", constraint, got)
		}
	}
}

func TestParseURL(t *testing.T) {
	for written, want := range map[string]string{
		"Registry.Example.com/":        "https://registry.example.com",
		"HTTPS://a.example:443/Sub/":   "https://a.example/Sub",
		"a.example.:08443":             "https://a.example:8443",
		"https://BÜCHER.example":       "https://xn--bcher-kva.example",
		"https://bu\u0308cher.example": "https://xn--bcher-kva.example",
		"http://localhost:8080":        "http://localhost:8080",
		"http://[::1]:80":              "http://[::1]",
	} {
		if u, err := manifest.ParseURL(written); err != nil || u.String() != want {
			t.Errorf("%s: got %v, %v; want %s", written, u, err, want)
		}
	}
}

const clean = `registry: {url: a.example, title: Café}
packages:
  - {id: a/b, kind: celerity-provider, archives: x, protocols: ["1.0"]}
  - {id: a/c, kind: celerity-provider, archives: y, protocols: ["1.0"]}
`

func TestSavedForms(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(clean)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	read := func(text string) *manifest.Manifest {
		m := parse(t, text)
		for i := range m.Packages {
			m.Packages[i].At = manifest.Position{}
		}
		return m
	}
	for name, text := range map[string]string{
		"byte-order mark":   "\ufeff" + clean,
		"CRLF":              strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16LE":          utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked":   utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"document markers":  "---\n" + clean + "---\n",
		"anchors and merge": "x-kind: &kind {kind: celerity-provider, archives: z}\nregistry: {url: a.example, title: Café}\npackages:\n- &b {id: a/b, <<: *kind, archives: x, protocols: 1.0}\n- {<<: [*b, *kind], id: a/c, archives: y}",
	} {
		if got := read(text); !reflect.DeepEqual(got, read(clean)) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestLimits(t *testing.T) {
	bomb := "x-0: &0 [a, a, a, a, a, a, a, a]\n"
	for i := 1; i < 30; i++ {
		bomb += fmt.Sprintf("x-%d: &%[1]d [*%d, *%[2]d, *%[2]d, *%[2]d, *%[2]d, *%[2]d, *%[2]d, *%[2]d]\n", i, i-1)
	}
	refused(t, bomb, "with its aliases written out")
	if _, err := manifest.Parse("regen.yaml", make([]byte, 16<<20+1)); err == nil || !strings.Contains(err.Error(), "16 MiB") {
		t.Errorf("a huge manifest: %v", err)
	}
}

func TestSchema(t *testing.T) {
	text, err := manifest.Schema()
	if err != nil {
		t.Fatal(err)
	}
	doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	compiler := jsonschema.NewCompiler()
	if err := errors.Join(err, compiler.AddResource("schema.json", doc)); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	example, err := os.ReadFile("../example-site/regen.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for text, valid := range map[string]bool{
		string(example): true, clean: true, "x-anchors: [1]": true,
		plugin("protocols: 6, releases: [{version: 1.0.0, archives: [a.zip, {path: b.zip, os: linux, arch: 386}]}]"): true,
		plugin("archive: x"): false, withPackage("id: a/b"): false, "registry: {host: apache}": false,
	} {
		var generic map[string]any // The validator takes nothing more precise.
		if err := yaml.Unmarshal([]byte(text), &generic); err != nil {
			t.Fatal(err)
		}
		asJSON, err := json.Marshal(generic)
		value, valueErr := jsonschema.UnmarshalJSON(bytes.NewReader(asJSON))
		if err := errors.Join(err, valueErr, schema.Validate(value)); (err == nil) != valid {
			t.Errorf("%s\nvalid should be %v: %v", text, valid, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(clean)
	f.Add(plugin("releases: [{version: 1.0.0, archives: [a, {path: b, os: linux, arch: arm}]}], yanked: {1.0.0: x}, <<: [{readme: r}]"))
	f.Fuzz(func(t *testing.T, text string) {
		m, err := manifest.Parse("regen.yaml", []byte(text))
		if problems, _ := errors.AsType[manifest.Problems](err); err != nil {
			if len(problems) == 0 || problems[0].Line < 1 || problems[0].Column < 1 {
				t.Fatalf("no place for: %v", err)
			}
			return
		}
		for _, p := range m.Packages {
			if id, err := p.Kind.ParseID(p.ID); err != nil || id != p.ID {
				t.Fatalf("%q of kind %q was let through", p.ID, p.Kind)
			}
		}
	})
}
