package module

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// pack packs files as if they came in a tar, from a folder in it if one is given.
func pack(t *testing.T, files kit.Files, rules Rules, folders ...string) (*Packed, error) {
	tar := kit.Tar(files)
	tree, _, err := archive.Open(io.NewSectionReader(strings.NewReader(tar), 0, int64(len(tar))))
	kit.Must(t, err)
	source, err := FromArchive(tree, folders)
	if err != nil {
		return nil, err
	}
	rules.IsSigningKey = Never
	return Pack(source, rules)
}

func TestPack(t *testing.T) {
	for name, test := range map[string]struct {
		in, want          kit.Files
		rules             Rules
		folders           []string
		leftOut, dangling string
		refusal           string
	}{
		"wrapper, with what macOS adds": {
			in:   kit.Files{"repo-1.0/main.tf": "m", "repo-1.0/._main.tf": "", "__MACOSX/x": "", "repo-1.0/.DS_Store": ""},
			want: kit.Files{"main.tf": "m"},
		},
		"modules is no wrapper": {in: kit.Files{"modules/a/main.tf": "m"}, want: kit.Files{"modules/a/main.tf": "m"}},
		"state and caches": {
			in:      kit.Files{"main.tf": "m", ".git/HEAD": "", "a/.terraform/x": "", "terraform.tfstate": "", "a/prod.tfstate.backup": "", "terraform.tfstate.d/w/x": ""},
			want:    kit.Files{"main.tf": "m"},
			leftOut: "a/prod.tfstate.backup terraform.tfstate terraform.tfstate.d/w/x",
		},
		"files about state": {
			in:   kit.Files{"s3.tfstate.tf": "a", "s3.tfstate.tf.json": "b", "my.tfstate.bucket/main.tf": "c", "iam.tfstate.tftpl": "d"},
			want: kit.Files{"s3.tfstate.tf": "a", "s3.tfstate.tf.json": "b", "my.tfstate.bucket/main.tf": "c", "iam.tfstate.tftpl": "d"},
		},
		"secrets by name and by content": {
			in:      kit.Files{"main.tf": "m", ".env": "", "deploy": kit.PEMKey(), "copy": "-> .env", "a.tfvars": "a", "test/key": kit.PEMKey()},
			rules:   Rules{Include: []string{"*.tfvars", "test/"}},
			want:    kit.Files{"main.tf": "m", "a.tfvars": "a", "test/key": kit.PEMKey()},
			leftOut: ".env copy deploy",
		},
		"the first rules": {
			in:    kit.Files{"main.tf": "m", ".env": "e", "s3.tfstate.tf": "", "lib/a": "a", "lib/b": "-> a", "alias": "-> lib"},
			rules: Rules{First: true},
			want:  kit.Files{"main.tf": "m", ".env": "e", "lib/a": "a", "lib/b": "a", "alias/a": "a"},
		},
		"ignore rules": {
			in: kit.Files{".terraformignore": "# c\r\n*.log\r\n/top\ntests/\n!tests/keep.tf\n.terraformignore\n", "main.tf": "m", "a/b.log": "",
				"top": "", "a/top": "t", "a/tests/x": "", "tests/keep.tf": "k", "b/tests": "a file"},
			want: kit.Files{"main.tf": "m", "a/top": "t", "tests/keep.tf": "k", "b/tests": "a file"},
		},
		"links become copies": {
			in:   kit.Files{"versions.tf": "v", "modules/a/versions.tf": "-> ../../versions.tf", "lib/x.tf": "x", "lib/y.tf": "-> x.tf", "alias": "-> lib"},
			want: kit.Files{"versions.tf": "v", "modules/a/versions.tf": "v", "lib/x.tf": "x", "lib/y.tf": "x", "alias/x.tf": "x", "alias/y.tf": "x"},
		},
		"links beside the module": {
			in:      kit.Files{"r/modules/vpc/tags.tf": "-> ../../common/tags.tf", "r/common": "-> lib/v2", "r/lib/v2/tags.tf": "t", "r/lib/other.tf": ""},
			folders: []string{"vpc", "*/vpc"},
			want:    kit.Files{"tags.tf": "t"},
		},
		"links to nothing, and to the module itself": {
			in:       kit.Files{"main.tf": "m", "test/module": "-> ..", "test/values": "-> gone", "config": "-> .git/config", ".git/config": "token"},
			want:     kit.Files{"main.tf": "m"},
			dangling: "config test/module test/values",
		},
		"link to state":  {in: kit.Files{"main.tf": "", "a.tfstate": "", "copy": "-> a.tfstate"}, want: kit.Files{"main.tf": ""}, leftOut: "a.tfstate copy"},
		"link out":       {in: kit.Files{"main.tf": "", "key": "-> ../secret"}, refusal: "leads outside"},
		"absolute link":  {in: kit.Files{"main.tf": "", "key": "-> /etc/passwd"}, refusal: "leads outside"},
		"circle":         {in: kit.Files{"a": "-> b", "b": "-> a"}, refusal: "circle"},
		"no such folder": {in: kit.Files{"a/vpc/main.tf": "", "b/vpc/main.tf": ""}, folders: []string{"vpc", "*/vpc"}, refusal: "no folder vpc"},
		"an empty submodule": {
			in: kit.Files{"main.tf": "", "lib/": "", ".gitmodules": "[submodule \"x\"]\n\tpath = lib\n"}, refusal: "git submodule update",
		},
		"a costly ignore rule": {in: kit.Files{"main.tf": "", ".terraformignore": strings.Repeat("{,}", 40) + "x"}, refusal: "limit of 1,000 patterns"},
	} {
		t.Run(name, func(t *testing.T) {
			packed, err := pack(t, test.in, test.rules, test.folders...)
			if test.refusal != "" {
				kit.Fails(t, err, test.refusal)
				return
			}
			kit.Must(t, err)
			got := kit.Files{}
			kit.Must(t, packed.Tree(func(e archive.Entry) error {
				content, err := e.Read(1 << 20)
				got[e.Name] = string(content)
				return err
			}))
			if diff := got.Diff(test.want); len(diff) > 0 {
				t.Errorf("differs at %q", diff)
			}
			if list(packed.LeftOut) != test.leftOut || list(packed.Dangling) != test.dangling {
				t.Errorf("left out %q; dangling %q", packed.LeftOut, packed.Dangling)
			}
		})
	}
}

func list(names []string) string { return strings.Join(slices.Sorted(slices.Values(names)), " ") }

// Each folder links twice to the next.
func TestLinksThatGrowAreRefused(t *testing.T) {
	kit.Slow(t)
	const levels = 30
	files := kit.Files{fmt.Sprintf("d%d/main.tf", levels): ""}
	for i := range levels {
		files[fmt.Sprintf("d%d/a", i)] = fmt.Sprintf("-> ../d%d", i+1)
		files[fmt.Sprintf("d%d/b", i)] = fmt.Sprintf("-> ../d%d", i+1)
	}
	_, err := pack(t, files, Rules{})
	kit.Fails(t, err, "limit of 100,000 entries")
}
