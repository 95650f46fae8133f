package source

import (
	"slices"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

func TestParseTag(t *testing.T) {
	for name, want := range map[string]struct {
		subject, version string
		plain            bool
	}{
		"v1.0.0":             {"", "v1.0.0", true},
		"release-1.0.0-rc.1": {"release", "1.0.0-rc.1", true},
		"modules/vpc/v1.0.0": {"modules/vpc", "v1.0.0", false},
		"ec2-v1.0.0":         {"ec2", "v1.0.0", false},
		"vpc@1.0.0":          {"vpc", "1.0.0", false},
		"nightly":            {"nightly", "", false},
	} {
		tag := ParseTag(name)
		if tag.Subject() != want.subject || tag.Version != want.version || tag.IsPlain() != want.plain {
			t.Errorf("%s is %+v", name, tag)
		}
	}
}

func TestMarkOldSparesTheNewestVersions(t *testing.T) {
	for published, want := range map[catalog.Version][]catalog.Version{
		"0.1.0": {"1.0.0"},
		"1.5.0": {"1.0.0", "1.1.0"},
		"2.0.0": {"1.0.0", "1.1.0", "2.0.0-rc.1"},
	} {
		candidates := []Candidate{
			{Version: "0.9.0"},
			{Version: "1.0.0", History: true},
			{Version: "1.1.0", History: true},
			{Version: "2.0.0-rc.1", History: true},
		}
		MarkOld(candidates, &catalog.Package{Releases: []*catalog.Release{{Version: published}}})
		var old []catalog.Version
		for _, c := range candidates {
			if c.Old {
				old = append(old, c.Version)
			}
		}
		if !slices.Equal(old, want) {
			t.Errorf("with %s published, %q are old", published, old)
		}
	}
}

func TestJoinTagsByVersion(t *testing.T) {
	var found []Candidate
	for _, v := range []catalog.Version{"1.0.0", "1.0.0", "2.0.0+a", "2.0.0+b"} {
		found = append(found, Candidate{Version: v, Inputs: []Input{{Where: "tag " + string(v)}}})
	}
	joined := joinTagsByVersion(found)
	if len(joined) != 3 || joined[0].Fault != nil {
		t.Fatalf("got %+v", joined)
	}
	kit.Fails(t, joined[1].Fault, "tag 2.0.0+a", "differs only in its +build part")
	kit.Fails(t, joined[2].Fault, "tag 2.0.0+b", "differs only in its +build part")
}

func githubFinder(shape Shape) *finder {
	p := &manifest.Package{ID: "acme/vpc/aws", GitHub: "acme/infra"}
	return &finder{Query: Query{Package: p, Rules: Rules{Shape: shape}, Log: &report.Log{}}}
}

func TestOwnReleases(t *testing.T) {
	pick := func(tags ...string) ([]string, bool, error) {
		var releases []githubRelease
		for _, tag := range tags {
			releases = append(releases, githubRelease{Tag: tag})
		}
		own, shared, err := githubFinder(Single).ownReleases(releases)
		return tagsOf(own), shared, err
	}
	for _, test := range []struct {
		tags, own []string
		shared    bool
	}{
		{[]string{"v1.0.0", "infra-v2.0.0"}, []string{"v1.0.0", "infra-v2.0.0"}, false},
		{[]string{"tool-v1.0.0"}, []string{"tool-v1.0.0"}, false},
		{[]string{"v1.0.0", "tool-v2.0.0"}, []string{"v1.0.0"}, false},
		{[]string{"vpc/v1.0.0"}, []string{"vpc/v1.0.0"}, true},
		{[]string{"terraform-aws-vpc-v1.0.0", "dns-v2.0.0"}, []string{"terraform-aws-vpc-v1.0.0"}, true},
	} {
		if own, shared, err := pick(test.tags...); err != nil || !slices.Equal(own, test.own) || shared != test.shared {
			t.Errorf("of %q it picks %q, shared %t: %v", test.tags, own, shared, err)
		}
	}
	_, _, err := pick("dns/v1.0.0", "iam/v1.0.0")
	kit.Fails(t, err, "dns/ and iam/", "none is named after vpc")
}

func TestAGitHubReleaseWaitsForAllItsArchives(t *testing.T) {
	const archive = "c_1.0.0_linux_amd64.zip"
	f := githubFinder(PerPlatform)
	f.Now = time.Unix(1e9, 0)
	uploaded := func(ago time.Duration, state string) githubRelease {
		return githubRelease{Assets: []githubAsset{{Name: archive, State: state, Updated: f.Now.Add(-ago)}}}
	}
	fresh := uploaded(time.Minute, "uploaded")
	fullList := []StatedDigest{{By: "checksums.txt"}}

	kit.Contains(t, f.reasonToWait(fresh, nil), "more may be on their way")
	ownChecksum := map[string][]StatedDigest{archive: {{By: archive + ".sha256"}}}
	kit.Contains(t, f.reasonToWait(fresh, ownChecksum), "more may be on their way")
	kit.Contains(t, f.reasonToWait(uploaded(uploadPause, "open"), nil), "not all")
	kit.Contains(t, f.reasonToWait(fresh, map[string][]StatedDigest{"c_1.0.0_darwin_arm64.zip": fullList}), "not all")
	if reason := f.reasonToWait(fresh, map[string][]StatedDigest{archive: fullList}); reason != "" {
		t.Errorf("a complete release waits: %s", reason)
	}
	if reason := f.reasonToWait(uploaded(uploadPause, "uploaded"), nil); reason != "" {
		t.Errorf("a release that has settled waits: %s", reason)
	}
}
