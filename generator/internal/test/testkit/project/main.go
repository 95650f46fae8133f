package project

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// One S3 server serves all tests, since the SDK finds it through the process's environment.
var (
	fakeS3 = kit.NewS3()
	s3Env  []string
	binDir string
)

// Main runs a package's tests. Its TestMain calls it.
func Main(m *testing.M) {
	server := httptest.NewServer(fakeS3)
	s3Env = kit.S3Env(server.URL)
	for _, variable := range s3Env {
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
	var err error
	if binDir, err = os.MkdirTemp("", "regen-bin"); err != nil {
		log.Fatal(err)
	}
	m.Run()
	server.Close()
	_ = os.RemoveAll(binDir)
}

var compiled = sync.OnceValues(func() ([]byte, error) {
	// Without symbols and debug information, linking takes half the time.
	return exec.Command("go", "build", "-ldflags=-s -w", "-o", binDir, kit.InRepository("cmd/regen")).CombinedOutput()
})

// Binary compiles the command, for tests that need real processes.
func Binary(t testing.TB) string {
	kit.Slow(t)
	if out, err := compiled(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return filepath.Join(binDir, "regen")
}

// Key is an OpenPGP key, with both halves armored.
type Key struct{ Private, Public, Fingerprint string }

// Keys are RSA-2048, which signs reproducibly and is quick to make.
var Keys = sync.OnceValue(func() (keys [3]Key) {
	for i := range keys {
		config := &packet.Config{RSABits: 2048, Time: func() time.Time { return time.Unix(1.6e9, 0) }}
		entity, err := openpgp.NewEntity(fmt.Sprint("Key ", i), "", "", config)
		if err != nil {
			log.Fatal(err)
		}
		entity.Subkeys = nil
		armored := func(kind string, write func(io.Writer) error) string {
			var out bytes.Buffer
			w, _ := armor.Encode(&out, kind, nil)
			if err := write(w); err != nil || w.Close() != nil {
				log.Fatal(err)
			}
			return out.String() + "\n"
		}
		keys[i] = Key{
			armored(openpgp.PrivateKeyType, func(w io.Writer) error { return entity.SerializePrivate(w, config) }),
			armored(openpgp.PublicKeyType, entity.Serialize), fmt.Sprintf("%X", entity.PrimaryKey.Fingerprint),
		}
	}
	return keys
})
