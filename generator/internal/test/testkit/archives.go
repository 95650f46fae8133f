package testkit

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"io/fs"
	"strings"
)

// These write to memory, which does not fail.

// Zip packs files as executables. A name that ends in a slash is a folder's.
func Zip(files Files) string { return ZipWithMode(files, 0o755) }

// ZipWithMode packs files with some permissions, or for 0 with none, as on Windows.
func ZipWithMode(files Files, mode fs.FileMode) string {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for _, name := range files.Paths() {
		header := &zip.FileHeader{Name: name, Method: zip.Deflate}
		if !strings.HasSuffix(name, "/") && mode != 0 {
			header.SetMode(mode)
		}
		w, _ := z.CreateHeader(header)
		_, _ = w.Write([]byte(files[name]))
	}
	_ = z.Close()
	return out.String()
}

// Tar packs files. Content that starts with "-> " makes a link.
func Tar(files Files) string { return TarWithMode(files, 0o755) }

// TarWithMode is [Tar] with other permissions.
func TarWithMode(files Files, mode int64) string {
	var out bytes.Buffer
	t := tar.NewWriter(&out)
	for _, name := range files.Paths() {
		header := &tar.Header{Name: name, Mode: mode, Size: int64(len(files[name]))}
		if target, isLink := strings.CutPrefix(files[name], "-> "); isLink {
			header.Typeflag, header.Linkname, header.Size = tar.TypeSymlink, target, 0
		}
		_ = t.WriteHeader(header)
		_, _ = t.Write([]byte(files[name][:header.Size]))
	}
	_ = t.Close()
	return out.String()
}

// Gzip compresses.
func Gzip(content string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return out.String()
}

// Sum is a SHA-256 in hexadecimal.
func Sum(content string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(content))) }

// Script is an executable that prints a text.
func Script(text string) string { return "#!/bin/sh\necho '" + text + "'\n" }

// Header is the start of an executable for linux, darwin or windows on amd64 or arm64.
func Header(os, arch string) string {
	pick := func(amd64, arm64 string) string { return map[string]string{"amd64": amd64, "arm64": arm64}[arch] }
	zeros := func(n int) string { return strings.Repeat("\x00", n) }
	return map[string]string{
		"linux":   "\x7fELF\x02\x01\x01" + zeros(9) + "\x02\x00" + pick("\x3e\x00", "\xb7\x00"),
		"darwin":  "\xcf\xfa\xed\xfe" + pick("\x07\x00\x00\x01", "\x0c\x00\x00\x01"),
		"windows": "MZ" + zeros(58) + "\x80\x00\x00\x00" + zeros(64) + "PE\x00\x00" + pick("\x64\x86", "\x64\xaa"),
	}[os] + zeros(64)
}

// ACI is an uncompressed App Container Image. labels are pairs of a name and a value.
func ACI(name string, labels ...string) string {
	var list []string
	for i := 0; i < len(labels); i += 2 {
		list = append(list, fmt.Sprintf(`{"name": %q, "value": %q}`, labels[i], labels[i+1]))
	}
	manifest := fmt.Sprintf(`{"acKind": "ImageManifest", "acVersion": "0.8.11", "name": %q, "labels": [%s]}`, name, strings.Join(list, ", "))
	return Tar(Files{"manifest": manifest, "rootfs/": "", "rootfs/app": Script(name), "rootfs/sh": "-> /bin/sh"})
}

// SharedLayer is in every image that [Layout] makes.
var SharedLayer = Gzip(Tar(Files{"etc/base": "shared"}))

// Layout is an OCI layout of one image, which has an index if there are several architectures. tag may be empty.
func Layout(tag, content string, architectures ...string) Files {
	files := Files{"oci-layout": `{"imageLayoutVersion": "1.0.0"}`}
	describe := func(kind, blob string) string {
		files["blobs/sha256/"+Sum(blob)] = blob
		return fmt.Sprintf(`{"mediaType": "application/vnd.oci.image.%s", "digest": "sha256:%s", "size": %d`, kind, Sum(blob), len(blob))
	}
	index := func(entries ...string) string {
		return `{"schemaVersion": 2, "mediaType": "application/vnd.oci.image.index.v1+json", "manifests": [` + strings.Join(entries, "}, ") + `}]}`
	}
	var entries []string
	for _, arch := range architectures {
		layer := Tar(Files{"app": Script(content + " " + arch)})
		config := fmt.Sprintf(`{"os": "linux", "architecture": %q, "rootfs": {"type": "layers", "diff_ids": ["sha256:%s", "sha256:%s"]}}`,
			arch, Sum(Tar(Files{"etc/base": "shared"})), Sum(layer))
		// Like those of skopeo 1.9 and umoci, this manifest does not name its own media type.
		manifest := `{"schemaVersion": 2, "config": ` + describe("config.v1+json", config) + `}, "layers": [` +
			describe("layer.v1.tar+gzip", SharedLayer) + `}, ` + describe("layer.v1.tar+gzip", Gzip(layer)) + `}]}`
		entries = append(entries, describe("manifest.v1+json", manifest)+`, "platform": {"os": "linux", "architecture": "`+arch+`"}`)
	}
	root := entries[0]
	if len(entries) > 1 {
		root = describe("index.v1+json", index(entries...))
	}
	if tag != "" {
		root += `, "annotations": {"org.opencontainers.image.ref.name": "` + tag + `"}`
	}
	files["index.json"] = index(root)
	return files
}

// PEMKey has the form of an SSH or TLS private key, and is none.
func PEMKey() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: bytes.Repeat([]byte("no key"), 40)}))
}
