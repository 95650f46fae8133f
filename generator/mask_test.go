package generator_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// withSecretAddresses builds a private registry with two releases of each package. The function that it returns
// checks that some output has some parts, and none of the registry's secret addresses.
func withSecretAddresses(t *testing.T) (*project.Project, func(output string, parts ...string)) {
	p, _ := newPrivate(t, "nginx")
	p.Everything("1.1.0")
	p.Build()
	var addresses []string
	for path := range p.Files() {
		if rest, isSecret := strings.CutPrefix(path, "unlisted/"); isSecret {
			address, _, _ := strings.Cut(rest, "/")
			addresses = append(addresses, address)
		}
	}
	if len(addresses) == 0 {
		t.Fatal("the registry has no secret address")
	}
	return p, func(output string, parts ...string) {
		t.Helper()
		kit.Contains(t, output, parts...)
		for _, address := range addresses {
			if strings.Contains(output, address) {
				t.Fatalf("%s is in %s", address, output)
			}
		}
	}
}

func TestResultsHideSecretAddresses(t *testing.T) {
	t.Parallel()
	p, hides := withSecretAddresses(t)
	p.Opts.DryRun = true
	pruning := generator.PruneOptions{Options: p.Options().Options, Keep: new(1)}
	hides(fmt.Sprint(p.Succeed(generator.Prune(t.Context(), p.Dest, pruning))), "unlisted/***/", "@address/***")
	hides(fmt.Sprint(p.Succeed(p.TryRemove("acme/net/aws@1.0.0"))), "unlisted/***/")
	p.Opts.NewAddresses = true
	hides(fmt.Sprint(p.Build()), "unlisted/***/", "@address/***")
}

func TestFindingsListsAndLogsHideSecretAddresses(t *testing.T) {
	t.Parallel()
	p, hides := withSecretAddresses(t)
	var path string
	for _, path = range p.Files().Paths() {
		if strings.HasPrefix(path, "unlisted/") {
			break
		}
	}
	opts := p.Options().Options
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", "See "+path, opts))
	listing, err := generator.List(t.Context(), p.Dest, opts)
	kit.Must(t, err)
	hides(fmt.Sprint(listing), "See unlisted/***/")
	log, err := generator.Log(t.Context(), p.Dest, opts)
	kit.Must(t, err)
	hides(fmt.Sprint(log), "See unlisted/***/")

	p.Delete("public/" + path)
	hides(fmt.Sprint(p.Report()), "unlisted/***/")
	_, err = generator.Verify(t.Context(), p.Dest, generator.VerifyOptions{KeyFiles: []string{p.Path("public/" + path)}})
	hides(fmt.Sprint(err), "unlisted/***/")
}

func TestTheCommandsHideSecretAddresses(t *testing.T) {
	t.Parallel()
	regen := project.Binary(t)
	p, hides := withSecretAddresses(t)
	for command, want := range map[string]string{
		"prune --keep 1 --dry-run":               "Would delete",
		"prune --keep 1 --dry-run --json":        `"deleted"`,
		"build --new-addresses --dry-run --json": `"deleted"`,
	} {
		output, err := p.Try(regen, strings.Fields(command)...)
		kit.Must(t, err)
		hides(output, want, "unlisted/***/", "@address/***")
	}
	token := strings.TrimSpace(p.Run(regen, "token", "second", "--file", "tokens.txt"))
	kit.Contains(t, p.Read("tokens.txt"), kit.Sum(token))
	if gate := p.Run(regen, "gate", "--tokens", "tokens.txt"); strings.Contains(gate, "***") {
		t.Errorf("the gate is masked:\n%s", gate)
	}
}
