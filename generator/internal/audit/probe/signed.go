package probe

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/signer"
)

// ExpiryNotice is how long before a key expires that regen warns of it.
const ExpiryNotice = 30 * 24 * time.Hour

// Expiring returns a warning for a key that expires soon, or "".
func Expiring(key *signer.PublicKey, keyID string, now time.Time) string {
	if t := key.Expires(keyID); !t.IsZero() && t.Sub(now) < ExpiryNotice {
		return fmt.Sprintf("key %s expires on %s", key.Fingerprint(), t.Format(time.DateOnly))
	}
	return ""
}

// Renew is the fix for an expiring key.
const Renew = "extend it with `gpg --quick-set-expire`, then build with the extended key"

// Download is what a download document says, with whole addresses.
type Download struct {
	Filename, ArchiveURL, ChecksumsURL, SignatureURL string
	SHA256                                           string
	// Keys maps key IDs to armored keys.
	Keys map[string]string
	// Armored is the form of signature that the client reads.
	Armored bool
}

var checksumLine = regexp.MustCompile(`^([0-9a-f]{64})  ([^*\s]\S*)\n$`)

// Download checks the chain from a download document's keys to its archive.
func (c *Package) Download(ctx context.Context, doc *web.Document, d Download) {
	c.Digest(ctx, d.ArchiveURL, catalog.Digest(d.SHA256))
	var keys []*signer.PublicKey
	for id, armor := range d.Keys {
		parsed := c.Keys(doc, armor)
		c.Require(len(parsed) == 0 || len(id) >= 16 &&
			strings.HasSuffix(parsed[0].Fingerprint(), id), doc, "gives the ID "+id+" to another key")
		keys = append(keys, parsed...)
	}
	checksums, signature := c.Document(ctx, d.ChecksumsURL, Common), c.Document(ctx, d.SignatureURL, Common)
	if checksums == nil {
		return
	}
	listed := ""
	for line := range strings.Lines(string(checksums.Body)) {
		m := checksumLine.FindStringSubmatch(line)
		if c.Require(m != nil, checksums, "has a line that is not a digest, two spaces and a name") &&
			m[2] == d.Filename {
			listed = m[1]
		}
	}
	c.Require(listed == d.SHA256 && listed != "", checksums,
		"does not list "+d.Filename+" with the digest that its download document gives")
	if signature == nil {
		return
	}
	pair := d.ChecksumsURL + " " + d.SignatureURL
	for _, armor := range d.Keys {
		pair += " " + string(catalog.Sum([]byte(armor)))
	}
	c.Once(pair, func() { c.Signature(signature, bytes.NewReader(checksums.Body), keys, d.Armored) })
}

// Keys parses the keys that a document gives.
func (c *Package) Keys(doc *web.Document, armor string) []*signer.PublicKey {
	c.mu.Lock()
	parse := c.keys[armor]
	if parse == nil {
		parse = sync.OnceValues(func() ([]*signer.PublicKey, error) { return signer.ParsePublic([]byte(armor)) })
		c.keys[armor] = parse
	}
	c.mu.Unlock()
	keys, err := parse()
	c.Require(err == nil && strings.HasPrefix(armor, "-----BEGIN PGP PUBLIC KEY BLOCK-----\n"), doc,
		"has a public key that clients cannot read")
	return keys
}

// Signature checks a signature, the state of the key that made it, and the pinned keys.
func (c *Package) Signature(signature *web.Document, message io.Reader, keys []*signer.PublicKey, armored bool) {
	link := signature.URL.String()
	c.Require(signer.IsArmored(signature.Body) == armored, signature,
		"is armored where the client needs it binary, or the reverse")
	key, keyID, err := signer.Verify(keys, message, signature.Body)
	if err != nil {
		c.Fault(link, "does not verify with the published keys: "+err.Error(), Resign)
		return
	}
	c.Key(link, key, keyID)
}

// Key checks the state of a key that signed a file, and the pinned keys.
func (p *Probe) Key(link string, key *signer.PublicKey, keyID string) {
	if len(p.Pinned) > 0 && !p.IsPinned(key) {
		p.Fault(link, "is signed by "+key.Fingerprint()+", which is not a pinned key", Unpinned)
	}
	p.CheckNotRevoked(key, keyID)
	where := p.URL(catalog.Key{Fingerprint: key.Fingerprint()}.Path())
	if err := key.Usable(keyID, p.Now); err != nil {
		problem, fix, _ := strings.Cut(err.Error(), "; ")
		p.Fault(where, problem, fix)
	} else if notice := Expiring(key, keyID, p.Now); notice != "" {
		p.Warn(where, notice, Renew)
	}
}

// Unpinned is the fix for a key that is not pinned.
const Unpinned = "add that key with --key if it is yours; if it is not, someone else has written to the registry"

// IsPinned reports whether the user has given a key.
func (p *Probe) IsPinned(key *signer.PublicKey) bool {
	return slices.ContainsFunc(p.Pinned, func(k *signer.PublicKey) bool { return k.Fingerprint() == key.Fingerprint() })
}

// CheckNotRevoked goes by the user's copy of a key, since a registry need not publish a revocation.
func (p *Probe) CheckNotRevoked(key *signer.PublicKey, keyID string) bool {
	revoked := slices.ContainsFunc(p.Pinned, func(k *signer.PublicKey) bool {
		return k.Fingerprint() == key.Fingerprint() && k.Revoked(keyID)
	})
	if revoked {
		p.Fault(p.URL(catalog.Key{Fingerprint: key.Fingerprint()}.Path()),
			"has signed, and the pinned copy of it is revoked", "move to a new key with `regen resign`, and pin that")
	}
	return !revoked
}
