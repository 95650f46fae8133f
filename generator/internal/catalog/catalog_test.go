package catalog

import (
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

func TestVersionOrder(t *testing.T) {
	want := []Version{"1.10.0", "v1.9.5", "1.9.0", "1.2", "2.0.0-rc.10", "2.0.0-rc.2", "nightly", "20260101"}
	got := slices.Clone(want)
	slices.Sort(got)
	slices.SortFunc(got, Version.Compare)
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

const checksumForms = "\ufeff%A  plain.zip\r\n\r\n%A *binary.zip\n# a comment\n%A  ./dot.zip\n%A  dist\\win.zip\n" +
	"SHA256 (bsd.zip) = %A\n%A  with space.zip\nd41d8cd98f00b204e9800998ecf8427e  md5.zip"

func TestParseChecksums(t *testing.T) {
	digest := Sum(nil)
	got, err := ParseChecksums(strings.ReplaceAll(checksumForms, "%A", strings.ToUpper(string(digest))))
	kit.Must(t, err)
	want := []string{"binary.zip", "bsd.zip", "dot.zip", "plain.zip", "win.zip", "with space.zip"}
	if names := slices.Sorted(maps.Keys(got)); !slices.Equal(names, want) || got["bsd.zip"][0] != digest {
		t.Errorf("got %v", got)
	}
	_, err = ParseChecksums("\n<html>")
	kit.Fails(t, err, "line 2")
}

func FuzzParseChecksums(f *testing.F) {
	f.Add(strings.ReplaceAll(checksumForms, "%A", string(Sum(nil))))
	f.Fuzz(func(t *testing.T, text string) {
		sums, _ := ParseChecksums(text)
		for name, digests := range sums {
			if !digests[0].Valid() {
				t.Fatalf("%q has the digest %q", name, digests[0])
			}
			if !SafeName(name) {
				continue
			}
			clean := (&Bundle{Archives: []Archive{{Blob: Blob{Name: name, SHA256: digests[0]}}}}).ChecksumText()
			if again, err := ParseChecksums(string(clean)); err != nil || !slices.Equal(again[name], digests[:1]) {
				t.Fatalf("%q does not read back: %v, %v", clean, again, err)
			}
		}
	})
}

// sample returns a stored index and record, and the record's entry.
func sample(t testing.TB) (index, record string, entry Entry) {
	by := Signer{strings.Repeat("A", 40), strings.Repeat("A", 16)}
	blob := func(name string) Blob { return Blob{name, Sum([]byte(name)), 1} }
	p := &Package{Ref: Ref{manifest.TerraformProvider, "acme/aws"}, Revision: 1, Readme: &Text{Name: "README.md", File: blob("1-a.txt")}}
	p.Put(&Release{Version: "1.0.0", Origin: "example.org/acme/aws", Bundle: Bundle{
		Archives:   []Archive{{Blob: blob("a.zip"), Platforms: []Platform{{"linux", "amd64"}}, URL: "https://example.com/a.zip"}},
		Checksums:  new(blob("SUMS")),
		Signatures: []Signature{{Of: "SUMS", File: blob("SUMS.sig"), Signer: by}},
	}})
	stored, err := p.Encode()
	kit.Must(t, err)
	entry = p.Summary(Revised(1, stored, ".json"))
	state := State{Serial: 1, Settings: Settings{URL: "https://example.com"}, Keys: []Key{{by.Fingerprint, "armor"}}, Packages: []Entry{entry}}
	head, err := (&Index{Format: Format, State: state, Previous: &State{}}).Encode()
	kit.Must(t, err)
	return string(head), string(stored), entry
}

func decodeRecord(entry Entry, record string) (*Package, error) {
	entry.Record.SHA256 = Sum([]byte(record))
	return DecodePackage(entry, []byte(record), kit.Files{}.Fetch)
}

func TestDecodeRefusesWhatCouldLeaveTheTree(t *testing.T) {
	index, record, entry := sample(t)
	_, err := DecodeIndex([]byte(index), kit.Files{}.Fetch)
	kit.Must(t, err)
	_, err = decodeRecord(entry, record)
	kit.Must(t, err)
	for _, value := range []string{"acme/aws", entry.Record.Name, "linux", strings.Repeat("A", 40), "https://example.com", "terraform-provider"} {
		_, err := DecodeIndex([]byte(strings.ReplaceAll(index, `"`+value+`"`, `"../../x"`)), kit.Files{}.Fetch)
		kit.Fails(t, err, "catalog/index.json is damaged")
	}
	for _, value := range []string{"acme/aws", "1.0.0", "a.zip", "SUMS", "SUMS.sig", "amd64", "1-a.txt", "README.md", "example.org/acme/aws", "https://example.com/a.zip"} {
		_, err := decodeRecord(entry, strings.ReplaceAll(record, `"`+value+`"`, `"../../x"`))
		kit.Fails(t, err, "is damaged")
	}
	_, err = DecodePackage(entry, []byte(record+" "), kit.Files{}.Fetch)
	kit.Fails(t, err, "does not match its digest")
}

func TestDecodeNamesANewerFormat(t *testing.T) {
	_, err := DecodeIndex([]byte(`{"packages": {"shaped": "otherwise"}, "format": 99}`), kit.Files{}.Fetch)
	kit.Fails(t, err, "format 99", "upgrade regen")
}

func inside(t *testing.T, path string) {
	if !fs.ValidPath(path) || strings.ContainsAny(path, "\\ \n\"") {
		t.Fatalf("the catalog names the path %q", path)
	}
}

func FuzzDecodeIndex(f *testing.F) {
	index, _, _ := sample(f)
	f.Add(index)
	f.Fuzz(func(t *testing.T, text string) {
		x, err := DecodeIndex([]byte(text), kit.Files{}.Fetch)
		if err != nil {
			return
		}
		for _, state := range []*State{&x.State, x.Previous} {
			for i := 0; state != nil && i < len(state.Packages); i++ {
				inside(t, state.Packages[i].RecordPath())
			}
			for i := 0; state != nil && i < len(state.Keys); i++ {
				inside(t, state.Keys[i].Path())
			}
		}
		if again, err := x.Encode(); err == nil {
			_, err = DecodeIndex(again, kit.Files{}.Fetch)
			kit.Must(t, err)
		}
	})
}

func FuzzDecodePackage(f *testing.F) {
	_, record, entry := sample(f)
	f.Add(record)
	f.Fuzz(func(t *testing.T, text string) {
		p, err := decodeRecord(entry, text)
		if err != nil {
			return
		}
		files := StoredTexts(p.RecordDir(), p.Texts())
		for _, r := range p.Releases {
			if files = append(files, r.Stored(p.Ref)...); p.Release(r.Version) != r {
				t.Fatalf("%s cannot be found", r.Version)
			}
		}
		for _, file := range files {
			inside(t, file.Path)
		}
	})
}
