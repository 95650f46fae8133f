package site

import (
	"fmt"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

func TestALinkFindsItsPageInEitherLayout(t *testing.T) {
	names := pageNames{"index": true, "resources/bucket": true, "d/zone": true}
	for _, c := range []struct{ dir, link, want string }{
		{"resources", "bucket.md", "resources/bucket"},
		{"resources", "../index.html.markdown", "index"},
		{".", "r/bucket.html", "resources/bucket"},
		{".", "data-sources/zone", "d/zone"},
		{"d", "/providers/acme/aws/latest/docs/resources/bucket", "resources/bucket"},
		{"d", "/docs/providers/aws/r/bucket.html", "resources/bucket"},
		{"..", "docs/index.md", "index"},
		{".", "missing.md", ""},
	} {
		if got := names.find(c.dir, c.link); got != c.want {
			t.Errorf("%s in %s: got %q, want %q", c.link, c.dir, got, c.want)
		}
	}
}

func TestPageTitle(t *testing.T) {
	ref := catalog.Ref{ID: "acme/aws"}
	for _, c := range []struct{ name, title, want string }{
		{"index.md", "AWS Provider", "Overview"},
		{"resources/bucket.md", "", "aws_bucket"},
		{"r/aws_bucket.html.md", "", "aws_bucket"},
		{"resources/bucket.md", "s3_bucket Resource - aws", "s3_bucket"},
		{"functions/parse_arn.md", "parse_arn function", "parse_arn"},
		{"guides/getting-started.md", "", "Getting started"},
		{"guides/upgrade.md", "Upgrading to 2.0", "Upgrading to 2.0"},
	} {
		if got := PageTitle(ref, catalog.Text{Name: c.name, Title: c.title}); got != c.want {
			t.Errorf("%s titled %q: got %q, want %q", c.name, c.title, got, c.want)
		}
	}
}

func TestSourceLinkFollowsEachForge(t *testing.T) {
	for _, c := range []struct{ repository, revision, file, want string }{
		{"", "v1", "a.tf", ""},
		{"https://github.com/o/r", "v1", "a.tf", "https://github.com/o/r/blob/v1/a.tf"},
		{"https://gitlab.com/o/r", "", ".", "https://gitlab.com/o/r/tree/HEAD"},
		{"https://codeberg.org/o/r", "v1", "a.tf", "https://codeberg.org/o/r/src/v1/a.tf"},
		{"https://dev.azure.com/o/p/_git/r", "", "a.tf", "https://dev.azure.com/o/p/_git/r?path=%2Fa.tf"},
	} {
		if got := sourceLink(c.repository, c.revision, c.file); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestSizeRoundsIntoTheNextUnit(t *testing.T) {
	for bytes, want := range map[int64]string{
		0: "0 B", 999: "999 B", 1000: "1.0 kB", 999_949: "999.9 kB", 999_951: "1.0 MB", 2e15: "2000.0 TB",
	} {
		if got := Size(bytes); got != want {
			t.Errorf("%d: got %s, want %s", bytes, got, want)
		}
	}
}

func TestABackportJoinsTheLastPageOfVersions(t *testing.T) {
	p := &catalog.Package{}
	for i := versionsPerPage; i > 0; i-- {
		version := catalog.Version(fmt.Sprintf("2.0.%d", i))
		p.Releases = append(p.Releases, &catalog.Release{Version: version, Published: time.Unix(int64(i), 0)})
	}
	p.Releases = append(p.Releases, &catalog.Release{Version: "1.0.1", Published: time.Unix(1e6, 0)})
	pages := versionPages(p)
	if len(pages) != 2 {
		t.Fatalf("got %d pages", len(pages))
	}
	if pages[0].title != "Versions 2.0.1 to 2.0.500" || pages[1].title != "Versions 1.0.1 to 1.0.1" {
		t.Errorf("got %q and %q", pages[0].title, pages[1].title)
	}
}
