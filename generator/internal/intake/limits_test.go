package intake_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestSizeLimits(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", readme: README.md")
	p.Plugin("1.0.0")
	p.Write("README.md", strings.Repeat("x", 4<<20+1))
	kit.Must(t, os.Truncate(p.Path("dist/aws_1.0.0_linux_amd64.zip"), 4<<30+1))
	p.Refused("limit of 4 GiB", "limit of 4 MiB")
}

func TestBombsUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Registry += ", bluelink: client"
	bomb := "packages: &p0 [{id: a/b}]\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("x-%d: &p%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*p%d, ", i-1), 10))
	}
	p.Write("regen.yaml", bomb)
	p.RefusedWithinCaps("aliases")

	// Each directory entry is for the same kilobytes of data, which claim to unpack to 4 GB.
	p.WriteManifest()
	one := project.PluginZip("bomb")
	at, end := strings.Index(one, "PK\x01\x02"), strings.Index(one, "PK\x05\x06")
	for entries, want := range map[int]string{5: "overlap", 3_000_000: "100,000 entries"} {
		directory := strings.Repeat(one[at:at+20]+"\xff\x00\x00\x00\x00\x00\x00\xf0"+one[at+28:end], entries)
		count := string([]byte{byte(entries), byte(entries >> 8)})
		size := string([]byte{byte(len(directory)), byte(len(directory) >> 8), byte(len(directory) >> 16), byte(len(directory) >> 24)})
		p.Write("dist/aws_1.0.0_linux_amd64.zip", one[:at]+directory+one[end:end+8]+count+count+size+one[end+16:])
		p.RefusedWithinCaps(want)
	}
}

func TestCostlyMarkdownUnderCaps(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", readme: README.md")
	p.Plugin("1.0.0")
	p.WriteManifest()
	p.Write("README.md", strings.Repeat(">", 200_000))
	p.RefusedWithinCaps("README.md", "limit of 100 levels")
	p.Write("README.md", strings.Repeat("a|", 5000)+"\n"+strings.Repeat("-|", 5000)+"\n"+strings.Repeat("a\n", 5000))
	p.RefusedWithinCaps("README.md", "limit of 500,000")

	p.Packages[0] = project.PluginEntry + ", docs: docs"
	p.WriteManifest()
	p.Write("docs/index.md", strings.Repeat("*a_ ", 1_000_000))
	p.RefusedWithinCaps("index.md", "limit on marks")
}

func TestCostlyArchivesUnderCaps(t *testing.T) {
	t.Parallel()
	kit.Need(t, "xz")
	p := project.New(t, "id: acme/net/aws, kind: terraform-module, archives: 'dist/net-*'")
	p.WriteManifest()
	p.Write("main.tf", "")
	p.Run("sh", "-ec", "mkdir dist; tar -c main.tf | xz -9 --threads=1 >dist/net-1.0.0.tar.xz")
	p.Build()
	p.Run("sh", "-ec", "rm dist/*; tar -c main.tf | xz -0 --threads=1 >small.xz")

	// The block's header follows the stream's. Its fifth byte gives the dictionary's size, and it ends with its CRC.
	honest := p.Read("small.xz")
	greedy := []byte(honest)
	greedy[16] = 39
	binary.LittleEndian.PutUint32(greedy[20:], crc32.ChecksumIEEE(greedy[12:20]))
	for _, streams := range []string{string(greedy), honest + string(greedy)} {
		p.Write("dist/net-2.0.0.tar.xz", streams)
		p.RefusedWithinCaps("dictionary is larger than the limit of 128 MiB")
	}

	p.Packages[0] = project.OCIEntry
	p.WriteManifest()
	p.WriteTree("dist/app-1", project.With(kit.Layout("1", "app", "amd64"), "index.json", `{"manifests": [`+strings.Repeat("{},", 5_000_000)+"{}]}"))
	p.RefusedWithinCaps("index.json", "100,000 values")
}

func TestCostlyManifestsUnderCaps(t *testing.T) {
	t.Parallel()
	p := project.New(t)
	for _, test := range []struct{ text, want string }{
		{"packages: [" + strings.Repeat("1,", 8<<20-10) + "]", "limit of 1,000,000 keys and entries"},
		{"packages:\n" + strings.Repeat("- 1\n", 4<<20-10), "limit of 1,000,000 keys and entries"},
		{"packages: [" + strings.Repeat("1,", 60_000) + "]", "limit of 50,000 entries"},
		{"packages: " + strings.Repeat("[", 400_000), "max depth of 10000"},
		{strings.Repeat("\n", 16<<20-10) + "\t?: ]", "a tab indents"},
	} {
		p.Write("regen.yaml", test.text)
		p.RefusedWithinCaps(test.want)
	}
}
