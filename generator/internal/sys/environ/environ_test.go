package environ_test

import (
	"slices"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/environ"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestGet(t *testing.T) {
	env := environ.Env{"A=first", "AB=longer", "A=last=one", "BLANK=set", "BLANK= \n"}
	for name, want := range map[string]string{"A": "last=one", "AB": "longer", "BLANK": "", "UNSET": ""} {
		if got := env.Get(name); got != want {
			t.Errorf("%s is %q; want %q", name, got, want)
		}
	}
}

func TestGitHubToken(t *testing.T) {
	for want, env := range map[string]environ.Env{
		"preferred": {"GITHUB_TOKEN=preferred\n", "GH_TOKEN=other"},
		"fallback":  {"GITHUB_TOKEN= ", "GH_TOKEN=fallback"},
	} {
		if got := env.GitHubToken(); got != want {
			t.Errorf("got %q; want %q", got, want)
		}
	}
}

func TestForChildDropsSigningSecrets(t *testing.T) {
	env := environ.Env{"REGEN_SIGNING_KEY=k", "PATH=/bin", "REGEN_SIGNING_PASSPHRASE=p"}
	if got := env.ForChild(); !slices.Equal(got, environ.Env{"PATH=/bin"}) {
		t.Errorf("the child gets %q", got)
	}
	if env.Get("REGEN_SIGNING_KEY") != "k" {
		t.Errorf("the original changed to %q", env)
	}
	if environ.Env(nil).ForChild() == nil {
		t.Error("a nil environment would give the child all of the process's variables")
	}
}

func TestClock(t *testing.T) {
	now := time.Unix(2000, 999)
	for epoch, want := range map[string]int64{"": 2000, "0": 0, "1000": 1000} {
		clock, err := environ.Env{"SOURCE_DATE_EPOCH=" + epoch}.Clock(now)
		kit.Must(t, err)
		if !clock.Now.Equal(now) || !clock.Stamp.Equal(time.Unix(want, 0)) || clock.Stamp.Location() != time.UTC {
			t.Errorf("epoch %q gives %+v", epoch, clock)
		}
	}
	for _, epoch := range []string{"-1", "2024-01-01", "1700000000000"} {
		_, err := environ.Env{"SOURCE_DATE_EPOCH=" + epoch}.Clock(now)
		kit.Fails(t, err, epoch, "seconds since 1970")
	}
}

func TestPipeline(t *testing.T) {
	github := environ.Env{"GITHUB_SHA=abc", "GITHUB_REPOSITORY=a/b", "GITHUB_RUN_ID=7"}
	for _, test := range []struct {
		env         environ.Env
		commit, run string
	}{
		{nil, "", ""},
		{github, "abc", "https://github.com/a/b/actions/runs/7"},
		{append(github, "GITHUB_SERVER_URL=https://ghe.test"), "abc", "https://ghe.test/a/b/actions/runs/7"},
		{environ.Env{"CI_COMMIT_SHA=def", "CI_PIPELINE_URL=https://ci.test/1"}, "def", "https://ci.test/1"},
	} {
		if commit, run := test.env.Pipeline(); commit != test.commit || run != test.run {
			t.Errorf("%q gives %q and %q", test.env, commit, run)
		}
	}
}

func TestStall(t *testing.T) {
	for written, want := range map[string]time.Duration{"": time.Minute, "90s": 90 * time.Second} {
		if got, err := (environ.Env{"REGEN_STALL_TIMEOUT=" + written}).Stall(); got != want || err != nil {
			t.Errorf("%q gives %s, %v", written, got, err)
		}
	}
	for _, written := range []string{"90", "0s", "-1m"} {
		_, err := environ.Env{"REGEN_STALL_TIMEOUT=" + written}.Stall()
		kit.Fails(t, err, written, "with its unit")
	}
}
