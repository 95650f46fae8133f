// Package environ reads regen's settings from a list of environment variables. The caller passes the list in, and the
// package never reads the process's own environment. A blank variable counts as unset.
package environ

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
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
	isSigningSecret := func(variable string) bool { return strings.HasPrefix(variable, "REGEN_SIGNING_") }
	// The result is never nil, which os/exec would replace with the process's whole environment.
	return slices.DeleteFunc(append(Env{}, e...), isSigningSecret)
}

// Clock is the time of one run.
type Clock struct {
	// Now is the real time, against which a key's expiry is checked.
	Now time.Time
	// Stamp is the date of releases and signatures. It is SOURCE_DATE_EPOCH if that is set.
	Stamp time.Time
}

// Clock returns the times of a run that starts at now.
func (e Env) Clock(now time.Time) (Clock, error) {
	stamp := now
	if epoch := strings.TrimSpace(e.Get("SOURCE_DATE_EPOCH")); epoch != "" {
		seconds, err := strconv.ParseUint(epoch, 10, 32)
		if err != nil {
			return Clock{}, fmt.Errorf("SOURCE_DATE_EPOCH is %q; "+
				"set it to seconds since 1970, such as the output of `git log -1 --format=%%ct`", epoch)
		}
		stamp = time.Unix(int64(seconds), 0)
	}
	return Clock{Now: now, Stamp: stamp.UTC().Truncate(time.Second)}, nil
}

// first is the value of the first of some variables that is set.
func (e Env) first(names ...string) string {
	for _, name := range names {
		if value := strings.TrimSpace(e.Get(name)); value != "" {
			return value
		}
	}
	return ""
}

// Pipeline is the commit that a CI service is building, and the address of its run. Either may be empty.
func (e Env) Pipeline() (commit, run string) {
	commit = e.first("GITHUB_SHA", "CI_COMMIT_SHA", "BITBUCKET_COMMIT", "BUILD_SOURCEVERSION",
		"CIRCLE_SHA1", "BUILDKITE_COMMIT", "GIT_COMMIT")
	run = e.first("CI_PIPELINE_URL", "CIRCLE_BUILD_URL", "BUILDKITE_BUILD_URL", "BUILD_URL")
	if id := e.first("GITHUB_RUN_ID"); id != "" {
		server := cmp.Or(e.first("GITHUB_SERVER_URL"), "https://github.com")
		run = server + "/" + e.first("GITHUB_REPOSITORY") + "/actions/runs/" + id
	}
	return commit, run
}

// Stall returns how long a transfer may make no progress before it fails: REGEN_STALL_TIMEOUT, or one minute.
func (e Env) Stall() (time.Duration, error) {
	written := cmp.Or(e.first("REGEN_STALL_TIMEOUT"), "1m")
	limit, err := time.ParseDuration(written)
	if err != nil || limit <= 0 {
		return 0, fmt.Errorf("REGEN_STALL_TIMEOUT is %q; write a time with its unit, such as 90s or 5m", written)
	}
	return limit, nil
}
