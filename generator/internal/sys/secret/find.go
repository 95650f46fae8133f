// Package secret keeps credentials out of published files and out of messages. [IsSecretPath] recognizes a file with
// credentials by its path, and [IsSecretContent] by its content. [Fingerprints] finds private OpenPGP keys in any
// encoding that regen can sign with. [Redact] masks credentials in text.
package secret

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"path"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/regen-registry/regen/signer"
)

// MaxScanned is how much of a file is scanned. Keys are small, and plans and states are recognized by their start.
const MaxScanned = 4 << 20

var (
	// localNames are the files in which tools keep credentials, or the values of one deployment.
	localNames = []string{
		".env", ".env.*", "*.env", ".envrc", "*.tfvars", "*.tfvars.json", "*.tfbackend",
		"tfplan", "tfplan.*", "*.tfplan", "*.tfplan.json", "crash.log", "crash.*.log",
		".terraformrc", "terraform.rc", ".tofurc", "tofu.rc", "*.tfrc", "*.tfrc.json",
		".git-credentials", ".netrc", "_netrc", ".npmrc", ".pypirc", ".pgpass", ".htpasswd", ".vault-token",
		".s3cfg", ".boto", ".dockercfg", "kubeconfig", "kubeconfig_*", "*.kubeconfig",
		"gha-creds-*.json", "application_default_credentials.json",
		"id_rsa", "id_dsa", "id_ecdsa", "id_ed25519", "*.p12", "*.pfx", "*.jks", "*.keystore", "*.ppk", "*.kdbx",
	}
	localFolders = []string{
		".aws", ".azure", ".ssh", ".gnupg", ".kube", ".docker",
		".terraform.d", ".terragrunt-cache", ".direnv", ".hg", ".svn",
	}
	// sample matches the extensions of examples, templates and programs, which hold no real values.
	sample = regexp.MustCompile(
		`\.(example|sample|template|dist|tpl|tmpl|tftpl|j2|md|sh|py|tf|tofu|tf\.json|tofu\.json)$`)
	backup = regexp.MustCompile(`(~|\.(bak|backup|old|orig|save|sw[nop]))+$`)
)

// IsSecretPath reports whether a slash-separated path is one under which credentials are kept, or a backup of one.
func IsSecretPath(name string) bool {
	parts := strings.Split(strings.ToLower(name), "/")
	folders := parts[:len(parts)-1]
	base := parts[len(parts)-1]
	if slices.ContainsFunc(folders, func(folder string) bool { return slices.Contains(localFolders, folder) }) {
		return true
	}
	if path.Ext(base) == ".tf" { // A shortcut for most of a module's files.
		return false
	}
	base = backup.ReplaceAllString(base, "")
	if sample.MatchString(base) {
		return false
	}
	return slices.ContainsFunc(localNames, func(pattern string) bool {
		start, end, isPattern := strings.Cut(pattern, "*")
		rest, starts := strings.CutPrefix(base, start)
		return starts && strings.HasSuffix(rest, end) && (isPattern || rest == "")
	})
}

var (
	// privateKey requires a body, so that a mere mention of a key does not match.
	privateKey = regexp.MustCompile(`(?s)-----BEGIN [A-Z0-9 ]*PRIVATE KEY[A-Z ]*-----.{0,400}?[A-Za-z0-9+/]{40}`)
	otherKeys  = regexp.MustCompile(`^PuTTY-User-Key-File-\d|AGE-SECRET-KEY-1[A-Z0-9]{58}`)
	awsSecret  = regexp.MustCompile(`aws_secret_access_key *= *[A-Za-z0-9+/]{40}`)
	// encodedKey is base64 from the start of an armored key, or of an OpenPGP secret key packet.
	encodedKey = regexp.MustCompile(`^(?:LS0tLS1CRUdJTi|lQ|lF|lH|lI|lN|xc|xV|xX|xY)(?:[A-Za-z0-9+/]|\r?\n){80,}`)
)

// IsSecretContent reports whether a file's content is a private key, or has one in it, or is a plan or a state. It
// decides which files a module leaves out, so a change to its answers makes other archives of published releases.
func IsSecretContent(content []byte) bool {
	if isPlanOrState(content) || isBinaryKey(content) {
		return true
	}
	return slices.ContainsFunc(decodings(content), func(text []byte) bool {
		has := func(part string) bool { return bytes.Contains(text, []byte(part)) }
		return has("PRIVATE KEY") && privateKey.Match(text) ||
			(has("PuTTY-") || has("AGE-SECRET-")) && otherKeys.Match(text) ||
			has("aws_secret_access_key") && awsSecret.Match(text) ||
			len(binaryFingerprints(text)) > 0
	})
}

// maxKeys bounds the pieces of one file that are tried as keys.
const maxKeys = 100

// decodings returns the file as UTF-8, followed by the decoded form of each run of base64 that starts like a key.
func decodings(content []byte) [][]byte {
	if bytes.HasPrefix(content, []byte("\xff\xfe")) || bytes.HasPrefix(content, []byte("\xfe\xff")) {
		content, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	}
	all := [][]byte{content}
	for at := 0; at < len(content) && len(all) < maxKeys; at++ {
		if c := content[at]; c != 'L' && c != 'l' && c != 'x' {
			continue
		}
		startsWord := at == 0 || strings.IndexByte(" \t\n\"'=:", content[at-1]) >= 0
		if !startsWord || !looksEncoded(content[at:]) {
			continue
		}
		if run := encodedKey.Find(content[at:]); run != nil {
			at += len(run)
			// Decoding stops at a fault, such as a next line that is no part of it, and keeps what it has.
			decoded, _ := base64.RawStdEncoding.AppendDecode(nil, run)
			all = append(all, decoded)
		}
	}
	return all
}

// looksEncoded is a quick test that keeps ordinary words from reaching the regular expression.
func looksEncoded(text []byte) bool { return len(text) > 80 && !bytes.ContainsAny(text[:60], " _-.\n") }

func binaryFingerprints(data []byte) []string {
	// These are the tags of a secret key packet, in the old format and the new.
	if len(data) == 0 || !slices.Contains([]byte{0x94, 0x95, 0xc5}, data[0]) {
		return nil
	}
	return fingerprints(data)
}

func fingerprints(key []byte) []string {
	keys, _ := signer.ParsePublic(key) // What cannot be read cannot sign.
	var found []string
	for _, k := range keys {
		found = append(found, k.Fingerprint())
	}
	return found
}

func isBinaryKey(der []byte) bool {
	const sequence, largest = 0x30, 8 << 10
	if len(der) == 0 || der[0] != sequence || len(der) > largest {
		return false
	}
	_, notPKCS8 := x509.ParsePKCS8PrivateKey(der)
	_, notRSA := x509.ParsePKCS1PrivateKey(der)
	_, notEC := x509.ParseECPrivateKey(der)
	return notPKCS8 == nil || notRSA == nil || notEC == nil
}

// isPlanOrState recognizes a Terraform plan or state by its content. A saved plan is a zip that starts with the entry
// tfplan or tfstate.
func isPlanOrState(content []byte) bool {
	if bytes.HasPrefix(content, []byte("PK\x03\x04")) {
		const nameAt = 30
		first := content[min(nameAt, len(content)):]
		return bytes.HasPrefix(first, []byte("tfplan")) || bytes.HasPrefix(first, []byte("tfstate"))
	}
	head := content[:min(len(content), 256)]
	has := func(key string) bool { return bytes.Contains(head, []byte(`"`+key+`":`)) }
	return bytes.HasPrefix(head, []byte("{")) && has("terraform_version") && (has("serial") || has("format_version"))
}
