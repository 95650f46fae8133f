package e2e_test

import (
	"fmt"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const (
	mirrorPage = "packages/-/mirror.html"
	needsCloud = "terraform {\n required_providers {\n cloud = { source = \"example.com/acme/cloud\", version = \"%s\" }\n }\n}\n"
	callsNet   = "module \"net\" {\n source = \"example.com/acme/net/aws\"\n version = \"1.0.0\"\n}\n"
)

// withConfiguration is a machine whose CLI has some settings.
func withConfiguration(p *project.Project, text string) kit.Shell {
	sh := user(p)
	sh.Write("cli.tfrc", text)
	sh.Env = append(sh.Env, "TF_CLI_CONFIG_FILE="+sh.Path("cli.tfrc"))
	return sh
}

// online is a machine that finds the upstream under its name.
func online(t *testing.T) (*project.Upstream, kit.Shell) {
	u := project.NewUpstream(t)
	for _, version := range []string{"1.0.0", "1.1.0", "1.2.0"} {
		u.Publish("cloud", version, project.ThisPlatform, "freebsd_arm")
	}
	const services = "host %q {\n services = {\n \"providers.v1\" = \"%s/v1/providers/\"\n \"modules.v1\" = \"%[2]s/v1/modules/\"\n }\n}\n"
	return u, withConfiguration(u.Project, fmt.Sprintf(services, project.UpstreamHost, u.URL))
}

func TestLockedProjectsWorkAcrossAnAirGap(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		u, team := online(t)
		u.Packages = []string{project.ModuleEntry}
		u.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("1.0.0"))))
		u.Build()
		projects := map[string]string{"one": fmt.Sprintf(needsCloud, "1.0.0") + callsNet, "two": fmt.Sprintf(needsCloud, "1.1.0")}
		outside := u.Mirror("lock_files: 'infra/**/.terraform.lock.hcl'")
		for name, configuration := range projects {
			outside.Write("infra/"+name+"/main.tf", configuration)
			team.Run(client, "-chdir="+outside.Path("infra/"+name), "init")
		}
		outside.Packages = []string{project.NetModule + "upstream: example.com/acme/net/aws, versions: '1.0.0'"}
		outside.Build()
		u.Stop()

		inside := project.New(t)
		inside.WriteTree("carried", outside.Files())
		inside.Signing = ""
		address := startServe(inside)
		inside.WriteManifest()
		inside.Run(project.Binary(t), "build", "--from", "carried", "--strict")
		inside.Clean(inside.ReportAt(address))
		kit.Contains(t, inside.Files()["index.html"], mirrorPage)
		offline := withConfiguration(inside, snippet(inside, mirrorPage, "All providers")+snippet(inside, mirrorPage, "Modules by their original addresses"))
		for name, configuration := range projects {
			lock := outside.Read("infra/" + name + "/.terraform.lock.hcl")
			offline.WriteTree(name, kit.Files{"main.tf": configuration, ".terraform.lock.hcl": lock})
			kit.Contains(t, offline.Run(client, "-chdir="+name, "init", "-lockfile=readonly"), "Installed example.com/acme/cloud")
			if offline.Read(name+"/.terraform.lock.hcl") != lock {
				t.Errorf("the lock file of %s has changed", name)
			}
		}
		kit.Contains(t, offline.Read("one/.terraform/modules/net/main.tf"), "1.0.0")

		// The page's command locks every platform, and its checks by hand pass.
		offline.Write("main.tf", projects["two"])
		offline.Run("sh", "-ec", strings.Replace(snippet(inside, mirrorPage, "A lock file for every platform"), "terraform", client, 1))
		if lock := offline.Read(".terraform.lock.hcl"); strings.Count(lock, "h1:") != 2 {
			t.Error(lock)
		}
		kit.Contains(t, user(inside).WithGPG().Run("sh", "-ec", snippet(inside, inside.Find("mirrored-provider", "@1.1.0.html"), "Shell")), ": OK")
	})
}

func TestFoldersThatTheClientsWriteAreImported(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		u, team := online(t)
		team.Write("main.tf", fmt.Sprintf(needsCloud, "1.0.0"))
		team.Run(client, "init")
		team.Run(client, "providers", "mirror", "-platform="+project.ThisPlatform, "-platform=freebsd_arm", "packed")
		u.Stop()
		for _, folder := range []string{"packed", ".terraform/providers"} {
			p := project.New(t)
			p.Run("cp", "-R", team.Path(folder), "vendor")
			address := startServe(p)
			p.Run(project.Binary(t), "init", "--url", address)
			p.Run(project.Binary(t), "build", "--strict")
			offline := withConfiguration(p, snippet(p, mirrorPage, "All providers"))
			offline.WriteTree(".", kit.Files{"main.tf": team.Read("main.tf"), ".terraform.lock.hcl": team.Read(".terraform.lock.hcl")})
			kit.Contains(t, offline.Run(client, "init", "-lockfile=readonly"), "Installed example.com/acme/cloud v1.0.0")
		}
	})
}
