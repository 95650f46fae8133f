package generator_test

import (
	"bufio"
	"fmt"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestAPrivateRegistryOnABranchGetsANote(t *testing.T) {
	t.Parallel()
	project.EachStore(t, []string{project.PluginEntry}, func(t *testing.T, p *project.Project) {
		p.Plugin("1.0.0")
		p.Opts.Strict = true
		for _, isPrivate := range []bool{false, true} {
			p.Registry = fmt.Sprint(project.URL, ", host: nginx, private: ", isPrivate)
			notes := fmt.Sprint(p.Build().Notes)
			want := isPrivate && strings.HasPrefix(p.Dest, "git+")
			if strings.Contains(notes, "open to whoever can read the repository") != want {
				t.Errorf("with private: %t, the notes are %s", isPrivate, notes)
			}
		}
	})
}

// serveSays starts regen serve, and returns what it has logged by the time that it listens.
func serveSays(t *testing.T, p *project.Project, flags ...string) string {
	cmd := p.Command(project.Binary(t), append([]string{"serve", "--addr", "127.0.0.1:0"}, flags...)...)
	var log strings.Builder
	cmd.Stdout, cmd.Stderr = nil, &log
	out, err := cmd.StdoutPipe()
	kit.Must(t, err)
	kit.Must(t, cmd.Start())
	line, _ := bufio.NewReader(out).ReadString('\n')
	_ = cmd.Process.Kill()
	_ = cmd.Wait() // It was killed.
	kit.Contains(t, line, "Serving at")
	return log.String()
}

func TestServingAPrivateRegistryWithoutTokensGetsANote(t *testing.T) {
	t.Parallel()
	p, _ := newPrivate(t, "nginx")
	p.Build()
	kit.Contains(t, serveSays(t, p), "note: this registry is private, but it is open to whoever", "--tokens")
	if said := serveSays(t, p, "--tokens", "tokens.txt"); said != "" {
		t.Errorf("with tokens: %s", said)
	}
	p.Registry = "private: false"
	p.Build()
	if said := serveSays(t, p); said != "" {
		t.Errorf("for a public registry: %s", said)
	}
}
