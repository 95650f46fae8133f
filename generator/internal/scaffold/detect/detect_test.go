package detect

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestPackages(t *testing.T) {
	const github = "https://github.com/"
	for name, test := range map[string]struct{ remote, folder, files, tags, want, guess string }{
		"tags without a v": {
			remote: github + "cloud/terraform-null-label", files: "main.tf README.md", tags: "0.1.0 0.25.0",
			want: `cloud/label/null dir: "." git_tags: "[0-9]*"`,
		},
		"both kinds of tag, and a moving one": {
			remote: "git@github.com:Azure/terraform-azurerm-key_vault.git", files: "main.tofu", tags: "1.0.0 v2.0.0 v2 nightly",
			want: `Azure/key_vault/azurerm dir: "." git_tags: ["v[0-9]*.*.*", "[0-9]*"]`, guess: "v2 is not MAJOR.MINOR.PATCH",
		},
		"only submodules": {
			remote: "ssh://git@gitlab.example:22/group/sub/terraform-aws-iam.git", files: "modules/a/main.tf modules/b/main.tf.json .goreleaser.yml", tags: "v1.0.0",
			want: `group/iam/aws dir: "." git_tags: "v*"`,
		},
		"tags for each module": {
			remote: "https://u:p@dev.azure.com/org/project/_git/infra", files: "vpc/main.tf aws/dns/main.tf aws/dns/Readme.md", tags: "vpc/v1.0.0 dns-1.0.0 gone/v1.0.0",
			want:  `org/dns/generic dir: "aws/dns" git_tags: "dns-[0-9]*"; org/vpc/generic dir: "vpc" git_tags: "vpc/v*"`,
			guess: "generic in {} is a stand-in",
		},
		"in a module's own folder": {
			remote: github + "o/terraform-aws-all", folder: "modules/vpc", files: "main.tf", tags: "modules/vpc/v1.0.0 v5.0.0",
			want: `o/vpc/aws dir: "." git_tags: "modules/vpc/v*"`,
		},
		"no tags": {
			remote: github + "o/tofu-aws-net", files: "main.tf",
			want: `o/net/aws dir: "." version: 0.1.0 # Made up, since no git tag gives one.`, guess: "0.1.0 is made up",
		},
		"a provider with old docs": {
			remote: github + "O/terraform-provider-hub", files: ".goreleaser.yml website/docs/index.html.markdown docs/CONTRIBUTING.md examples/a/main.tf",
			want: "o/hub goreleaser: dist website/docs", guess: "protocol of {}, so that is a guess: 5.0",
		},
		"a provider that is built elsewhere": {
			remote: github + "o/terraform-provider-random", files: "terraform-registry-manifest.json docs/index.md",
			want: "o/random github: o/terraform-provider-random docs", guess: "GitHub Releases",
		},
		"no remote": {remote: "/srv/git/x.git", files: "dist/aws_1.0.0_linux_amd64.zip", want: `acme/aws archives: "dist/**/aws_[v0-9]*.zip"`, guess: "acme in {} is a stand-in"},
		"a program": {remote: github + "o/tool", files: ".goreleaser.yml main.go examples/main.tf", tags: "v1.0.0"},
	} {
		t.Run(name, func(t *testing.T) {
			files := fstest.MapFS{}
			for file := range strings.FieldsSeq(test.files) {
				files[file] = &fstest.MapFile{}
			}
			project := Project{Files: files, Remote: ParseRemote(test.remote), Folder: test.folder, Tags: strings.Fields(test.tags)}
			var got, guesses []string
			for _, p := range project.Packages() {
				got = append(got, strings.Join(strings.Fields(strings.Join(append([]string{p.ID}, append(p.Source, p.Readme, p.Docs)...), " ")), " "))
				guesses = append(guesses, p.Guesses...)
			}
			if all := strings.Join(got, "; "); all != test.want {
				t.Errorf("got  %s\nwant %s", all, test.want)
			}
			if all := strings.Join(guesses, "\n"); !strings.Contains(all, test.guess) || test.guess == "" && all != "" {
				t.Errorf("guesses: %q", guesses)
			}
		})
	}
}
