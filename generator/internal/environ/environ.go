// Package environ reads an environment that was passed in.
package environ

import (
	"cmp"
	"slices"
	"strings"
)

// Env is a list of NAME=value.
type Env []string

// Get returns a variable's last value. A blank one counts as unset, which is how CI passes a missing secret.
func (e Env) Get(name string) string {
	for _, variable := range slices.Backward(e) {
		if value, ok := strings.CutPrefix(variable, name+"="); ok {
			if strings.TrimSpace(value) == "" {
				return ""
			}
			return value
		}
	}
	return ""
}

// GitHubToken is the token under either of its usual names.
func (e Env) GitHubToken() string {
	return strings.TrimSpace(cmp.Or(e.Get("GITHUB_TOKEN"), e.Get("GH_TOKEN")))
}

// ForChild is the environment without the signing secrets, for git and gpg and whatever they start.
func (e Env) ForChild() Env {
	return slices.DeleteFunc(append(Env{}, e...), func(variable string) bool { return strings.HasPrefix(variable, "REGEN_SIGNING_") })
}
