package signer

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	armorBlock = lazyPattern(`(?s)-----BEGIN PGP [A-Z ]+-----(.*?)-----END PGP [A-Z ]+-----`)
	// A body line is longer than any word of a header, so the body is found even where line ends were lost.
	armorLine     = lazyPattern(`^[A-Za-z0-9+/=]{60,}$`)
	armorChecksum = lazyPattern(`=[A-Za-z0-9+/]{4}$`)

	errDamagedArmor = errors.New("its armor is damaged: a character is missing or changed; " +
		"export it again and copy all of it")
)

// lazyPattern compiles a regular expression at its first use, so that importing the package costs no start-up time.
func lazyPattern(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// IsArmored reports whether a signature is text.
func IsArmored(signature []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(signature), []byte("-----BEGIN PGP"))
}

// Armor turns a binary signature into text.
func Armor(signature []byte) []byte { return encodeArmor(openpgp.SignatureType, signature) }

func encodeArmor(blockType string, packets []byte) []byte {
	var out bytes.Buffer
	// Writes to a buffer do not fail.
	w, _ := armor.Encode(&out, blockType, nil)
	_, _ = w.Write(packets)
	_ = w.Close()
	return append(out.Bytes(), '\n')
}

// dearmor decodes every block in a text. The library's decoder needs the lines as gpg wrote them and
// ignores the checksum, without which a damaged copy would look like a wrong passphrase.
func dearmor(text string) ([]byte, error) {
	blocks := armorBlock().FindAllStringSubmatch(text, -1)
	if blocks == nil {
		return nil, errors.New("its armor is cut off: the END line is missing; copy all of it")
	}
	var packets []byte
	for _, block := range blocks {
		words := strings.Fields(block[1])
		body := strings.Join(words[max(0, slices.IndexFunc(words, armorLine().MatchString)):], "")
		checksum := armorChecksum().FindString(body)
		data, err := base64.StdEncoding.DecodeString(strings.TrimSuffix(body, checksum))
		if err != nil || checksum != "" && !bytes.Contains(Armor(data), []byte("\n"+checksum+"\n")) {
			return nil, errDamagedArmor
		}
		packets = append(packets, data...)
	}
	return packets, nil
}

// unwrap finds the packets in an exported key. It decodes up to base64Layers layers of base64 around the key.
func unwrap(data []byte, base64Layers int) ([]byte, error) {
	// Windows PowerShell redirects into UTF-16.
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
		data = decoded
	}
	startsWithPacket := len(data) > 0 && data[0]&0x80 != 0
	if startsWithPacket && !bytes.Contains(data, []byte("-----BEGIN PGP")) {
		return data, nil
	}
	text := strings.NewReplacer(`\r`, "\n", `\n`, "\n", `\/`, "/").Replace(string(data))
	bare := strings.Trim(strings.Join(strings.Fields(text), ""), `"'`)
	switch {
	case bare == "":
		return nil, errors.New("it is empty; export the key again")
	case strings.Contains(text, "-----BEGIN PGP"):
		return dearmor(text)
	case strings.Contains(text, "-----END PGP"):
		return nil, errors.New("its armor is cut off: the BEGIN line is missing; copy all of it")
	case strings.Contains(text, "-----BEGIN"):
		return nil, errors.New("it is an SSH or TLS key, not an OpenPGP one; make one with `regen keygen`")
	}
	decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(bare, "="))
	if err == nil && base64Layers > 0 && len(decoded) > 64 {
		return unwrap(decoded, base64Layers-1)
	}
	return nil, errors.New("it is not an OpenPGP key; " +
		"give the output of `gpg --armor --export-secret-keys` itself, not a path or a fingerprint")
}

func readEntities(text []byte) ([]*openpgp.Entity, error) {
	packets, err := unwrap(text, 2)
	if err != nil {
		return nil, err
	}
	entities, err := openpgp.ReadKeyRing(bytes.NewReader(packets))
	if err != nil {
		return nil, fmt.Errorf("it cannot be read as a key (%w); "+
			"export it again, or sign through gpg if it is on a card", err)
	}
	entities = slices.DeleteFunc(entities, func(e *openpgp.Entity) bool {
		binding, _ := e.PrimarySelfSignature()
		return binding == nil
	})
	if len(entities) == 0 {
		return nil, errors.New("it holds no key with a user ID; export the key again")
	}
	return entities, nil
}

var privateArmor = lazyPattern(`(?s)-----BEGIN PGP PRIVATE KEY BLOCK-----.{0,400}?[A-Za-z0-9+/]{60}`)

// HasPrivateKey reports whether a text has an armored private key in it, and not merely a mention of one.
func HasPrivateKey(text []byte) bool { return privateArmor().Match(text) }
