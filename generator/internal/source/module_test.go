package source

import (
	"io/fs"
	"os"
	"testing"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

// moduleQuery asks for a module's releases in a new project with some files, and returns a shell in the project.
func moduleQuery(t *testing.T, p manifest.Package, files kit.Files) (Query, kit.Shell) {
	q := pluginQuery(t, p, files)
	q.Package.ID = "acme/vpc/aws"
	q.Package.Kind = manifest.TerraformModule
	q.Rules = Rules{Shape: Single}
	q.Repositories = &gitcmd.Repositories{}
	t.Cleanup(q.Repositories.Close)
	sh := kit.NewShell(t)
	sh.Dir = q.Manifest.Path(".")
	q.Env = sh.Env
	return q, sh
}

// assertModuleHas reads the only release that a query finds.
func assertModuleHas(t *testing.T, q Query, want kit.Files) {
	t.Helper()
	found, err := Find(t.Context(), q)
	if err != nil || len(found) != 1 || found[0].Version != "1.0.0" {
		t.Fatalf("found %+v: %v", found, err)
	}
	module := found[0].Inputs[0].Module(t.Context())
	got := kit.Files{}
	kit.Must(t, module.Open(module.Dir)(func(e archive.Entry) error {
		if !e.Mode.IsRegular() {
			return nil
		}
		content, err := e.Read(1 << 10)
		got[e.Name] = string(content)
		return err
	}))
	if diff := got.Diff(want); len(diff) > 0 {
		t.Errorf("the module has %q", got)
	}
}

func TestAFolderLeavesOutClutterAndTheOutput(t *testing.T) {
	files := kit.Files{"vpc/main.tf": "code", "vpc/.terraform/cached": "", "vpc/public/index.html": ""}
	q, sh := moduleQuery(t, manifest.Package{Dir: "vpc", Version: "1.0.0"}, files)
	output, err := os.Stat(sh.Path("vpc/public"))
	kit.Must(t, err)
	q.LeaveOut = []fs.FileInfo{output}
	assertModuleHas(t, q, kit.Files{"vpc/main.tf": "code"})
}

// The first case reads git's objects directly, and the second needs `git archive`.
func TestATagHasItsCommittedFiles(t *testing.T) {
	kit.Need(t, "git")
	for _, attributes := range []string{"", "notes.txt export-ignore\n"} {
		files := kit.Files{"vpc/main.tf": "tagged", "vpc/notes.txt": "", "vpc/.gitattributes": attributes}
		q, sh := moduleQuery(t, manifest.Package{GitTags: "vpc/v*"}, files)
		sh.Run("git", "init", "--quiet")
		sh.Run("git", "add", ".")
		sh.Run("git", "commit", "--quiet", "--message=first")
		for _, tag := range []string{"vpc/v1.0.0", "vpc/v1", "dns/v2.0.0"} {
			sh.Run("git", "tag", tag)
		}
		sh.Write("vpc/main.tf", "edited")
		if attributes != "" {
			delete(files, "vpc/notes.txt")
		}
		assertModuleHas(t, q, files)
		assertWarns(t, q, "tag vpc/v1 is skipped")
	}
}
