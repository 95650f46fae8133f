package trust_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// exportedKey returns a new private key as gpg would export it, and its fingerprint.
func exportedKey(t *testing.T) (private, fingerprint string) {
	config := &packet.Config{Algorithm: packet.PubKeyAlgoEdDSA, Time: func() time.Time { return now }}
	entity, err := openpgp.NewEntity("Key", "", "", config)
	kit.Must(t, err)
	var packets bytes.Buffer
	kit.Must(t, entity.SerializePrivate(&packets, config))
	return base64.StdEncoding.EncodeToString(packets.Bytes()), fmt.Sprintf("%X", entity.PrimaryKey.Fingerprint)
}

func TestWhichKeyIsCurrent(t *testing.T) {
	inFile, file := exportedKey(t)
	inVariable, variable := exportedKey(t)
	given := keyOf(t, "given")
	folder := kit.NewShell(t)
	folder.Write("key", inFile)
	m := &manifest.Manifest{File: folder.Path("regen.yaml"), Signing: manifest.Signing{KeyFile: "key"}}
	env := []string{"REGEN_SIGNING_KEY=" + inVariable}
	for want, keys := range map[string]*trust.Keyring{
		file:                         trust.NewKeyring(m, nil, now, nil),
		variable:                     trust.NewKeyring(m, env, now, nil),
		given.Public().Fingerprint(): trust.NewKeyring(m, env, now, nil).WithSigner(given),
	} {
		if got := keys.All(t.Context())[0].Fingerprint(); got != want {
			t.Errorf("the current key is %s, not %s", got, want)
		}
		if !keys.Holds(t.Context(), file) || keys.Holds(t.Context(), keyOf(t, "other").Public().Fingerprint()) {
			t.Error("the keyring lacks the manifest's key, or holds a stranger's")
		}
	}
}

func TestAKeyInsideTheRegistryIsRefused(t *testing.T) {
	folder := kit.NewShell(t)
	folder.WriteTree(".", kit.Files{"public/keys/key": "", "public-key": ""})
	check := func(keyFile string) error {
		m := &manifest.Manifest{File: folder.Path("regen.yaml"), Signing: manifest.Signing{KeyFile: keyFile}}
		return trust.NewKeyring(m, nil, now, nil).CheckOutside(folder.Path("public"))
	}
	kit.Must(t, check("public-key"))
	kit.Must(t, check("public/missing"))
	kit.Fails(t, check("public/keys/key"), "is inside the output folder")
	kit.Must(t, os.Symlink(folder.Path("public/keys/key"), folder.Path("link")))
	kit.Fails(t, check("link"), "is inside the output folder")
}

func TestParseKeyRefusesAKeyUnderAnotherFingerprint(t *testing.T) {
	fingerprint := keyOf(t, "own").Public().Fingerprint()
	other := armored(t, keyOf(t, "other"))
	for _, armor := range []string{other, armored(t, keyOf(t, "own")) + other} {
		_, err := trust.ParseKey(catalog.Key{Fingerprint: fingerprint, Armor: armor})
		kit.Fails(t, err, "is damaged", "it is another key")
	}
}

func TestCheckProvenance(t *testing.T) {
	r := &registry{t: t}
	upstream := keyOf(t, "upstream")
	n := r.notary(upstream)
	d := draftWithNewRelease(t, n)
	kit.Must(t, n.Sign(t.Context(), d))
	signed := d.Edit(aws).Release(version)
	key, err := n.Staging.Keep(t.Context(), "key.asc", []byte(armored(t, upstream)))
	kit.Must(t, err)
	check := func(content string, by signer.Signer) error {
		release := &catalog.Release{Version: version, Provenance: &catalog.Provenance{
			Checksums:   *signed.Checksums,
			Signature:   signed.Signatures[0].File,
			Key:         key,
			Fingerprint: by.Public().Fingerprint(),
		}}
		release.Archives = stageRelease(t, n, content).Archives
		read := func(file catalog.Stored) ([]byte, error) { return n.Staging.Read(file.Blob) }
		return trust.CheckProvenance(aws, release, read)
	}
	kit.Must(t, check("original", upstream))
	kit.Fails(t, check("other", upstream), "does not cover aws_1.0.0_linux_amd64.zip")
	kit.Fails(t, check("original", keyOf(t, "other")), "does not verify with the key")
}
