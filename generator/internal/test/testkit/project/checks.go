package project

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// The pages of ProviderEntry and ModuleEntry.
const (
	ProviderPage = "packages/terraform-provider/acme/cloud/index.html"
	ModulePage   = "packages/terraform-module/acme/net/aws/index.html"
)

// Works checks that the registry verifies, with warnings or without.
func (p *Project) Works() {
	p.T.Helper()
	if r := p.Report(); !r.OK {
		p.T.Fatalf("faults: %q", r.Faults)
	}
}

// Notes builds, and checks that there are some words in the notes, and no warning.
func (p *Project) Notes(parts ...string) *generator.Result {
	p.T.Helper()
	result := p.Build()
	kit.Contains(p.T, strings.Join(result.Notes, "\n"), parts...)
	if len(result.Warnings) > 0 {
		p.T.Errorf("warnings: %q", result.Warnings)
	}
	return result
}

// RefusedWithinCaps runs a build with 256 MiB of memory and 20 seconds of CPU, and checks its refusal.
// The stack of each thread counts as memory, so it is kept small.
func (p *Project) RefusedWithinCaps(want ...string) {
	p.T.Helper()
	out, err := p.Try("sh", "-c", `ulimit -d 262144 && ulimit -s 1024 && ulimit -t 20 && exec "$0" build`, Binary(p.T))
	kit.Contains(p.T, out[:min(len(out), 4000)], want...)
	kit.Fails(p.T, err, "exit status 1")
}

// ModuleHas checks the names of a published module's files.
func (p *Project) ModuleHas(version string, want ...string) {
	p.T.Helper()
	if got := p.ModuleAt(version).Paths(); !slices.Equal(got, want) {
		p.T.Errorf("%s has %q; want %q", version, got, want)
	}
}

// ModuleVersions checks the versions that the module's clients are offered.
func (p *Project) ModuleVersions(want string) {
	p.T.Helper()
	list := Decode[struct {
		Modules []struct{ Versions []struct{ Version string } }
	}](p.T, p.Files()["v1/modules/acme/net/aws/versions"])
	if got := strings.NewReplacer("{", "", "}", "").Replace(fmt.Sprint(list.Modules[0].Versions)); got != "["+want+"]" {
		p.T.Errorf("listed: %s; want %s", got, want)
	}
}

// Quiet builds, and checks that there is nothing to do and nothing to say.
func (p *Project) Quiet() {
	p.T.Helper()
	if r := p.Build(); len(r.Written)+len(r.Notes)+len(r.Warnings) > 0 {
		p.T.Errorf("%+v", r)
	}
}

// Warns builds, and checks the warnings.
func (p *Project) Warns(parts ...string) *generator.Result {
	p.T.Helper()
	result := p.Build()
	kit.Contains(p.T, strings.Join(result.Warnings, "\n"), parts...)
	return result
}

// UnchangedBy checks that a command fails with some words, and leaves the destination byte for byte as it was.
func (p *Project) UnchangedBy(command func() (*generator.Result, error), parts ...string) {
	p.T.Helper()
	before := p.Files()
	_, err := command()
	kit.Fails(p.T, err, parts...)
	p.Same(before)
}

// Refused checks that a build fails with some words, and changes nothing.
func (p *Project) Refused(parts ...string) {
	p.T.Helper()
	p.UnchangedBy(p.TryBuild, parts...)
}

// Same checks the destination, byte for byte.
func (p *Project) Same(want kit.Files) {
	p.T.Helper()
	if diff := p.Files().Diff(want); len(diff) > 0 {
		p.T.Errorf("the tree differs at %q", diff)
	}
}

// Report verifies the destination, through a copy if it is not a folder.
func (p *Project) Report(keyFiles ...string) *generator.Report {
	p.T.Helper()
	dir := p.Dest
	if !filepath.IsAbs(dir) {
		copied := kit.NewShell(p.T)
		copied.WriteTree(".", p.Files())
		dir = copied.Dir
	}
	return p.ReportAt(dir, keyFiles...)
}

// ReportAt verifies a folder or a URL.
func (p *Project) ReportAt(target string, keyFiles ...string) *generator.Report {
	p.T.Helper()
	report, err := generator.Verify(p.T.Context(), target, generator.VerifyOptions{Options: p.Options().Options, KeyFiles: keyFiles})
	kit.Must(p.T, err)
	return report
}

// Whole checks that the registry verifies without a warning.
func (p *Project) Whole(keyFiles ...string) {
	p.T.Helper()
	p.Clean(p.Report(keyFiles...))
}

// Clean checks that a report has no fault and no warning.
func (p *Project) Clean(r *generator.Report) {
	p.T.Helper()
	if !r.OK || len(r.Warnings) > 0 {
		p.T.Fatalf("faults: %q\nwarnings: %q", r.Faults, r.Warnings)
	}
}

// Find finds the one path of the tree that has all of some parts, and ends with the last.
func (p *Project) Find(parts ...string) string {
	p.T.Helper()
	found := slices.DeleteFunc(p.Files().Paths(), func(path string) bool {
		return !strings.HasSuffix(path, parts[len(parts)-1]) || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(path, part) })
	})
	if len(found) != 1 {
		p.T.Fatalf("%q finds %q", parts, found)
	}
	return found[0]
}

// Decode reads JSON.
func Decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return value
}

// Lists checks the versions that pluginEntry's clients are offered.
func (p *Project) Lists(want ...string) {
	p.T.Helper()
	var got []string
	tree := p.Files()
	list := tree["v1/plugins/acme/aws/versions"] + tree["v1/plugins/acme/aws/versions/index.json"]
	for _, v := range Decode[struct{ Versions []struct{ Version string } }](p.T, list).Versions {
		got = append(got, v.Version)
	}
	if !slices.Equal(got, want) {
		p.T.Errorf("listed: %q; want %q", got, want)
	}
}

// PackageDocument is what a plugin client reads.
type PackageDocument struct {
	Filename, DownloadURL, ShasumsURL, ShasumsSignatureURL, Shasum string
	SupportedProtocols                                             []string
	Dependencies                                                   map[string]string
	SigningKeys                                                    struct {
		GPG []struct{ KeyID, PublicKey string }
	}
}

// Document reads the plugin's package document.
func (p *Project) Document(version, platform string) PackageDocument {
	p.T.Helper()
	return Decode[PackageDocument](p.T, p.Files()["v1/plugins/acme/aws/"+version+"/package/"+platform])
}

// ModuleAt unpacks a published module with tar.
func (p *Project) ModuleAt(version string) kit.Files {
	sh := kit.NewShell(p.T)
	sh.Write("m.tar.gz", p.Files()["v1/modules/acme/net/aws/"+version+"/module.tar.gz"])
	sh.Run("sh", "-ec", "mkdir out; tar -xzf m.tar.gz -C out")
	return sh.Tree("out")
}

// Blames reports whether some fault has a text, and a fix.
func Blames(r *generator.Report, part string) bool {
	return !r.OK && slices.ContainsFunc(r.Faults, func(f generator.Finding) bool { return strings.Contains(f.Where+" "+f.Problem, part) && f.Fix != "" })
}
