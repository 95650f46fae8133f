package manifest

import (
	"cmp"
	"fmt"
	"mime"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// check validates and normalises what was decoded.
func (d *decoder) check(m *Manifest) {
	m.Output = cmp.Or(m.Output, "public")
	d.checkRegistry(&m.Registry)
	d.checkSigning(&m.Signing)
	d.checkImports(m)
	claims := map[string]*Package{}
	for i := range m.Packages {
		if path := fmt.Sprintf(".packages.%d", i); !d.failed[path] {
			d.checkPackage(&m.Packages[i], path, claims)
		}
	}
}

func (d *decoder) checkRegistry(r *Registry) {
	if r.URL != "" {
		if u, err := ParseURL(r.URL); err != nil {
			d.fail(".registry.url", err.Error())
		} else {
			r.URL = u.String()
		}
	}
	if r.Accept != nil && *r.Accept != "" {
		if media, _, err := mime.ParseMediaType(*r.Accept); err != nil || !strings.Contains(media, "/") {
			d.fail(".registry.download_accept_content_type",
				fmt.Sprintf("%q is not a media type; write it like application/octet-stream", *r.Accept))
		}
	}
	if r.Auth != nil {
		d.checkAuth(r.Auth)
	}
	if r.Login != nil && !reflect.ValueOf(*r.Login).IsZero() {
		d.checkLogin(r.Login)
	}
}

// require reports a problem if a key that another setting needs is missing.
func (d *decoder) require(path, value, reason string) {
	if value == "" {
		d.fail(path, fmt.Sprintf("%q is missing; %s", keyOf(path), reason))
	}
}

// lowerScheme writes a link's scheme in lowercase, which is how the catalog and some clients compare it. The rest
// stays as it is written, since parsing and printing it would escape its placeholders.
func lowerScheme(link string) string {
	scheme, rest, found := strings.Cut(link, "://")
	if !found || !strings.EqualFold(scheme, "https") && !strings.EqualFold(scheme, "http") {
		return link
	}
	return strings.ToLower(scheme) + "://" + rest
}

// checkLink accepts an https URL. With pathAllowed, it also accepts a path that starts with a slash.
func (d *decoder) checkLink(path, link string, pathAllowed bool) {
	u, err := url.Parse(link)
	switch {
	case link == "":
	case err == nil && u.User != nil:
		d.fail(path, keyOf(path)+" has a user name or password, which would be published; remove it")
	case err == nil && u.Host != "" && (u.Scheme == "https" || u.Scheme == "http" && isLoopback(u.Hostname())):
	case err == nil && pathAllowed && u.Host == "" && strings.HasPrefix(link, "/"):
	case pathAllowed:
		// The value is not repeated: people paste credentials under "token".
		d.fail(path, keyOf(path)+" is published as an address; write an https URL or a path that starts with /")
	default:
		d.fail(path, keyOf(path)+" is not an https URL; write it like https://example.com/path")
	}
}

func (d *decoder) checkAuth(a *Auth) {
	const path = ".registry.auth."
	if a.APIKeyHeader != "" && !httpguts.ValidHeaderFieldName(a.APIKeyHeader) {
		d.fail(path+"api_key_header", "api_key_header is not a header's name; write the name alone, such as X-Api-Key")
	}
	a.Endpoint = lowerScheme(a.Endpoint)
	a.Authorize = lowerScheme(a.Authorize)
	a.Token = lowerScheme(a.Token)
	d.checkLink(path+"endpoint", a.Endpoint, true)
	d.checkLink(path+"authorize", a.Authorize, true)
	d.checkLink(path+"token", a.Token, true)
	usesOAuth := a.Endpoint+a.ClientID+a.Authorize+a.Token != "" || len(a.GrantTypes) > 0 || a.PKCE
	if !usesOAuth {
		if a.DownloadAuth != "" {
			d.require(path+"api_key_header", a.APIKeyHeader,
				"download_auth needs a way to sign in: add it, or the OAuth keys")
		}
		return
	}
	d.require(path+"endpoint", a.Endpoint, "OAuth needs the server's URL")
	d.require(path+"token", a.Token, "OAuth needs the token endpoint's path")
	if len(a.GrantTypes) == 0 || slices.Contains(a.GrantTypes, "authorization_code") {
		const reason = "authorization_code, the default grant type, needs it: " +
			"add it, or set grant_types to [client_credentials]"
		d.require(path+"client_id", a.ClientID, reason)
		d.require(path+"authorize", a.Authorize, reason)
	} else if a.PKCE {
		d.fail(path+"pkce", "pkce applies to authorization_code only; add that grant type or remove pkce")
	}
}

func (d *decoder) checkLogin(l *Login) {
	const path = ".registry.login."
	d.require(path+"client", l.Client, "terraform login needs an OAuth client ID")
	d.require(path+"token", l.Token, "terraform login needs the token endpoint")
	if len(l.GrantTypes) == 0 || slices.Contains(l.GrantTypes, "authz_code") {
		d.require(path+"authz", l.Authz, "the authz_code grant needs the authorization endpoint")
	}
	l.Authz = lowerScheme(l.Authz)
	l.Token = lowerScheme(l.Token)
	d.checkLink(path+"authz", l.Authz, true)
	d.checkLink(path+"token", l.Token, true)
	ports := l.Ports
	isRange := len(ports) == 2 && 1024 <= ports[0] && ports[0] <= ports[1] && ports[1] <= 65535
	if len(ports) > 0 && !isRange {
		d.fail(path+"ports", "ports is a range within 1024 to 65535; write it like [10000, 10010]")
	}
}

var fingerprintForm = lazyFullPattern(`[0-9A-F]{16}|[0-9A-F]{40}`)

func (d *decoder) checkSigning(s *Signing) {
	isArmoredKey := strings.Contains(s.KeyFile, "PGP PRIVATE")
	isBase64Key := len(s.KeyFile) > 255 && !strings.Contains(s.KeyFile, ".")
	if isArmoredKey || isBase64Key {
		d.fail(".signing.key_file", "key_file takes a file's path; pass the key itself in REGEN_SIGNING_KEY")
	}
	if s.GPG == "" {
		return
	}
	s.GPG = strings.TrimPrefix(strings.ToUpper(strings.Join(strings.Fields(s.GPG), "")), "0X")
	if !fingerprintForm().MatchString(strings.TrimSuffix(s.GPG, "!")) {
		d.fail(".signing.gpg", "gpg takes a key's fingerprint; `gpg --list-secret-keys` shows it")
	}
	if s.KeyFile != "" {
		d.fail(".signing.gpg", "key_file and gpg both name a signing key; keep one of them")
	}
}
