package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func section(content string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(content), 0, int64(len(content)))
}

func unpack(tree Tree) (kit.Files, error) {
	files := kit.Files{}
	return files, tree(func(e Entry) error {
		content, err := e.Read(1 << 20)
		files[e.Name] = string(content)
		return err
	})
}

func rawZip(t *testing.T, headers ...*zip.FileHeader) string {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for _, h := range headers {
		_, err := z.CreateRaw(h)
		kit.Must(t, err)
	}
	kit.Must(t, z.Close())
	return out.String()
}

// extendedHeader is half a mebibyte of a tar that describes the next entry.
func extendedHeader(t *testing.T) string {
	var out bytes.Buffer
	header := &tar.Header{Name: "x", PAXRecords: map[string]string{"comment": strings.Repeat("x", 512<<10)}}
	kit.Must(t, tar.NewWriter(&out).WriteHeader(header))
	return out.String()[:out.Len()-512]
}

func TestOpenRefuses(t *testing.T) {
	kit.Slow(t)
	many := make([]*zip.FileHeader, maxEntries+1)
	for i := range many {
		many[i] = &zip.FileHeader{Name: strconv.Itoa(i)}
	}
	var huge bytes.Buffer
	kit.Must(t, tar.NewWriter(&huge).WriteHeader(&tar.Header{Name: "x", Size: maxUnpacked + 1}))
	tgz := kit.Gzip(kit.Tar(kit.Files{"a": "content"}))
	for name, test := range map[string]struct{ content, want string }{
		"too many entries":  {rawZip(t, many...), "100,000 entries"},
		"too much in a zip": {rawZip(t, &zip.FileHeader{Name: "x", Method: zip.Deflate, UncompressedSize64: maxUnpacked + 1}), "16 GiB"},
		"too much in a tar": {kit.Gzip(huge.String()), "16 GiB"},
		"overlap":           {rawZip(t, &zip.FileHeader{Name: "a", CompressedSize64: 120}, &zip.FileHeader{Name: "b", CompressedSize64: 120}), "overlap"},
		"encrypted":         {rawZip(t, &zip.FileHeader{Name: "a", Flags: 1}), "encrypted"},
		"zstd":              {rawZip(t, &zip.FileHeader{Name: "a", Method: 93}), "plain deflate"},
		"no entries":        {rawZip(t), "empty zip"},
		"backslashes":       {kit.Zip(kit.Files{`a\..\..\x`: ""}), "leads outside"},
		"drive":             {kit.Zip(kit.Files{`C:\x`: ""}), "leads outside"},
		"tar entry":         {kit.Tar(kit.Files{"../x": ""}), "leads outside"},
		"cut-off tar.gz":    {tgz[:len(tgz)-6], "cut off"},
		"long name":         {kit.Tar(kit.Files{strings.Repeat("a/", 2500) + "b": ""}), "4,096 bytes"},
		"long link":         {kit.Tar(kit.Files{"a": "-> " + strings.Repeat("b", 5000)}), "4,096 bytes"},
		"endless headers":   {strings.Repeat(kit.Gzip(strings.Repeat(extendedHeader(t), 2)), 300), "256 MiB"},
		"executable":        {kit.Header("linux", "amd64"), "an executable"},
	} {
		t.Run(name, func(t *testing.T) {
			tree, _, err := Open(section(test.content))
			if err == nil {
				_, err = unpack(tree)
			}
			kit.Fails(t, err, test.want)
		})
	}
}

func TestExecutable(t *testing.T) {
	self, err := os.ReadFile(os.Args[0])
	kit.Must(t, err)
	tree, _, err := Open(section(kit.Zip(kit.Files{"self": string(self[:1<<20])})))
	kit.Must(t, err)
	kit.Must(t, tree(func(e Entry) error {
		head, err := e.Head()
		if targets := Executable(head); len(targets) != 1 || !targets[0].Runs(runtime.GOOS, runtime.GOARCH) || targets[0].Runs(runtime.GOOS, "386") {
			t.Errorf("this test's own binary is for %v", targets)
		}
		return err
	}))
	fat := "\xca\xfe\xba\xbe\x00\x00\x00\x02" + "\x01\x00\x00\x07" + strings.Repeat("\x00", 16) + "\x01\x00\x00\x0c" + strings.Repeat("\x00", 16)
	if got := Executable([]byte(fat)); !slices.Equal(got, []Target{{"darwin", "amd64"}, {"darwin", "arm64"}}) {
		t.Errorf("a universal binary is for %v", got)
	}
}

func TestZipToTarGzUnpacksWithTar(t *testing.T) {
	kit.Need(t, "tar")
	want := kit.Files{
		"plugin": strings.Repeat("deflated ", 5000), "stored.txt": "as it is", "empty": "", "exact": strings.Repeat("x", 1024),
		"docs/" + strings.Repeat("long-name-", 12) + "é.md": "needs a PAX header",
	}
	var packed bytes.Buffer
	z := zip.NewWriter(&packed)
	for _, name := range want.Paths() { // Like a zip from Windows, it has no modes.
		w, err := z.CreateHeader(&zip.FileHeader{Name: name, Method: map[bool]uint16{true: zip.Store, false: zip.Deflate}[name == "stored.txt"]})
		kit.Must(t, err)
		_, err = io.WriteString(w, want[name])
		kit.Must(t, err)
	}
	link := &zip.FileHeader{Name: "link"}
	link.SetMode(fs.ModeSymlink | 0o777)
	w, err := z.CreateHeader(link)
	kit.Must(t, err)
	_, err = io.WriteString(w, "plugin")
	kit.Must(t, err)
	kit.Must(t, z.Close())
	want["link"] = "plugin"

	var first, second bytes.Buffer
	for _, out := range []*bytes.Buffer{&first, &second} {
		kit.Must(t, ZipToTarGz(out, section(packed.String()), func(name string) bool { return name == "plugin" }))
	}
	reader, err := zip.NewReader(section(packed.String()), int64(packed.Len()))
	kit.Must(t, err)
	raw, err := reader.File[3].OpenRaw()
	kit.Must(t, err)
	deflated, err := io.ReadAll(raw)
	kit.Must(t, err)
	if !bytes.Equal(first.Bytes(), second.Bytes()) || reader.File[3].Name != "plugin" || !bytes.Contains(first.Bytes(), deflated) {
		t.Error("the conversion differs between runs, or compressed the plugin again")
	}
	sh := kit.NewShell(t)
	sh.Write("a.tar.gz", first.String())
	if out := sh.Run("sh", "-ec", "mkdir out; tar -xzf a.tar.gz -C out 2>&1; test -x out/plugin; test ! -x out/exact; test -L out/link"); out != "" {
		t.Errorf("tar says: %s", out)
	}
	if diff := sh.Tree("out").Diff(want); len(diff) > 0 {
		t.Errorf("differs at %q", diff)
	}
}
