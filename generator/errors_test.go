package generator_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func errorOf[T any](_ T, err error) error { return err }

// matchesOnly checks that each error matches one of the package's exported errors, and neither of the others.
func matchesOnly(t *testing.T, want error, errs map[string]error) {
	t.Helper()
	classes := []error{generator.ErrDifferentContent, generator.ErrNoRegistry, generator.ErrDamagedCatalog}
	for name, err := range errs {
		for _, class := range classes {
			if got := errors.Is(err, class); got != errors.Is(want, class) {
				t.Errorf("%s: errors.Is is %t for %q, and the error is: %v", name, got, class, err)
			}
		}
	}
}

// readErrors calls each function that reads a registry at a destination or a URL.
func readErrors(p *project.Project, target string) map[string]error {
	ctx, opts := p.T.Context(), p.Options().Options
	return map[string]error{
		"List":   errorOf(generator.List(ctx, target, opts)),
		"Log":    errorOf(generator.Log(ctx, target, opts)),
		"Verify": errorOf(generator.Verify(ctx, target, generator.VerifyOptions{Options: opts})),
		"Gate":   errorOf(generator.Gate(ctx, p.Manifest(), target, p.Path("tokens.txt"), opts)),
	}
}

// writeErrors calls each function that changes a registry.
func writeErrors(p *project.Project) map[string]error {
	const release = "acme/aws@1.0.0"
	ctx, opts := p.T.Context(), p.Options().Options
	return map[string]error{
		"Build":  errorOf(p.TryBuild()),
		"Resign": errorOf(p.TryResign()),
		"Vouch":  errorOf(generator.Vouch(ctx, p.Manifest(), p.Dest, generator.VouchOptions{Options: opts})),
		"Prune":  errorOf(generator.Prune(ctx, p.Dest, generator.PruneOptions{Options: opts})),
		"Yank":   errorOf(generator.Yank(ctx, p.Dest, release, "", "Broken.", opts)),
		"Unyank": errorOf(generator.Unyank(ctx, p.Dest, release, "", opts)),
		"Remove": errorOf(p.TryRemove(release)),
	}
}

// fromErrors builds a new registry that starts from another.
func fromErrors(p *project.Project, from string) map[string]error {
	opts := p.Options()
	opts.From = from
	return map[string]error{"From": errorOf(generator.Build(p.T.Context(), p.Manifest(), p.Path("copy"), opts))}
}

// folderAndURL returns a folder, and a URL that serves it.
func folderAndURL(t *testing.T, folder string) []string {
	server := httptest.NewServer(http.FileServer(http.Dir(folder)))
	t.Cleanup(server.Close)
	return []string{folder, server.URL}
}

func publishedPlugin(t *testing.T) *project.Project {
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	return p
}

func TestErrNoRegistry(t *testing.T) {
	t.Parallel()
	project.EachStore(t, nil, func(t *testing.T, p *project.Project) {
		p.Registry = "" // With a URL, Build would make the registry.
		matchesOnly(t, generator.ErrNoRegistry, readErrors(p, p.Dest))
		matchesOnly(t, generator.ErrNoRegistry, writeErrors(p))
	})
	p := project.New(t)
	for _, target := range folderAndURL(t, p.Dest) {
		matchesOnly(t, generator.ErrNoRegistry, readErrors(p, target))
		matchesOnly(t, generator.ErrNoRegistry, fromErrors(p, target))
	}
}

func TestErrDamagedCatalogForTheIndex(t *testing.T) {
	t.Parallel()
	p := publishedPlugin(t)
	p.Write("public/"+catalog.IndexPath, "{")
	matchesOnly(t, generator.ErrDamagedCatalog, writeErrors(p))
	for _, target := range folderAndURL(t, p.Dest) {
		errs := readErrors(p, target)
		errs["IsPrivate"] = errorOf(generator.IsPrivate(t.Context(), target, generator.Options{}))
		matchesOnly(t, generator.ErrDamagedCatalog, errs)
		matchesOnly(t, generator.ErrDamagedCatalog, fromErrors(p, target))
	}
	p.Delete("public/" + catalog.IndexPath)
	matchesOnly(t, generator.ErrDamagedCatalog, writeErrors(p))
}

func TestErrDamagedCatalogForOtherFiles(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(*project.Project){
		"a lost record":  func(p *project.Project) { p.Delete("public/" + p.Find("catalog/packages", ".json")) },
		"a lost history": func(p *project.Project) { p.Delete("public/" + catalog.HistoryDir) },
		"a record that differs from the history": func(p *project.Project) {
			p.Forge(func(record *catalog.Package) { record.Releases[0].Protocols = []string{"2.0"} })
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := publishedPlugin(t)
			damage(p)
			p.Plugin("1.1.0")
			matchesOnly(t, generator.ErrDamagedCatalog, map[string]error{"Build": errorOf(p.TryBuild())})
			for _, target := range folderAndURL(t, p.Dest) {
				matchesOnly(t, generator.ErrDamagedCatalog, fromErrors(p, target))
			}
		})
	}
}

func TestErrDifferentContentForEachKind(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	p.Everything("1.0.0")
	p.Build()
	p.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip("other"))
	p.Write("dist/terraform-provider-cloud_1.0.0_plan9_386.zip", kit.Zip(kit.Files{"terraform-provider-cloud": ""}))
	p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("other"))))
	reorderedLabels := []string{"arch", "amd64", "os", "linux", "version", "1.0.0"}
	p.Write("dist/worker-1.0.0.aci", kit.ACI(p.Hostname()+"/worker", reorderedLabels...))
	p.Delete("dist/app-1.0.0")
	p.WriteTree("dist/app-1.0.0", kit.Layout("1.0.0", "other", "amd64", "arm64"))
	for _, entry := range project.AllEntries {
		p.Packages = []string{entry}
		matchesOnly(t, generator.ErrDifferentContent, map[string]error{entry: errorOf(p.TryBuild())})
	}
}

func TestErrDifferentContentBetweenTwoRegistries(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0", "linux_arm64")
	p.Build()
	for _, other := range folderAndURL(t, publishedPlugin(t).Dest) {
		p.Opts.From = other
		matchesOnly(t, generator.ErrDifferentContent, map[string]error{other: errorOf(p.TryBuild())})
	}
}

func TestAnErrorMatchesBesideOthersAndAfterRedaction(t *testing.T) {
	t.Parallel()
	p := publishedPlugin(t)
	p.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip("other"))
	p.Write("dist/aws_1.1.0_linux_amd64.zip", "not a zip")
	const secret = "aws_1.0.0_linux_amd64"
	p.Env = append(p.Env, "REGEN_TOKEN="+secret)
	_, err := p.TryBuild()
	kit.Fails(t, err, "***.zip", "aws_1.1.0_linux_amd64.zip")
	if strings.Contains(err.Error(), secret) {
		t.Errorf("the secret is in %v", err)
	}
	matchesOnly(t, generator.ErrDifferentContent, map[string]error{"Build": errors.Join(errors.New("other"), err)})
}
