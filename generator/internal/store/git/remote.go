package git

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// remote is a branch on a server. Its url has no credentials, since git shows it in its arguments and errors.
type remote struct {
	url, branch string
	origin      string // The scheme and host, for HTTP.
	user        *url.Userinfo
}

func parseRemote(address string) (remote, error) {
	i := strings.LastIndexByte(address, '#')
	if i <= len("git+") || i == len(address)-1 || strings.HasPrefix(address, "git+-") {
		return remote{}, errors.New("a git destination needs a repository and a branch; " +
			"write it like git+https://github.com/acme/registry.git#gh-pages")
	}
	r := remote{url: address[len("git+"):i], branch: address[i+1:]}
	if scheme, _, _ := strings.Cut(strings.ToLower(r.url), "://"); scheme == "https" || scheme == "http" {
		u, err := url.Parse(r.url)
		if err != nil {
			return remote{}, errors.New("the git destination is not a valid URL; escape any special characters in it")
		}
		r.user = u.User
		u.User = nil
		r.url = u.String()
		r.origin = u.Scheme + "://" + u.Host
	}
	if secret.Redact(r.url, nil) != r.url {
		return remote{}, errors.New("the git destination has a credential that git would show in its arguments; " +
			"give it only before the host of an https URL, with any / in it as %2F")
	}
	return r, nil
}

// Redact returns a git destination without the credentials in its URL.
func Redact(address string) string {
	r, err := parseRemote(address)
	if err != nil {
		return "the git destination"
	}
	return r.String()
}

func (r remote) String() string { return "git+" + r.url + "#" + r.branch }

func (r remote) ref() string { return "refs/heads/" + r.branch }

// credentials returns git's options and environment. A secret reaches git through a credential helper that
// reads the environment, so it is in no process's arguments. Credentials in the URL replace the user's own
// helpers; GITHUB_TOKEN comes after them, and goes to GitHub only.
func (r remote) credentials(env environ.Env) (options, withSecret []string) {
	key := "credential." + r.origin + ".helper="
	user := "x-access-token"
	password := env.GitHubToken()
	if r.user != nil {
		user = r.user.Username()
		var set bool
		password, set = r.user.Password()
		if set {
			options = []string{"-c", key}
		} else {
			// A name alone is a token, or a hint for the user's own helper.
			options = []string{"--config-env=credential." + r.origin + ".username=REGEN_GIT_USER"}
		}
	} else if password == "" || r.origin != cmp.Or(env.Get("GITHUB_SERVER_URL"), "https://github.com") {
		return nil, env
	}
	const helper = `!f() { printf 'username=%s\npassword=%s\n' "$REGEN_GIT_USER" "$REGEN_GIT_PASSWORD"; }; f`
	withSecret = append(slices.Clone(env), "REGEN_GIT_USER="+user, "REGEN_GIT_PASSWORD="+password)
	return append(options, "-c", key+helper), withSecret
}
