package e2e_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const passphrase = "correct horse é"

// gpgKey is a key that real gpg made, in a home of its own.
type gpgKey struct {
	kit.Shell
	fingerprint, passphrase string
}

// newGPGKey takes the arguments of --quick-generate-key after the name. The key dates from 2020.
func newGPGKey(t *testing.T, passphrase string, kind ...string) gpgKey {
	k := gpgKey{Shell: kit.NewShell(t).WithGPG(), passphrase: passphrase}
	home := strings.TrimPrefix(k.Env[len(k.Env)-1], "GNUPGHOME=")
	kit.Must(t, os.WriteFile(home+"/gpg-agent.conf", []byte("s2k-count 65536\ndefault-cache-ttl 0\n"), 0o600))
	k.gpg(append([]string{"--faked-system-time", "20200101T000000!", "--quick-generate-key", "Test <test@example.com>"}, kind...)...)
	_, rest, _ := strings.Cut(k.gpg("--with-colons", "--list-keys"), "fpr:::::::::")
	k.fingerprint = rest[:40]
	return k
}

func (k gpgKey) gpg(args ...string) string {
	k.T.Helper()
	return k.Run("gpg", append([]string{"--batch", "--pinentry-mode", "loopback", "--passphrase", k.passphrase}, args...)...)
}

func (k gpgKey) private() string { return k.gpg("--armor", "--export-secret-keys") }

func (k gpgKey) revoke() {
	home := strings.TrimPrefix(k.Env[len(k.Env)-1], "GNUPGHOME=")
	k.Run("sh", "-ec", `sed 's/^:-----/-----/' "$0" | gpg --batch --import`, home+"/openpgp-revocs.d/"+k.fingerprint+".rev")
}

// signedBy has gpg check a release with only the key that its document gives.
func signedBy(p *project.Project, version, fingerprint string) {
	p.T.Helper()
	d, tree, judge := p.Document(version, "linux/amd64"), p.Files(), kit.NewShell(p.T).WithGPG()
	judge.WriteTree(".", kit.Files{"key": d.SigningKeys.GPG[0].PublicKey, "sums": tree[d.ShasumsURL[1:]], "sig": tree[d.ShasumsSignatureURL[1:]]})
	status := judge.Run("sh", "-ec", "gpg --batch --no-autostart --import key || true; gpg --batch --status-fd 1 --verify sig sums")
	kit.Contains(p.T, status, "GOODSIG", fingerprint)
}

func keyProject(t *testing.T, text string) *project.Project {
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Write("key.asc", text)
	return p
}

func TestKeyTextAsPeopleHaveIt(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, "", "rsa2048", "sign", "never")
	k.gpg("--quick-add-uid", k.fingerprint, "Second <second@example.com>")
	armored, binary := k.gpg("--armor", "--comment", "made for a test", "--export-secret-keys"), k.gpg("--export-secret-keys")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(armored)
	kit.Must(t, err)
	k.Write("armored", armored)
	var first kit.Files
	for name, text := range map[string]string{
		"armored": armored, "binary": binary, "UTF-16": utf16, "byte-order mark": "\ufeff" + armored,
		"base64 of binary": base64.StdEncoding.EncodeToString([]byte(binary)), "wrapped base64 of armor": k.Run("base64", "armored"),
		"CRLF": strings.ReplaceAll(armored, "\n", "\r\n"), "typed line breaks": `"` + strings.ReplaceAll(armored, "\n", `\n`) + `"`,
		"indented": "\n  " + strings.ReplaceAll(armored, "\n", "\n  "), "on one line": strings.ReplaceAll(armored, "\n", " "),
		"after its public half": k.gpg("--armor", "--export") + armored,
	} {
		p := keyProject(t, text)
		if name == "typed line breaks" {
			p.UseKey(1) // The environment wins over the manifest, and an empty variable is unset.
			p.Env = append(p.Env, "REGEN_SIGNING_KEY="+text, "REGEN_GPG_FINGERPRINT=", "REGEN_SIGNING_PASSPHRASE=")
		}
		if _, err := p.TryBuild(); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if first == nil {
			first = p.Files()
			signedBy(p, "1.0.0", k.fingerprint)
		}
		p.Same(first)
	}

	middle := strings.LastIndex(armored[:len(armored)/2], "\n") + 5
	for want, text := range map[string]string{
		"it is a public key":      k.gpg("--armor", "--export"),
		"a character is missing":  armored[:middle] + armored[middle+1:],
		"missing or changed":      armored[:middle] + map[bool]string{true: "B", false: "A"}[armored[middle] == 'A'] + armored[middle+1:],
		"the END line is missing": armored[:middle],
		"it is empty":             "\n",
		"not a path":              "/home/user/private.asc",
		"SSH or TLS":              "-----BEGIN OPENSSH " + "PRIVATE KEY-----\nAAAA\n",
		"export only the one":     armored + project.Keys()[1].Private,
	} {
		keyProject(t, text).Refused("key.asc", want)
	}
}

func TestKeyKinds(t *testing.T) {
	t.Parallel()
	for _, algorithm := range []string{"ed25519", "nistp384", "default"} {
		k := newGPGKey(t, "", algorithm, "default", "never")
		p := keyProject(t, k.private())
		p.Packages = append(p.Packages, project.ProviderEntry)
		p.Provider("1.0.0")
		if warned := strings.Contains(fmt.Sprint(p.Build().Warnings), "acme/cloud is signed with the ed25519 key"); warned != (algorithm == "ed25519") && algorithm != "default" {
			t.Errorf("%s: warned is %v", algorithm, warned)
		}
		signedBy(p, "1.0.0", k.fingerprint)
	}
}

func TestPassphrase(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, passphrase, "ed25519", "sign", "never")
	p := keyProject(t, k.private())
	p.Refused("protected by a passphrase", "set REGEN_SIGNING_PASSPHRASE")
	p.Opts.Passphrase = func() (string, error) { return passphrase, nil }
	p.Build()
	signedBy(p, "1.0.0", k.fingerprint)

	p.Opts.Passphrase = func() (string, error) { return "", errors.New("asked with nothing to sign") }
	p.Warns()
	p.Plugin("1.1.0")
	p.Env = append(p.Env, "REGEN_SIGNING_PASSPHRASE=wrong")
	p.Refused("does not unlock the key", "REGEN_SIGNING_PASSPHRASE")
	p.Env = append(p.Env, "REGEN_SIGNING_PASSPHRASE="+passphrase+"\n")
	p.Build()
}

func TestPassphrasePromptOnATerminal(t *testing.T) {
	t.Parallel()
	kit.Need(t, "script", "timeout")
	k := newGPGKey(t, "typed-secret", "ed25519", "sign", "never")
	p := keyProject(t, k.private())
	p.WriteManifest()
	// The answer is typed once the prompt is there, and again until the build has ended.
	p.Run("timeout", "120", "sh", "-c", `touch log; (until grep -q Passphrase log; do sleep 0.1; done; until grep -q Wrote log; do sleep 0.2; echo typed-secret; done) |
		script --quiet --flush --return --command "$0 build" log`, project.Binary(t))
	kit.Contains(t, p.Read("log"), "Passphrase for the signing key:", "reading releases", "|")
	signedBy(p, "1.0.0", k.fingerprint)
}

func TestSubkeys(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, "", "ed25519", "cert", "never")
	keyProject(t, k.private()).Refused("cannot sign", "--quick-add-key")

	addSubkey := func(when string) string {
		status := k.gpg("--status-fd", "1", "--faked-system-time", when+"!", "--quick-add-key", k.fingerprint, "ed25519", "sign", "never")
		_, rest, _ := strings.Cut(status, "KEY_CREATED S ")
		return rest[:40]
	}
	first := addSubkey("20210101T000000")
	p := keyProject(t, k.gpg("--armor", "--export-secret-subkeys"))
	p.Build()
	signedBy(p, "1.0.0", first)

	// An export of only a new subkey must not take the old one from the releases that it signed.
	second := addSubkey("20220101T000000")
	p.Write("key.asc", k.gpg("--armor", "--export-secret-subkeys", second+"!"))
	p.Plugin("1.1.0")
	p.Build()
	signedBy(p, "1.0.0", first)
	signedBy(p, "1.1.0", second)

	p.Delete("dist")
	p.Succeed(p.TryResign())
	signedBy(p, "1.0.0", second)
	p.Whole()
}

func TestExpiryAndRenewal(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, "", "rsa2048", "sign", "2024-06-01")
	old := k.private()
	p := keyProject(t, old)
	p.Refused("expired on 2024-06-01", "--quick-set-expire")

	on := func(date string) {
		now, err := time.Parse(time.DateOnly, date)
		kit.Must(t, err)
		p.Opts.Now = func() time.Time { return now }
	}
	on("2024-04-20")
	if warnings := p.Build().Warnings; len(warnings) > 0 {
		t.Errorf("six weeks before: %q", warnings)
	}
	on("2024-05-10")
	p.Warns("expires on 2024-06-01")
	listing, err := generator.List(t.Context(), p.Dest, p.Options().Options)
	kit.Must(t, err)
	kit.Contains(t, fmt.Sprint(listing.Warnings, listing.Keys), "expires on 2024-06-01", k.fingerprint)
	kit.Contains(t, fmt.Sprint(p.Report().Warnings), "expires on 2024-06-01")

	p.Opts.Now = nil
	p.Warns("expired on 2024-06-01")
	kit.Contains(t, fmt.Sprint(p.Report().Faults), "expired on 2024-06-01")

	// Another repository's build renews the key of a package that it does not know.
	k.gpg("--quick-set-expire", k.fingerprint, "never")
	other := p.Beside()
	other.Write("key.asc", k.private())
	other.Build()
	p.Whole()
	signedBy(p, "1.0.0", k.fingerprint)

	// A pipeline that still has the old copy does not undo that.
	renewed := p.Files()
	p.Build()
	p.Same(renewed)
}

func TestRevokedKey(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, "", "ed25519", "sign", "never")
	p := keyProject(t, k.private())
	p.Build()
	k.revoke()
	p.Write("key.asc", k.private())
	p.Warns("is revoked, and published releases are still signed with it")
	p.Whole()
	p.Plugin("1.1.0")
	p.Refused("is revoked")

	p.Delete("dist")
	p.UseKey(0)
	p.Write("revoked.pub", k.gpg("--armor", "--export"))
	p.Signing += ", previous_keys: revoked.pub"
	p.Succeed(p.TryResign())
	p.Whole(p.Path("key0.pub"))
}

func TestSigningThroughGPG(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, passphrase, "ed25519", "sign", "never")
	p := keyProject(t, "")
	p.Env = append(p.Env, k.Env[len(k.Env)-1], "REGEN_SIGNING_PASSPHRASE=wrong")
	p.Signing = "gpg: " + strings.Repeat("AB", 20)
	p.Refused("signing.gpg", "gpg has no secret key")
	p.Signing = "gpg: " + strings.ToLower(k.fingerprint)
	p.Refused("gpg did not sign")

	p.Env = append(p.Env, "REGEN_SIGNING_PASSPHRASE="+passphrase)
	p.Build()
	signedBy(p, "1.0.0", k.fingerprint)

	p.Signing, p.Opts.Strict = "gpg: "+strings.Repeat("AB", 20), true // With nothing to sign, a missing key is no news.
	p.Build()

	p.UseKey(0)
	p.Signing, p.Env = "key_file: key.asc", append(p.Env, "REGEN_GPG_FINGERPRINT="+k.fingerprint)
	p.Plugin("1.1.0")
	p.Build()
	signedBy(p, "1.1.0", k.fingerprint)
}

func TestNewSignaturesAreChecked(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, "", "ed25519", "sign", "never")
	p := keyProject(t, "")
	p.Signing = "gpg: " + k.fingerprint
	p.WriteManifest()
	// This gpg signs something else than it is given, as a failing card or a wrong wrapper might.
	p.Write("bin/gpg", "#!/bin/sh\ncat >/dev/null; echo other | "+strings.TrimSpace(p.Run("sh", "-c", "command -v gpg"))+` "$@"`)
	kit.Must(t, os.Chmod(p.Path("bin/gpg"), 0o755))
	p.Env = append(p.Env, k.Env[len(k.Env)-1], "PATH="+p.Path("bin")+":"+os.Getenv("PATH"))
	out, err := p.Try(project.Binary(t), "build")
	kit.Fails(t, err, "exit status 1")
	kit.Contains(t, out, "a new signature does not verify")
	p.Same(kit.Files{})
}

func TestKeyInsideTheOutput(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Write("public/keys/key.asc", project.Keys()[0].Private)
	kit.Must(t, os.Symlink("public/keys", p.Path("link")))
	for _, file := range []string{"public/keys/key.asc", "link/key.asc"} {
		p.Signing = "key_file: " + file
		p.Refused("inside the output folder")
	}
}

func TestSecretsStaySecret(t *testing.T) {
	t.Parallel()
	k := newGPGKey(t, passphrase, "rsa2048", "sign", "never")
	private := k.private()
	p := project.New(t, append(project.AllEntries, "id: acme/root/aws, kind: terraform-module, dir: ., version: 1.0.0")...)
	p.Registry = project.AllOn
	p.Everything("1.0.0")
	p.WriteTree(".", kit.Files{"key.asc": private, "main.tf": "", ".terraformignore": "dist\nbin\nargs\n"})
	p.WriteManifest()
	// Every program that regen starts leaves its arguments in a file.
	for _, program := range []string{"gpg", "git"} {
		p.Write("bin/"+program, fmt.Sprintf("#!/bin/sh\necho \"$@\" >>%s; exec %s \"$@\"", p.Path("args"), strings.TrimSpace(p.Run("sh", "-c", "command -v "+program))))
		kit.Must(t, os.Chmod(p.Path("bin/"+program), 0o755))
	}
	repository := kit.NewRepository(t)
	p.Env = append(p.Env, k.Env[len(k.Env)-1], "PATH="+p.Path("bin")+":"+os.Getenv("PATH"), "REGEN_SIGNING_PASSPHRASE="+passphrase)
	var seen strings.Builder
	for _, run := range []struct {
		env, args string
		// refusal is part of the error, or "" for a run that succeeds.
		refusal string
	}{
		{"REGEN_SIGNING_KEY=" + private[:len(private)/2] + private[len(private)/2+1:], "build", "its armor is damaged"},
		{"REGEN_GPG_FINGERPRINT=" + private, "build", "it is not a fingerprint"},
		{"REGEN_SIGNING_KEY=" + passphrase, "build", "it is not an OpenPGP key"},
		{"REGEN_SIGNING_KEY=" + private, "build --json", ""},
		{"REGEN_GPG_FINGERPRINT=" + k.fingerprint, "publish git+" + repository.Dir + "#pages", ""},
		{"A=", "resign", ""}, {"A=", "list --json", ""}, {"A=", "verify --key key.asc", ""},
	} {
		sh := p.Shell
		sh.Env = append(sh.Env, run.env)
		out, err := sh.Try(project.Binary(t), strings.Fields(run.args)...)
		seen.WriteString(out)
		if (err == nil) != (run.refusal == "") || !strings.Contains(out, run.refusal) {
			t.Fatalf("%s: %v\n%s", run.args, err, out)
		}
	}
	seen.WriteString(p.Read("args") + p.Run("tar", "-xzOf", "public/v1/modules/acme/root/aws/1.0.0/module.tar.gz"))
	for _, tree := range []kit.Files{p.Files(), repository.Files("pages")} {
		for _, content := range tree {
			seen.WriteString(content)
		}
	}
	kit.Contains(t, seen.String(), "--detach-sign", "fast-import")
	// Lines 10 to 20 of the armor, and their bytes, are the secret numbers.
	for _, secret := range append(strings.Split(private, "\n")[10:20], passphrase, "PRIVATE KEY", k.gpg("--export-secret-keys")[400:450]) {
		if strings.Contains(seen.String(), secret) {
			t.Errorf("%q leaked", secret)
		}
	}

	p.Write("copy-of-key.txt", private)
	p.Packages = []string{"id: acme/root/aws, kind: terraform-module, dir: ., version: 1.1.0, readme: key.asc"}
	p.Refused("copy-of-key.txt holds a private", "README.md holds a private")
}

func TestRotationAndResign(t *testing.T) {
	t.Parallel()
	project.EachStore(t, project.AllEntries, func(t *testing.T, p *project.Project) {
		p.Registry = project.AllOn
		p.Everything("1.0.0")
		p.Build()
		originals := p.Tree("dist")
		p.Delete("dist")
		p.UseKey(1)
		p.Everything("1.1.0")
		p.Build()
		signedBy(p, "1.0.0", project.Keys()[0].Fingerprint)
		signedBy(p, "1.1.0", project.Keys()[1].Fingerprint)
		p.Whole(p.Path("key0.pub"), p.Path("key1.pub"))

		p.UnchangedBy(p.TryResign, "acme/aws 1.0.0 earns no new signature", "worker 1.0.0", "previous_keys")
		old := p.Document("1.0.0", "linux/amd64").ShasumsSignatureURL
		p.Signing += ", previous_keys: key0.pub"
		if changes := p.Succeed(p.TryResign()).Changes; len(changes) != 3 {
			t.Errorf("changes: %+v", changes)
		}
		p.Whole(p.Path("key1.pub"))
		signedBy(p, "1.0.0", project.Keys()[1].Fingerprint)
		tree := p.Files()
		if old == p.Document("1.0.0", "linux/amd64").ShasumsSignatureURL || tree[old[1:]] == "" {
			t.Error("the new signature has the old one's name, or the old one is gone while caches may name it")
		}
		if strings.Count(tree["appc/pubkeys.asc"], "BEGIN") != 1 || strings.Contains(tree["keys.html"], project.Keys()[0].Fingerprint) {
			t.Error("the old key is still published")
		}
		p.Succeed(p.TryResign())
		p.Same(tree)

		// With no trusted key at all, the original archives vouch for their releases.
		p.UseKey(2)
		p.WriteTree("dist", originals)
		p.Succeed(p.TryResign())
		p.Whole(p.Path("key2.pub"))
	})
}
