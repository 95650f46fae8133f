package secret

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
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

func TestNamed(t *testing.T) {
	for _, name := range strings.Fields(`.env a/.ENV.local prod.env terraform.tfvars x.auto.tfvars.json terraform.tfvars.bak .env~
		tfplan out.tfplan .git-credentials .terraformrc .aws/credentials home/.ssh/config id_rsa cert.pfx kubeconfig_prod`) {
		if !IsSecretPath(name) {
			t.Errorf("%s is not taken for a secret", name)
		}
	}
	for _, name := range strings.Fields(`main.tf .env.example terraform.tfvars.example kubeconfig_aws.tf kubeconfig_x.tpl id_rsa.pub
		env/main.tf .github/workflows/tfplan.md environment cert.pem`) {
		if IsSecretPath(name) {
			t.Errorf("%s is taken for a secret", name)
		}
	}
}

func TestHeld(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	kit.Must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	kit.Must(t, err)
	text := string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}))
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	kit.Must(t, err)
	for name, content := range map[string]string{
		"PEM":               text,
		"DER":               string(der),
		"UTF-16":            wide,
		"in JSON":           `{"private_key": ` + strconv.Quote(text) + `}`,
		"in base64":         "client-key-data: " + base64.StdEncoding.EncodeToString([]byte(text)) + "\nnext: line",
		"a saved plan":      kit.Zip(kit.Files{"tfplan": "", "tfstate": ""}),
		"a plan as JSON":    `{"format_version":"1.2","terraform_version":"1.11.4","planned_values":{}}`,
		"a renamed state":   "{\n  \"version\": 4,\n  \"terraform_version\": \"1.11.4\",\n  \"serial\": 1\n}",
		"AWS's credentials": "[default]\naws_secret_access_key = " + strings.Repeat("a", 40),
	} {
		if !IsSecretContent([]byte(content)) {
			t.Errorf("%s is not found", name)
		}
	}
	certificate := strings.ReplaceAll(text, "EC PRIVATE KEY", "CERTIFICATE")
	for name, content := range map[string]string{
		"a mention":     "Paste the text from -----BEGIN RSA PRIVATE KEY----- on.",
		"a certificate": certificate + base64.StdEncoding.EncodeToString([]byte(certificate)),
		"another zip":   kit.Zip(kit.Files{"index.js": ""}),
		"nothing":       "",
	} {
		if IsSecretContent([]byte(content)) {
			t.Errorf("%s is taken for a secret", name)
		}
	}
}

func TestHeldAndFingerprintsAgree(t *testing.T) {
	entity, err := openpgp.NewEntity("Key", "", "", &packet.Config{Algorithm: packet.PubKeyAlgoEdDSA})
	kit.Must(t, err)
	var binary, public, armored bytes.Buffer
	kit.Must(t, entity.SerializePrivate(&binary, nil))
	kit.Must(t, entity.Serialize(&public))
	w, err := armor.Encode(&armored, openpgp.PrivateKeyType, nil)
	kit.Must(t, err)
	_, err = w.Write(binary.Bytes())
	kit.Must(t, err)
	kit.Must(t, w.Close())
	want := fingerprints(public.Bytes())
	for name, content := range map[string]string{
		"binary":           binary.String(),
		"armored":          "Some text\n" + armored.String(),
		"in JSON":          strconv.Quote(armored.String()),
		"base64 of armor":  "KEY=" + base64.StdEncoding.EncodeToString(armored.Bytes()) + "\n",
		"base64 of binary": base64.StdEncoding.EncodeToString(binary.Bytes()),
	} {
		if got := Fingerprints([]byte(content)); len(want) != 1 || !slices.Equal(got, want) || !IsSecretContent([]byte(content)) {
			t.Errorf("%s: %q", name, got)
		}
	}
	if got := Fingerprints(public.Bytes()); got != nil {
		t.Errorf("a public key: %q", got)
	}
}

func TestRedact(t *testing.T) {
	env := []string{"GITHUB_TOKEN=a-token-of-some-length\n", "REGEN_TOKEN=short"}
	for message, want := range map[string]string{
		`unknown command "git+https://u:pass@host/r.git#b" for`: `unknown command "git+https://u:***@host/r.git#b" for`,
		"s3://KEY:a/b+c@d@bucket is no folder":                  "s3://KEY:***@bucket is no folder",
		"open git+https:/u:pass@host/r.git: no such file":       "open git+https:/u:***@host/r.git: no such file",
		"HTTPS://token@host":                                    "HTTPS://***@host",
		"u:pass@host.example/r.git":                             "u:***@host.example/r.git",
		"https://host/x?a=1&X-Amz-Signature=abc&b=2 answered":   "https://host/x?a=1&X-Amz-Signature=***&b=2 answered",
		"open a-token-of-some-length: short":                    "open ***: short",
		"open -----BEGIN X PRIVATE KEY-----\nabc":               "open -----BEGIN X PRIVATE KEY-----***",
	} {
		if got := Redact(message, env); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	for _, message := range []string{
		"https://127.0.0.1:8443/appc/images/worker/@1.0.0/any.aci", "git+ssh://git@host/r.git#b", "--restore acme/aws@1.0.0", "git+git@host.example:r.git#b",
	} {
		if got := Redact(message, env); got != message {
			t.Errorf("%s became %s", message, got)
		}
	}
}
