package mirror

import (
	"slices"
	"testing"
	"testing/fstest"
)

func TestListFolder(t *testing.T) {
	const dir = "example.com/acme/cloud/"
	wantStrays := []string{
		dir + "notes.zip",
		dir + "terraform-provider-cloud_1.0.0.zip",
		dir + "terraform-provider-other_1.0.0_linux_amd64.zip",
	}
	files := fstest.MapFS{
		dir + "terraform-provider-cloud_1.0.0_linux_amd64.zip":   {},
		dir + "._terraform-provider-cloud_1.0.0_linux_amd64.zip": {},
		dir + "2.0.0/darwin_arm64/terraform-provider-cloud":      {},
		dir + "2.0.0/linux_amd64":                                {},
		dir + "1.0.0.json":                                       {},
		dir + "index.json":                                       {},
	}
	for _, name := range wantStrays {
		files[name] = &fstest.MapFile{}
	}
	found, strays := ListFolder(files)
	var got []string
	for _, f := range found {
		line := f.Address + " " + string(f.Version) + " " + f.Platform.Target()
		if f.Unpacked {
			line += " unpacked"
		}
		got = append(got, line)
	}
	want := []string{"example.com/acme/cloud 2.0.0 darwin_arm64 unpacked", "example.com/acme/cloud 1.0.0 linux_amd64"}
	if !slices.Equal(got, want) || !slices.Equal(strays, wantStrays) {
		t.Errorf("found %q, and the strays %q", got, strays)
	}
}
