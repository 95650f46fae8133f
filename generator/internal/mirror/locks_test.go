package mirror_test

import (
	"context"
	"errors"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const (
	linux, mac, bsd = "linux_amd64", "darwin_arm64", "freebsd_amd64"

	locks     = "lock_files: '**/.terraform.lock.hcl'"
	lockFile  = "infra/.terraform.lock.hcl"
	cloud     = "example.com/acme/cloud"
	cloudList = "mirror/" + cloud + "/index.json"
)

// offers checks the platforms that the mirror has of a version.
func offers(p *project.Project, address, version string, want ...string) {
	p.T.Helper()
	release := project.Decode[struct{ Archives map[string]struct{} }](p.T, p.Files()["mirror/"+address+"/"+version+".json"])
	got := kit.Files{}
	for platform := range release.Archives {
		got[platform] = ""
	}
	if slices.Sort(want); !slices.Equal(got.Paths(), want) {
		p.T.Errorf("%s %s is mirrored for %q; want %q", address, version, got.Paths(), want)
	}
}

func lockedMirror(t *testing.T, options string) (*project.Upstream, *project.Project) {
	u := project.NewUpstream(t)
	u.Publish("cloud", "1.0.0", linux, mac, bsd)
	u.Publish("cloud", "1.1.0", linux, mac, bsd)
	p := u.Mirror(locks + options)
	p.Write(lockFile, project.Lock("cloud", "1.0.0", linux, mac, bsd))
	return u, p
}

func TestOnlyTheLockedVersionsAreCopiedOnce(t *testing.T) {
	t.Parallel()
	u, p := lockedMirror(t, ", platforms: [linux_amd64, plan9_arm]")
	p.Write("infra/.terraform/modules/x/.terraform.lock.hcl", project.Lock("other", "9.0.0"))
	p.Write("twin/.terraform.lock.hcl", "\ufeff"+strings.NewReplacer("example.com", "Other.example", "\n", "\r\n").Replace(p.Read(lockFile)))
	result := p.Notes("not built for plan9_arm")
	if len(result.Changes) != 2 || result.Changes[0].Address != cloud {
		t.Errorf("%+v", result.Changes)
	}
	kit.Contains(t, p.Files()[cloudList], `{"versions":{"1.0.0":{}}}`)
	offers(p, cloud, "1.0.0", linux)
	offers(p, "other.example/acme/cloud", "1.0.0", linux)
	if signature := p.Files()[p.Find("/example.com/", ".sig")]; signature != u.Files()[u.Find("1.0.0", ".sig")] {
		t.Error("the upstream's signature is not kept")
	}
	p.Whole(p.Path("key0.pub"))

	u.Requests("")
	if result := p.Build(); len(result.Written)+len(u.Requests("")) > 0 {
		t.Errorf("a second run is not idle: %+v", result)
	}
	// Not even a listed key makes them the registry's own.
	p.Signing = "key_file: key.asc, previous_keys: key1.pub"
	if result := p.Succeed(p.TryResign()); len(result.Changes) > 0 {
		t.Errorf("%+v", result.Changes)
	}
}

func TestACopyGainsPlatformsAndKeepsItsAddresses(t *testing.T) {
	t.Parallel()
	u, p := lockedMirror(t, ", platforms: linux_amd64")
	p.Build()
	before := p.Files()
	u.Requests("")
	p.Imports[0] = locks
	p.Build()
	offers(p, cloud, "1.0.0", linux, mac, bsd)
	if zips := u.Requests(".zip"); len(zips) != 2 {
		t.Errorf("downloaded %q", zips)
	}
	for path, content := range before {
		if strings.HasPrefix(path, "downloads/") && p.Files()[path] != content {
			t.Errorf("%s is gone or changed", path)
		}
	}
	p.Whole()

	// A lost archive is downloaded again, and the key can stand for all of them.
	p.Delete("public/" + p.Find(mac+".zip"))
	p.Build()
	p.Signing = "key_file: key.asc"
	p.Succeed(generator.Vouch(t.Context(), p.Manifest(), p.Dest, generator.VouchOptions{Options: p.Options().Options}))
	if r := p.Report(p.Path("key0.pub")); !r.OK || r.Unvouched > 0 {
		t.Errorf("%+v", r)
	}
}

func TestACopyTakesItsOriginsLongerList(t *testing.T) {
	t.Parallel()
	for _, asUpstream := range []bool{false, true} {
		u := project.NewUpstream(t)
		u.Publish("cloud", "1.0.0", linux)
		p := u.Mirror(locks)
		p.Write(lockFile, project.Lock("cloud", "1.0.0", linux))
		if asUpstream {
			p.Packages = []string{"id: acme/cloud, kind: terraform-provider, versions: '1.0.0', upstream: " + cloud}
		}
		p.Build()
		old := p.Find("_SHA256SUMS")
		u.Delete("public")
		u.Publish("cloud", "1.0.0", linux, mac)
		p.Write(lockFile, project.Lock("cloud", "1.0.0", linux, mac))
		p.Build()
		offers(p, cloud, "1.0.0", linux, mac)
		kit.Contains(t, p.Files()[old], linux)
		p.Whole()
	}
}

func TestADisagreementNamesTheLockFile(t *testing.T) {
	t.Parallel()
	_, p := lockedMirror(t, "")
	good := p.Read(lockFile)
	other := strings.Replace(good, kit.Sum(project.ProviderZip("cloud", "1.0.0", mac)), kit.Sum("other"), 1)
	for _, text := range []string{other, regexp.MustCompile(`zh:\w+`).ReplaceAllString(good, "h1:b3RoZXI=")} {
		p.Write(lockFile, text)
		p.Refused(p.Path(lockFile), "cloud 1.0.0", "has none of them")
	}
	p.Write(lockFile, "<<<<<<< HEAD\n"+good)
	p.Refused(p.Path(lockFile)+":1", "conflicts")

	// A lock file for one platform does not disagree with the others.
	p.Write(lockFile, project.Lock("cloud", "1.0.0", linux))
	p.Notes("has no hash of " + cloud + " for darwin_arm64")
	p.Imports[0] += ", platforms: [darwin_arm64]"
	p.Warns("providers lock")
	// What is published is held against a new lock file too.
	p.Write("new/.terraform.lock.hcl", other)
	p.Refused("new/.terraform.lock.hcl")
}

func withoutKeys(u *project.Upstream) {
	keys := regexp.MustCompile(`"gpg_public_keys":.*`)
	u.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		isDocument := strings.Contains(r.URL.Path, "/download/")
		if isDocument {
			_, _ = w.Write([]byte(keys.ReplaceAllString(u.Read("public"+r.URL.Path), `"gpg_public_keys":null}}`)))
		}
		return isDocument
	})
}

func TestUnsignedIsForTheMirrorOnly(t *testing.T) {
	t.Parallel()
	u, p := lockedMirror(t, "")
	withoutKeys(u)
	p.Refused("registry has no key", "allow_unsigned")

	p.Imports, p.Packages = nil, []string{"id: acme/cloud, kind: terraform-provider, versions: '>= 1', platforms: linux_amd64, upstream: " + cloud}
	p.Refused("registry has no key")
	p.Packages[0] += ", allow_unsigned: true"
	p.Refused("for the mirror only")
	// The import joins the package that has its address.
	p.Imports = []string{locks + ", allow_unsigned: true"}
	p.Build()
	offers(p, cloud, "1.0.0", linux, mac, bsd)
	offers(p, cloud, "1.1.0", linux)
	kit.Contains(t, p.Files()["v1/providers/acme/cloud/versions"], `{"versions":[]}`)
	p.Whole()
	p.Packages = nil
	p.Quiet()
}

func TestADeadVersionDoesNotStopTheRest(t *testing.T) {
	t.Parallel()
	u, p := lockedMirror(t, "")
	u.Publish("cloud", "1.2.0", linux)
	u.Publish("dns", "2.0.0", linux)
	u.Delete("public/" + u.Find("cloud_1.0.0_linux_amd64.zip"))
	p.Write(lockFile, p.Read(lockFile)+project.Lock("dns", "2.0.0", linux)+project.Lock("gone", "1.0.0"))
	p.Opts.Strict = true
	p.Refused("404")
	p.Opts.Strict = false
	_, err := p.TryBuild()
	kit.Fails(t, err, "the rest is published", "cloud_1.0.0_linux_amd64.zip", "acme/gone 1.0.0")
	offers(p, "example.com/acme/dns", "2.0.0", linux)
	p.Whole()

	ranged := u.Mirror()
	ranged.Packages = []string{"id: acme/cloud, kind: terraform-provider, versions: '>= 1', upstream: " + cloud}
	if result := ranged.Warns("old release 1.0.0 is skipped: it cannot be downloaded"); len(result.Changes) != 2 {
		t.Errorf("%+v", result.Changes)
	}
}

func TestAnInterruptedImportKeepsWhatItFinished(t *testing.T) {
	kit.Slow(t)
	project.EachStore(t, nil, func(t *testing.T, at *project.Project) {
		u, p := lockedMirror(t, ", platforms: linux_amd64")
		p.Dest, p.Files, p.Env = at.Dest, at.Files, at.Env
		u.Publish("dns", "2.0.0", linux)
		p.Write(lockFile, p.Read(lockFile)+project.Lock("dns", "2.0.0", linux))
		u.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
			if strings.HasSuffix(r.URL.Path, "cloud_1.0.0_linux_amd64.zip") {
				<-r.Context().Done()
			}
			return false
		})
		ctx, interrupt := context.WithCancel(t.Context())
		var bytes int64
		p.Opts.Downloaded = func(n int64, _ time.Duration) { bytes = n }
		// The second wait begins when the first step has been published.
		waits := 0
		p.Opts.Progress = func(step string, done, _ int) {
			if step == "copying releases" && done == 0 {
				if waits++; waits == 2 {
					offers(p, "example.com/acme/dns", "2.0.0", linux)
					interrupt()
				}
			}
		}
		if _, err := generator.Build(ctx, p.Manifest(), p.Dest, p.Options()); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		if want := len(project.ProviderZip("dns", "2.0.0", linux)); bytes != int64(want) {
			t.Errorf("%d bytes were reported; want %d", bytes, want)
		}
		p.Whole()
		u.Intercept(nil)
		u.Requests("")
		p.Opts.Progress = nil
		if p.Build(); len(u.Requests(".zip")) != 1 {
			t.Error("more was downloaded than the one that was left")
		}
		p.Whole()
	})
}

func TestAnInterruptionPublishesWhatHasArrived(t *testing.T) {
	t.Parallel()
	_, p := lockedMirror(t, "")
	ctx, interrupt := context.WithCancel(t.Context())
	p.Opts.Progress = func(step string, done, _ int) {
		if step == "copying releases" && done == 1 {
			interrupt()
		}
	}
	if _, err := generator.Build(ctx, p.Manifest(), p.Dest, p.Options()); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	offers(p, cloud, "1.0.0", linux, mac, bsd)
}

func TestTheRegistrysOwnProvidersAreOnlyChecked(t *testing.T) {
	t.Parallel()
	u := project.NewUpstream(t)
	u.Publish("cloud", "1.0.0", linux)
	u.Packages, u.Imports = nil, []string{locks}
	u.Write(lockFile, project.Lock("cloud", "1.0.0", linux))
	u.Write("next/.terraform.lock.hcl", project.Lock("cloud", "2.0.0", linux))
	u.Warns("acme/cloud 2.0.0, which this registry has not published")
	offers(u.Project, cloud, "1.0.0", linux)
	u.Write(lockFile, project.Lock("cloud", "1.0.0", mac))
	u.Refused("has none of them")
}

func TestImportsAreRemovedRestoredAndRecovered(t *testing.T) {
	t.Parallel()
	_, p := lockedMirror(t, "")
	p.Build()
	p.Succeed(p.TryRemove(cloud + "@1.0.0"))
	p.Notes("was removed")
	p.Opts.Restore = []string{cloud + "@1.0.0"}
	p.Build()
	p.Opts.Restore = nil
	for _, lost := range []string{"catalog/index.json", "catalog"} {
		kit.Must(t, os.RemoveAll(p.Path("public/"+lost)))
		p.Opts.Repair = false
		p.Refused("--repair")
		p.Opts.Repair = true
		p.Build()
		offers(p, cloud, "1.0.0", linux, mac, bsd)
		p.Whole()
	}
	p.Packages = []string{"id: acme/cloud, kind: terraform-provider, versions: '>= 1', upstream: " + cloud}
	p.Refused("is imported already")
}
