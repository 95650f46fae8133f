package secret

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
	"golang.org/x/text/encoding/unicode"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

type testKey struct{ private, public, fingerprint string }

func newKey(t *testing.T, config packet.Config, passphrase string) testKey {
	entity, err := openpgp.NewEntity("Key", "", "", &config)
	kit.Must(t, err)
	if passphrase != "" {
		kit.Must(t, entity.EncryptPrivateKeys([]byte(passphrase), &config))
	}
	var private, public bytes.Buffer
	kit.Must(t, entity.SerializePrivateWithoutSigning(&private, nil))
	kit.Must(t, entity.Serialize(&public))
	return testKey{private.String(), public.String(), fmt.Sprintf("%X", entity.PrimaryKey.Fingerprint)}
}

func encode(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

// forms are some packets as people have them.
func forms(t *testing.T, packets string) map[string]string {
	var out bytes.Buffer
	w, err := armor.Encode(&out, openpgp.PrivateKeyType, map[string]string{"Comment": "ALongWordThatLooksLikeBase64x"})
	kit.Must(t, err)
	_, err = w.Write([]byte(packets))
	kit.Must(t, err)
	kit.Must(t, w.Close())
	armored := out.String()
	wide := func(order unicode.Endianness, text string) string {
		encoded, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
		kit.Must(t, err)
		return encoded
	}
	lines := func(separator string) string { return strings.ReplaceAll(armored, "\n", separator) }
	return map[string]string{
		"binary":                 packets,
		"inside other bytes":     "\x89PNG\x04\x95\xc5" + packets + "IEND",
		"armored":                armored,
		"CRLF":                   lines("\r\n"),
		"on one line":            lines(" "),
		"without line ends":      lines(""),
		"in a comment":           lines("\n    # "),
		"in JSON":                strconv.Quote(lines("\r\n\t")),
		"in JSON twice":          strconv.Quote(strconv.Quote(lines("\n  "))),
		"with every escape":      strings.NewReplacer("/", `\/`, "+", `\u002B`).Replace(lines(`\n\u003e `)),
		"UTF-16LE":               wide(unicode.LittleEndian, lines("\r\n")),
		"UTF-16BE with escapes":  wide(unicode.BigEndian, lines(`\n`)),
		"base64":                 "KEY=" + encode(packets),
		"base64 in short lines":  regexp.MustCompile(`.{16}`).ReplaceAllString(encode(packets), "$0\n"),
		"base64 of other bytes":  "data:image/png;base64," + encode("12345"+packets),
		"base64 of UTF-16":       encode(wide(unicode.LittleEndian, armored)),
		"base64 twice, of armor": encode(encode("\n  " + armored)),
	}
}

func TestFingerprintsInEveryForm(t *testing.T) {
	for kind, key := range map[string]testKey{
		"RSA":       newKey(t, packet.Config{RSABits: 2048}, ""),
		"EdDSA":     newKey(t, packet.Config{Algorithm: packet.PubKeyAlgoEdDSA}, ""),
		"Ed25519":   newKey(t, packet.Config{Algorithm: packet.PubKeyAlgoEd25519}, ""),
		"ECDSA":     newKey(t, packet.Config{Algorithm: packet.PubKeyAlgoECDSA, Curve: packet.CurveNistP384}, ""),
		"protected": newKey(t, packet.Config{Algorithm: packet.PubKeyAlgoEdDSA}, "a passphrase"),
	} {
		for form, content := range forms(t, key.private) {
			if got := Fingerprints([]byte(content)); !slices.Equal(got, []string{key.fingerprint}) {
				t.Errorf("%s, %s: %q", kind, form, got)
			}
		}
		for form, content := range forms(t, key.public) {
			if got := Fingerprints([]byte(content)); len(got) > 0 {
				t.Errorf("the public half of %s, %s, is taken for a private key", kind, form)
			}
		}
	}
}

// gpg writes packet headers in the old format, and may leave the primary key's secret out.
func TestFingerprintsOfWhatGPGExports(t *testing.T) {
	kit.Need(t, "gpg")
	for _, config := range []packet.Config{{RSABits: 2048}, {Algorithm: packet.PubKeyAlgoEdDSA}} {
		key, shell := newKey(t, config, ""), kit.NewShell(t).WithGPG()
		shell.Write("key", key.private)
		shell.Run("gpg", "--batch", "--import", "key")
		for _, export := range []string{"--export-secret-keys", "--export-secret-subkeys"} {
			got := Fingerprints([]byte(shell.Run("gpg", "--batch", export)))
			if !slices.Equal(got, []string{key.fingerprint}) {
				t.Errorf("%s: %q", export, got)
			}
		}
	}
}

func BenchmarkFingerprints(b *testing.B) {
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for name, content := range map[string][]byte{
		"noise":  noise,
		"base64": []byte(encode(string(noise))),
		"text":   bytes.Repeat([]byte("variable \"cluster_name\" {\n  description = \"Its name\"\n}\n"), 1<<14),
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(content)))
			for b.Loop() {
				Fingerprints(content)
			}
		})
	}
}
