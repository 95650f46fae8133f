package generator_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"io"
	"math"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/signer"
)

var errKMSDown = errors.New("the KMS is down")

// fakeKMS hides a key's type, and fails once it has made a number of signatures.
type fakeKMS struct {
	crypto.Signer
	remaining int
}

func (k *fakeKMS) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if k.remaining == 0 {
		return nil, errKMSDown
	}
	k.remaining--
	return k.Signer.Sign(random, digest, opts)
}

// useKMS sets the project's Options.Signer, as a new run would, and writes the public key to kms.pub.
func useKMS(p *project.Project, key crypto.Signer) *fakeKMS {
	kms := &fakeKMS{Signer: key, remaining: math.MaxInt}
	s, err := signer.FromCryptoSigner(kms, "Acme <releases@example.com>", time.Unix(1.6e9, 0))
	kit.Must(p.T, err)
	public, err := s.Public().Armored()
	kit.Must(p.T, err)
	p.Write("kms.pub", string(public))
	p.Opts.Signer = s
	return kms
}

func rsaKMSKey(t *testing.T) crypto.Signer {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	kit.Must(t, err)
	return key
}

func ecdsaKMSKey(t *testing.T, curve elliptic.Curve) crypto.Signer {
	key, err := ecdsa.GenerateKey(curve, rand.Reader)
	kit.Must(t, err)
	return key
}

// provenByKMS checks that the key in kms.pub alone vouches for the whole registry.
func provenByKMS(p *project.Project) {
	p.T.Helper()
	opts := generator.VerifyOptions{KeyFiles: []string{p.Path("kms.pub")}, RequireSigned: true}
	report, err := generator.Verify(p.T.Context(), p.Dest, opts)
	kit.Must(p.T, err)
	p.Clean(report)
}

func TestGPGVerifiesWhatACryptoSignerSigns(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for name, key := range map[string]crypto.Signer{
		"RSA":     rsaKMSKey(t),
		"P-256":   ecdsaKMSKey(t, elliptic.P256()),
		"P-384":   ecdsaKMSKey(t, elliptic.P384()),
		"P-521":   ecdsaKMSKey(t, elliptic.P521()),
		"Ed25519": ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project.New(t, project.PluginEntry)
			gpg := p.WithGPG()
			p.Plugin("1.0.0")
			useKMS(p, key)
			p.Build()
			gpg.Run("gpg", "--batch", "--no-autostart", "--import", "kms.pub")
			for signature, file := range map[string]string{
				p.Find("SHA256SUMS", ".sig"):      p.Find("SHA256SUMS"),
				p.Find("catalog/history", ".sig"): p.Find("catalog/history", ".json"),
			} {
				status := gpg.Run("gpg", "--status-fd", "1", "--verify", "public/"+signature, "public/"+file)
				kit.Contains(t, status, "GOODSIG", "VALIDSIG "+p.Opts.Signer.Public().Fingerprint())
			}
			useKMS(p, key)
			p.Quiet()
			provenByKMS(p)
		})
	}
}

func TestEveryCommandSignsWithTheSigner(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	p.Everything("1.0.0")
	p.Build()
	p.Signing += ", previous_keys: key0.pub"
	p.Env = append(p.Env, "REGEN_SIGNING_KEY="+project.Keys()[1].Private) // The signer wins over this key, too.
	useKMS(p, rsaKMSKey(t))
	p.Succeed(p.TryResign())
	provenByKMS(p)

	p.Everything("1.1.0")
	p.Build()
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", "Broken.", p.Options().Options))
	p.Succeed(p.TryRemove("acme/cloud@1.0.0"))
	provenByKMS(p)

	p.Succeed(generator.Unyank(t.Context(), p.Dest, "acme/aws@1.0.0", "", generator.Options{}))
	p.Vouch(p.Log()[0].Number)
	provenByKMS(p)
}

func TestNothingIsPublishedIfTheSignerFails(t *testing.T) {
	t.Parallel()
	key := rsaKMSKey(t)
	for name, test := range map[string]struct {
		signatures int
		command    func(*project.Project) error
	}{
		"a build of two releases": {3, func(p *project.Project) error {
			p.Plugin("1.1.0")
			p.Plugin("1.2.0")
			return errorOf(p.TryBuild())
		}},
		"a build that signs only its history": {1, func(p *project.Project) error {
			p.Packages = []string{project.ModuleEntry}
			p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("1.0.0"))))
			return errorOf(p.TryBuild())
		}},
		"a yank": {1, func(p *project.Project) error {
			return errorOf(generator.Yank(p.T.Context(), p.Dest, "acme/aws@1.0.0", "", "Broken.", p.Options().Options))
		}},
		"a vouch": {1, func(p *project.Project) error {
			opts := generator.VouchOptions{Options: p.Options().Options}
			return errorOf(generator.Vouch(p.T.Context(), p.Manifest(), p.Dest, opts))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := publishedPlugin(t)
			before := p.Files()
			kms := useKMS(p, key)
			for allowed := range test.signatures {
				kms.remaining = allowed
				if err := test.command(p); !errors.Is(err, errKMSDown) {
					t.Fatalf("after %d signatures: %v", allowed, err)
				}
				p.Same(before)
			}
			kms.remaining = test.signatures
			kit.Must(t, test.command(p))
			p.Whole()
		})
	}
}

// Resign makes two changes: the first publishes the new signatures, and the second retires the old key.
func TestResignIsFinishedAfterTheSignerFails(t *testing.T) {
	t.Parallel()
	p := publishedPlugin(t)
	before := p.Files()
	kms := useKMS(p, rsaKMSKey(t))
	for allowed := range 3 {
		kms.remaining = allowed
		if _, err := p.TryResign(); !errors.Is(err, errKMSDown) {
			t.Fatalf("after %d signatures: %v", allowed, err)
		}
		if isInFirstChange := allowed < 2; isInFirstChange {
			p.Same(before)
		}
		p.Whole()
	}
	kms.remaining = math.MaxInt
	p.Succeed(p.TryResign())
	provenByKMS(p)
}
