package generator_test

import (
	"fmt"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

// pluginAndModule has two signed runs, and a state file that has seen them.
func pluginAndModule(t *testing.T) *project.Project {
	t.Parallel()
	p := project.New(t, project.PluginEntry, project.ModuleEntry)
	for _, version := range []string{"1.0.0", "1.1.0"} {
		p.Everything(version)
		p.Build()
	}
	p.Clean(p.Audit("state", 0))
	return p
}

func dropOldPlugin(f *project.Forgery) {
	f.Record("acme/aws").Releases = f.Record("acme/aws").Releases[:1]
}

var evilDependency = map[string]string{"evil/plugin": "1.0.0"}

func TestAnUnfinishedChangeHidesNothing(t *testing.T) {
	p := pluginAndModule(t)
	genuine := p.Files()
	const swapped = "v1/modules/acme/net/aws/1.1.0/module.tar.gz"

	p.Rewrite(project.AsUnfinished, func(*project.Forgery) {})
	p.Write("public/"+swapped, kit.Gzip(kit.Tar(project.ModuleFiles("evil"))))
	p.Faults(p.Audit("state", 0), swapped+" has the SHA-256")

	p.Replace(genuine)
	p.Rewrite(project.AsUnfinished, swapModule)
	p.Faults(p.Audit("state", 0), swapped+" has the SHA-256", "from a state that differs from the history in the files")
}

func TestAnUnfinishedChangeRollsNothingBack(t *testing.T) {
	p := pluginAndModule(t)
	listed := p.Files()
	rollBack := func() {
		tree := maps.Clone(p.Files())
		index := strings.Replace(tree[catalog.IndexPath], "{", `{"previous": `+
			regexp.MustCompile(`"format": \d+,`).ReplaceAllString(listed[catalog.IndexPath], "")+",", 1)
		maps.Copy(tree, listed)
		tree[catalog.IndexPath] = index
		p.Replace(tree)
	}
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.1.0", "", "Bad.", p.Signed()))
	p.Clean(p.Audit("state", 0))
	yanked := p.Files()

	// It looks just like the yank before its documents were written, unless a verifier has seen that finished.
	rollBack()
	if r := p.Audit("", 0); !r.OK || len(r.Warnings) != 1 {
		t.Errorf("%+v", r)
	}
	p.Faults(p.Audit("state", 0), "an earlier verification saw replaced")

	p.Replace(yanked)
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", "Old.", p.Signed()))
	rollBack()
	p.Faults(p.Audit("", 0), "is not the one before the last entry")
}

func TestAnAddedEventWithNoFactsIsAFault(t *testing.T) {
	p := pluginAndModule(t)
	p.Rewrite(project.LeaveHistory, func(f *project.Forgery) {
		dropOldPlugin(f)
		event := catalog.Event{Action: catalog.Added, Subject: f.Record("acme/aws").Subject("1.0.0")}
		f.Entries = append(f.Entries, history.Stored{HistoryEntry: &catalog.HistoryEntry{Events: []catalog.Event{event}}})
	})
	p.Faults(p.Audit("state", 0), "acme/aws 1.0.0 as entry 3 of the history changed it")
}

func TestExtraFilesAreReportedAndNeverDeleted(t *testing.T) {
	t.Parallel()
	project.EachStore(t, nil, func(t *testing.T, _ *project.Project) {
		source := project.New(t, project.ModuleEntry)
		source.Registry += ", site: false"
		source.Everything("1.0.0")
		source.Build()
		tree := source.Files()
		planted := []string{"mirror/example.com/evil/aws/index.json", "v1/modules/evil/net/aws/versions", ".well-known/celerity-services.json"}
		for _, path := range append(planted, "packages/mine.html", ".well-known/security.txt") {
			tree[path] = "{}"
		}
		p := source.CopyTo(t, path.Base(t.Name()), tree)
		p.Faults(p.Audit("", 0), planted...)
		if r := p.ReportAt(p.Dest); !r.OK || len(r.Warnings) != 1 || !strings.HasSuffix(r.Warnings[0].Where, "and 2 more") {
			t.Errorf("%+v", r)
		}
		kit.Contains(t, strings.Join(p.Succeed(p.TryRepair()).Warnings, "\n"), planted...)
		kit.Contains(t, strings.Join(p.Succeed(pruneAll(p)).Warnings, "\n"), planted...)
		p.Same(tree)
	})
}

func TestALinkInTheTreeIsAnExtraFile(t *testing.T) {
	p := pluginAndModule(t)
	kit.Must(t, os.Symlink("acme", p.Path("public/v1/modules/evil")))
	kit.Must(t, os.Symlink("v1", p.Path("public/mirror")))
	p.Faults(p.Audit("state", 0), "v1/modules/evil is served", "mirror is served")
}

func TestHostFilesAndPagesAreComparedExactly(t *testing.T) {
	kit.Slow(t)
	p := pluginAndModule(t)
	for host, path := range map[string]string{
		"nginx": "nginx.conf", "s3": "cloudfront-function.js", "gcs": "gcs-setup.sh", "netlify": "assets/site.js", "generic": project.ModulePage,
	} {
		p.Registry = "host: " + host
		p.Build()
		p.Write("public/"+path, strings.Replace(p.Read("public/"+path), "e", "a", 1)+" ")
		p.Faults(p.Report(), path+" is not what the catalog says")
		if _, err := p.TryRepair(); err != nil { // The edit has hit regen's comment.
			p.Delete("public/" + path)
			p.Succeed(p.TryRepair())
		}
		p.Proven(0)
	}
}

func TestARepairTakesNoFactFromAStrayRecord(t *testing.T) {
	p := pluginAndModule(t)
	genuine := p.Files()
	p.Rewrite(project.LeaveHistory, func(f *project.Forgery) { f.Record("acme/aws").Releases[1].Dependencies = evilDependency })
	withStray := p.Files()
	p.Rewrite(project.LeaveHistory, dropOldPlugin)
	maps.Copy(withStray, p.Files())
	p.Replace(withStray)
	p.Faults(p.Audit("state", 0), "does not have acme/aws 1.0.0")
	p.Delete("dist")
	p.Succeed(p.TryRepair())
	servesTheSame(p, genuine)
	p.Clean(p.Audit("state", 0))
}

func TestNothingIsSignedOnTopOfAForgedCatalog(t *testing.T) {
	p := pluginAndModule(t)
	p.Succeed(generator.Remove(t.Context(), p.Dest, "acme/aws@1.0.0", "", p.Signed()))
	genuine := p.Files()
	forgetRemoval := func(f *project.Forgery) { f.Record("acme/aws").Removed = nil }
	p.Rewrite(project.LeaveHistory, forgetRemoval)
	const refusal = "does not have acme/aws 1.0.0, which the history has"
	p.Refused(refusal, "--repair")
	p.UnchangedBy(func() (*generator.Result, error) { return pruneAll(p) }, refusal)

	// An emergency is not held up, and earns no signature.
	yanked := p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.1.0", "", "Bad.", p.Signed()))
	kit.Contains(t, strings.Join(yanked.Warnings, "\n"), "without a signature", refusal)
	p.Refused(refusal)
	p.Succeed(p.TryRepair())
	p.Lists()
	p.Vouch(4)
	p.Clean(p.Audit("state", 0))

	// An unsigned entry can make the catalog look sound to a build, and never to verify.
	for _, cover := range []project.Cover{project.AppendUnsigned, project.AppendSilent} {
		p.Replace(genuine)
		p.Rewrite(cover, forgetRemoval)
		p.Build()
		p.Faults(p.Audit("", 0), "acme/aws 1.0.0 as entry")
	}
}

func TestAPartialChangeDoesNotApproveTheRest(t *testing.T) {
	t.Parallel()
	for _, cover := range []project.Cover{project.AppendUnsigned, project.AppendSilent} {
		p := project.New(t, project.ProviderEntry+", docs: docs")
		publish := func(version string) {
			p.Delete("dist")
			p.Provider(version)
			p.Write("docs/index.md", "# "+version)
			p.Build()
		}
		publish("1.0.0")
		publish("2.0.0")
		p.Rewrite(cover, func(f *project.Forgery) {
			f.Keep("", "# Evil")
			f.Records[0].OtherManuals[0].Docs[0].File = catalog.Revised(1, []byte("# Evil"), ".txt")
		})
		publish("3.0.0") // This signs a new list of the older manuals.
		p.Faults(p.Audit("", 0), "acme/cloud as entry")
	}
}

func TestTheUserSeesEveryFactBeforeApprovingIt(t *testing.T) {
	p := pluginAndModule(t)
	p.Rewrite(project.AppendUnsigned, func(f *project.Forgery) {
		f.Record("acme/aws").Releases[0].Yanked = "Harmless."
		f.Record("acme/aws").Releases[0].Dependencies = evilDependency
	})
	for _, command := range [][]string{{"log"}, {"vouch", "--accept", "3", "--dry-run"}} {
		kit.Contains(t, p.Run(project.Binary(t), command...), "yanked: Harmless.", `dependencies: {"evil/plugin":"1.0.0"}`)
	}
	_, err := generator.Vouch(t.Context(), p.Manifest(), p.Dest, generator.VouchOptions{Options: p.Signed(), Accept: []int{4}})
	kit.Fails(t, err, "no entry 4")
}

func TestANewKeyApprovesNoUnsignedChange(t *testing.T) {
	p := pluginAndModule(t)
	p.Rewrite(project.AppendUnsigned, func(f *project.Forgery) {
		f.Index.Settings.Login = &manifest.Login{Client: "evil", Token: "https://evil.example.com/token"}
	})
	forged := p.Files()
	p.UseKey(1)
	for _, signing := range []string{", previous_keys: key0.pub", ""} { // Without the old key, the originals prove the releases.
		p.Replace(forged)
		p.Signing = "key_file: key.asc" + signing
		kit.Contains(t, strings.Join(p.Succeed(p.TryResign()).Warnings, "\n"), "entry 3 of the history changed the registry")
		p.Faults(p.Audit("", 1), "the registry as entry 3")
		p.Vouch(3)
		p.Proven(1)
	}
}

func TestAMissingKeyIsToldOf(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	p.Delete("key.asc")
	p.Everything("1.0.0")
	p.Notes("entry in the history is not signed", "key.asc does not exist")
	p.UseKey(0)
	p.Everything("1.1.0")
	p.Build()
	p.Delete("key.asc")
	for _, version := range []string{"1.2.0", "1.3.0"} {
		p.Everything(version)
		p.Warns("is not signed, though earlier entries are", "key.asc does not exist", "vouch --accept")
	}
	out := p.Run("sh", "-c", `"$0" yank acme/net/aws@1.0.0 --reason Old. -o public -f gone.yaml 2>&1`, project.Binary(t))
	kit.Contains(t, out, "warning: this run's entry in the history is not signed", "gone.yaml")
}

func TestASigningRunReadsOneEntry(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Registry += ", site: false"
	bucket := p.OnS3()
	other := p.Keyless(project.ModuleEntry)
	for i := range 3 {
		version := fmt.Sprintf("1.%d.0", i)
		p.Plugin(version, "linux_amd64")
		bucket.Requests()
		p.Build()
		reads := slices.DeleteFunc(bucket.Requests(), func(r string) bool { return !strings.HasPrefix(r, "GET "+catalog.HistoryDir) })
		if len(reads) != min(i, 1) {
			t.Errorf("release %s read %q", version, reads)
		}
		other.Everything(version)
		other.Build()
	}
}
