package secret

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

const address = "0123456789abcdef0123456789abcdef"

func TestRedactHidesSecretAddresses(t *testing.T) {
	for _, form := range []string{
		"unlisted/HEX/module.tar.gz",
		"https://example.com/registry/unlisted/HEX/a.zip answered 404",
		`open public\unlisted\HEX: denied`,
		"o/unlisted%2FHEX%2Fa.zip",
		"v1/modules/a/b/c/1.0.0/download@address/HEX",
	} {
		message := strings.ReplaceAll(form, "HEX", address)
		if got := Redact(message, nil); got != strings.ReplaceAll(form, "HEX", mask) || !TellsAddress(message) {
			t.Errorf("%s became %s", message, got)
		}
	}
	for _, message := range []string{"downloads/" + address, "blobs/unlisted/" + address + address} {
		if got := Redact(message, nil); got != message || TellsAddress(message) {
			t.Errorf("%s became %s", message, got)
		}
	}
}

func TestRedactHidesEncodedKeys(t *testing.T) {
	key := newKey(t, packet.Config{Algorithm: packet.PubKeyAlgoEdDSA}, "")
	got := Redact("open "+encode(key.private)+": file name too long", nil)
	if !strings.HasPrefix(got, "open ***") || !strings.HasSuffix(got, " name too long") || len(got) > 40 {
		t.Error(got)
	}
	if public := encode(key.public); Redact(public, nil) != public {
		t.Error("a public key is masked")
	}
}

func TestRedactFieldsReachesEveryString(t *testing.T) {
	type name string
	type result struct {
		Name  name
		Time  time.Time
		Paths []string
		Facts map[string]string
		Next  *result
	}
	filled := func(text string) *result {
		inner := &result{Name: name(text), Paths: []string{"plain", text}, Facts: map[string]string{text: text}}
		return &result{Time: time.Unix(1, 0), Next: inner}
	}
	if got := RedactFields(filled("unlisted/"+address), nil); !reflect.DeepEqual(got, filled("unlisted/***")) {
		t.Errorf("%+v", got.Next)
	}
}
