// Command release builds the example's archives into the folder that it is given, as a release pipeline would.
// It needs Go alone, and makes the same bytes each time, so that building the example again changes nothing.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

var (
	versions  = []string{"1.0.0", "1.0.1", "1.1.0"}
	platforms = []string{"linux_amd64", "linux_arm64", "darwin_arm64", "windows_amd64"}
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: release DIR")
	}
	if err := release(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func release(dist string) error {
	files := map[string][]byte{}
	for _, version := range versions {
		binaries := map[string][]byte{}
		for _, platform := range platforms {
			binary, err := compile(dist, version, platform)
			if err != nil {
				return err
			}
			binaries[platform] = binary
			extension := map[bool]string{true: ".exe"}[strings.HasPrefix(platform, "windows")]
			suffix := "_" + version + "_" + platform + ".zip"
			files["celerity-provider-weather"+suffix] = zipOf("plugin"+extension, binary)
			if version == versions[0] {
				files["celerity-transformer-forecast"+suffix] = files["celerity-provider-weather"+suffix]
			}
			files["terraform-provider-weather"+suffix] = zipOf("terraform-provider-weather_v"+version+extension, binary)
		}
		files["worker-"+version+".aci"] = aci(version, binaries["linux_amd64"])
		files["app-"+version+".tar"] = ociLayout(version, binaries)
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dist, name), content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func compile(dist, version, platform string) ([]byte, error) {
	goos, goarch, _ := strings.Cut(platform, "_")
	out := filepath.Join(dist, "plugin.bin")
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w -X main.version="+version,
		"-o", out, "github.com/regen-registry/regen/example-site/plugin")
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch, "CGO_ENABLED=0"), os.Stderr
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("compiling for %s: %w", platform, err)
	}
	binary, err := os.ReadFile(out)
	return binary, errors.Join(err, os.Remove(out))
}

// The packers write to memory, which does not fail.

func zipOf(name string, binary []byte) []byte {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	header := &zip.FileHeader{Name: name, Method: zip.Deflate}
	header.SetMode(0o755)
	w, _ := z.CreateHeader(header)
	_, _ = w.Write(binary)
	_ = z.Close()
	return out.Bytes()
}

type file struct {
	name    string
	content []byte
}

func tarOf(files ...file) []byte {
	var out bytes.Buffer
	t := tar.NewWriter(&out)
	for _, f := range files {
		_ = t.WriteHeader(&tar.Header{Name: f.name, Mode: 0o755, Size: int64(len(f.content))})
		_, _ = t.Write(f.content)
	}
	_ = t.Close()
	return out.Bytes()
}

func gzipped(content []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(content)
	_ = w.Close()
	return out.Bytes()
}

func aci(version string, binary []byte) []byte {
	manifest := fmt.Appendf(nil, `{"acKind": "ImageManifest", "acVersion": "0.8.11", "name": "registry.example.com/worker",
		"labels": [{"name": "version", "value": %q}, {"name": "os", "value": "linux"}, {"name": "arch", "value": "amd64"}],
		"app": {"exec": ["/worker"], "user": "0", "group": "0"}}`, version)
	return gzipped(tarOf(file{"manifest", manifest}, file{"rootfs/", nil}, file{"rootfs/worker", binary}))
}

func ociLayout(version string, binaries map[string][]byte) []byte {
	files := []file{{"oci-layout", []byte(`{"imageLayoutVersion": "1.0.0"}`)}}
	// blob adds a file and returns the fields of its descriptor.
	blob := func(kind string, content []byte) string {
		files = append(files, file{fmt.Sprintf("blobs/sha256/%x", sha256.Sum256(content)), content})
		return fmt.Sprintf(`"mediaType": "application/vnd.oci.image.%s", "digest": "sha256:%x", "size": %d`, kind, sha256.Sum256(content), len(content))
	}
	var images []string
	for _, arch := range []string{"amd64", "arm64"} {
		layer, platform := tarOf(file{"app", binaries["linux_"+arch]}), fmt.Sprintf(`"os": "linux", "architecture": %q`, arch)
		config := fmt.Appendf(nil, `{%s, "config": {"Entrypoint": ["/app"]}, "rootfs": {"type": "layers", "diff_ids": ["sha256:%x"]}}`, platform, sha256.Sum256(layer))
		manifest := fmt.Appendf(nil, `{"schemaVersion": 2, "mediaType": "application/vnd.oci.image.manifest.v1+json", "config": {%s}, "layers": [{%s}]}`,
			blob("config.v1+json", config), blob("layer.v1.tar+gzip", gzipped(layer)))
		images = append(images, fmt.Sprintf(`{%s, "platform": {%s}}`, blob("manifest.v1+json", manifest), platform))
	}
	const index = `{"schemaVersion": 2, "mediaType": "application/vnd.oci.image.index.v1+json", "manifests": [%s]}`
	tagged := fmt.Sprintf(`{%s, "annotations": {"org.opencontainers.image.ref.name": %q}}`, blob("index.v1+json", fmt.Appendf(nil, index, strings.Join(images, ", "))), version)
	return tarOf(append(files, file{"index.json", fmt.Appendf(nil, index, tagged)})...)
}
