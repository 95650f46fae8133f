package host

import (
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	"github.com/regen-registry/regen/manifest"
)

// HasGate reports whether a host can check tokens.
func HasGate(name manifest.Host) bool { return profile.Of(name).Gate.Template != "" }

// gateRules is what the template of a gate gets beside [rules].
type gateRules struct {
	Tokens token.Set
	// These are regular expressions. Open matches the paths that need no token, Documents the paths of the documents
	// whose links are signed, and Links those links.
	Open, Documents, Links string
	// KeyHeader is in lowercase, and KeyVariable is its name in nginx.
	KeyHeader, KeyVariable string
	// Key signs URLs, and a signed URL works for Seconds.
	Key     string
	Seconds int
}

var plainHeader = regexp.MustCompile(`^[A-Za-z0-9-]+$`)

// Gate renders the code that checks some tokens on a registry's host.
func (t Routes) Gate(settings *catalog.Settings, tokens token.Set) ([]byte, error) {
	switch {
	case !settings.Gated:
		return nil, errors.New("the registry is not private, so its tree is not laid out for a gate; " +
			"set registry.private to true, and build")
	case !HasGate(settings.Host):
		return nil, fmt.Errorf("there is no gate for the host %s; "+
			"set registry.host to %s, or use `regen serve --tokens`", settings.Host, profile.WithGates())
	case !plainHeader.MatchString(settings.KeyHeader()):
		return nil, errors.New("a gate takes an api_key_header of letters, digits and dashes; rename it")
	}
	address := settings.Address()
	header := strings.ToLower(settings.KeyHeader())
	var open []string
	for _, path := range Discovery(address.Prefix) {
		open = append(open, regexp.QuoteMeta(path))
	}
	gate := profile.Of(settings.Host).Gate
	if gate.UnlistsProviders && len(tokens) > 0 {
		const secretPath = treepath.Unlisted + `[0-9a-f]{32}/[A-Za-z0-9_][A-Za-z0-9._+-]*`
		open = append(open, regexp.QuoteMeta(address.Prefix)+"/"+secretPath)
	}
	data := t.rules(settings)
	data.Gate = &gateRules{
		Tokens:      tokens,
		Open:        "^(" + strings.Join(open, "|") + ")$",
		Documents:   "^" + data.PrefixExpression + "/" + terraformPaths,
		Links:       archiveLinkPattern(address),
		KeyHeader:   header,
		KeyVariable: "$http_" + strings.ReplaceAll(header, "-", "_"),
		Key:         rand.Text(),
		Seconds:     int(signedURLLifetime.Seconds()),
	}
	text, err := render(gate.Template, data)
	if gate.MaxSize > 0 && len(text) > gate.MaxSize {
		return nil, fmt.Errorf("with %d tokens the function passes %s; delete some, and let a team share one",
			len(tokens), gate.Limit)
	}
	return text, err
}
