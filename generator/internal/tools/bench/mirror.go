//go:build unix

package main

import (
	"compress/flate"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
)

const (
	mirroredSize      = 500_000_000
	mirroredPlatforms = 4

	upstreamManifest = `registry: {url: %q}
signing: {key_file: ../private.asc}
packages: [{id: acme/big, kind: terraform-provider, archives: "*.zip", protocols: [6.0]}]`
	mirrorManifest = "registry: {url: registry.example.com}\nimports: [{lock_files: lock.hcl}]"
	// lockScript writes a lock file for the registry at $0.
	lockScript = `{ echo "provider \"$0/acme/big\" {"; echo 'version = "1.0.0"'; echo 'hashes = ['
		sed 's/\([0-9a-f]*\) .*/"zh:\1",/' public/downloads/*/*/*/*/*/*SUMS; printf ']\n}\n'; } > lock.hcl`
)

// mirror imports large archives by a lock file, from a registry on loopback that speaks HTTP/2.
func (b *bench) mirror() error {
	dir := filepath.Join(b.dir, "mirror")
	defer os.RemoveAll(dir)
	server := httptest.NewUnstartedServer(http.FileServer(http.Dir(filepath.Join(dir, "public"))))
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	if err := b.writeUpstream(dir, server); err != nil {
		return err
	}
	run := func() (sample, error) {
		return b.command(dir, "env", "SSL_CERT_FILE=cert.pem", b.regen, "build", "-f", "mirror.yaml", "-o", "mirror")
	}
	m, err := medians(1, run, run)
	if err != nil {
		return err
	}
	fmt.Printf("\nmirror: one locked provider x %d platforms x %d MB\n  regen %s, with nothing new %s\n",
		mirroredPlatforms, mirroredSize/1_000_000, m[0], m[1])
	target("peak memory", m[0].memory(), "under 64 MB", m[0].peak < 64e6)
	return nil
}

func (b *bench) writeUpstream(dir string, server *httptest.Server) error {
	write := func(name, content string) error {
		return os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644)
	}
	err := errors.Join(os.Mkdir(dir, 0o755),
		write("regen.yaml", fmt.Sprintf(upstreamManifest, server.URL)),
		write("mirror.yaml", mirrorManifest),
		write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))))
	deflater, _ := flate.NewWriter(nil, flate.HuffmanOnly)
	for _, platform := range platforms[:mirroredPlatforms] {
		const executable = "terraform-provider-big"
		err = errors.Join(err, writeZip(filepath.Join(dir, executable+"_1.0.0_"+platform+".zip"), executable,
			mirroredSize, deflater))
	}
	if err == nil {
		_, err = b.command(dir, "sh", "-ec", `"$1" build; `+lockScript, server.Listener.Addr().String(), b.regen)
	}
	return err
}
