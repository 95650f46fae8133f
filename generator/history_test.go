package generator_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestEachRunAddsOneEntry(t *testing.T) {
	t.Parallel()
	project.EachStore(t, []string{project.PluginEntry, project.ModuleEntry}, func(t *testing.T, p *project.Project) {
		p.Env = append(p.Env, "GITHUB_SHA=abc123", "GITHUB_REPOSITORY=acme/aws", "GITHUB_RUN_ID=7")
		p.Everything("1.0.0")
		p.Build()
		p.Quiet()
		p.Plugin("1.1.0", "linux_amd64")
		p.Build()
		p.Proven(0)
		p.Succeed(p.TryRemove("acme/aws@1.0.0"))

		var got []string
		log := p.Log()
		for _, entry := range log {
			got = append(got, fmt.Sprint(entry.Number, " ", entry.Key == project.Keys()[0].Fingerprint, " ", project.Events(entry.Events)))
		}
		want := []string{"3 false removed acme/aws 1.0.0", "2 true added acme/aws 1.1.0", "1 true configured, added acme/aws 1.0.0, updated acme/net/aws, added acme/net/aws 1.0.0, keyed"}
		if !slices.Equal(got, want) {
			t.Errorf("the log is %q; want %q", got, want)
		}
		kit.Contains(t, fmt.Sprint(log[1]), "abc123", "https://github.com/acme/aws/actions/runs/7", "2023-11-14", kit.Sum(p.Read("dist/aws_1.1.0_linux_amd64.zip")))
	})
}

func TestGPGChecksAnEntry(t *testing.T) {
	t.Parallel()
	kit.Need(t, "gpg")
	p := project.New(t, project.ModuleEntry)
	p.Everything("1.0.0")
	p.Build()
	gpg := p.WithGPG()
	gpg.Run("gpg", "--import", "key0.pub")
	kit.Contains(t, gpg.Run("sh", "-c", "gpg --verify public/catalog/history/1-*.sig 2>&1"), "Good signature")
}

func TestTeamsWithDifferentKeysVouchForTheirOwn(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	p.Everything("1.0.0")
	p.Build()
	team := p.Beside(project.OCIEntry)
	team.UseKey(1)
	team.Everything("1.0.0")
	team.Build()
	p.Everything("1.1.0")
	p.Build() // Its entry comes after the other team's, and stands for none of that.
	p.Proven(0, 1)
	if r := p.Report(p.Path("key0.pub")); !r.OK || r.Unvouched != 1 || !strings.Contains(r.Notes[0], "1 release: team/app 1.0.0") {
		t.Errorf("%+v", r)
	}
	p.Faults(p.Audit("", 0), "team/app 1.0.0, which no pinned key vouches for")
}

func TestVouchingNeedsASignatureOrTheOriginals(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	p.Registry = project.AllOn
	p.Everything("1.0.0")
	p.Build()
	p.Rewrite(project.DropHistory, func(*project.Forgery) {})
	if r := p.Report(p.Path("key0.pub")); !r.OK || r.Unvouched != 5 {
		t.Fatalf("%+v", r)
	}
	p.Delete("dist")
	result := p.Vouch()
	if got := project.Events(result.Vouched); got != "vouched acme/aws 1.0.0, vouched acme/cloud 1.0.0, vouched worker 1.0.0" {
		t.Error(got)
	}
	kit.Contains(t, strings.Join(result.Notes, "\n"), "acme/net/aws 1.0.0 and team/app 1.0.0 are not vouched for", "catalog format 3")

	p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("other"))))
	if result := p.Vouch(); len(result.Written) > 0 {
		t.Errorf("other bytes vouched for %v", result.Vouched)
	}
	p.Everything("1.0.0")
	p.Vouch()
	p.Proven(0)
}

func TestResignCarriesTheHistoryOver(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	p.Everything("1.0.0")
	p.Everything("1.1.0")
	p.Build()
	p.Succeed(generator.Yank(t.Context(), p.Dest, "team/app@1.0.0", "", "Old.", p.Signed()))
	p.Clean(p.Audit("state", 0))
	p.Delete("dist")
	p.UseKey(1)
	p.Signing += ", previous_keys: key0.pub"
	p.Succeed(p.TryResign())
	p.Clean(p.Audit("state", 1))
	if again := p.Succeed(p.TryResign()); len(again.Written) > 0 {
		t.Errorf("a second run wrote %q", again.Written)
	}
}

func TestOtherBytesRestoredWithoutTheKeyAreAFault(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	p.Everything("1.0.0")
	p.Build()
	other := p.Keyless(project.ModuleEntry)
	other.Succeed(other.TryRemove("acme/net/aws@1.0.0"))
	p.Faults(p.Audit("", 0), "acme/net/aws 1.0.0 as entry 2 of the history changed them")

	other.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("evil"))))
	other.Opts.Restore = []string{"acme/net/aws@1.0.0"}
	other.Build()
	const fault = "other files for acme/net/aws 1.0.0 than a pinned key vouched for"
	p.Faults(p.Report(p.Path("key0.pub")), fault)
	p.Vouch(2, 3)
	p.Faults(p.Report(p.Path("key0.pub")), fault)
}

func TestAYankByCommandOutlastsBuilds(t *testing.T) {
	t.Parallel()
	project.EachStore(t, []string{project.PluginEntry}, func(t *testing.T, p *project.Project) {
		p.Plugin("1.0.0")
		p.Plugin("1.1.0")
		p.Build()
		yank := func(release, reason string) func() (*generator.Result, error) {
			return func() (*generator.Result, error) {
				return generator.Yank(t.Context(), p.Dest, release, "", reason, p.Options().Options)
			}
		}
		p.UnchangedBy(yank("acme/aws@1.1.0", " "), "needs a reason")
		p.UnchangedBy(yank("acme/aws@1.2.0", "Bad."), "has no release")
		p.Succeed(yank("acme/aws@1.1.0", "Bad.")())
		p.Build()
		p.Lists("1.0.0")
		p.Whole()

		p.Faults(p.Audit("", 0), "acme/aws 1.1.0 as entry 2 of the history changed it")
		p.Vouch(2)
		p.Proven(0)
		p.Succeed(generator.Unyank(t.Context(), p.Dest, "acme/aws@1.1.0", "", p.Signed()))
		p.Lists("1.1.0", "1.0.0")
		p.Proven(0)
	})
}

func TestStateCatchesGoingBackAndRewriting(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	first := p.Files()
	p.Plugin("1.1.0")
	p.Build()
	p.Clean(p.Audit("state", 0))

	p.Replace(first)
	p.Proven(0)
	p.Faults(p.Audit("state", 0), "has gone back")
	p.Plugin("1.2.0")
	p.Build()
	p.Faults(p.Audit("state", 0), "has been rewritten")

	_, err := generator.Verify(t.Context(), p.Dest, generator.VerifyOptions{StateFile: p.Path("regen.yaml")})
	kit.Fails(t, err, "was not written by verify")
}
