package generator

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/regen-registry/regen/generator/internal/environ"
	"github.com/regen-registry/regen/generator/internal/gitcmd"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/survey"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/templates"
)

// InitOptions are the options of [Init].
type InitOptions struct {
	Options
	// URL is the registry's address. Without one, Init guesses.
	URL string
	// Host, for github-pages and s3, adds a release workflow.
	Host manifest.Host
}

// Scaffold is what [Init] wrote, or with DryRun would write.
type Scaffold struct {
	Files []ScaffoldFile `json:"files"`
	// Hook is a section for goreleaser's configuration, where there is a workflow.
	Hook string `json:"hook,omitempty"`
	// Found has a line for each package, and Guesses for each thing that nothing here told for sure.
	Found   []string `json:"found"`
	Guesses []string `json:"guesses"`
	// Next says what is left for the user to do.
	Next []string `json:"next"`
}

// ScaffoldFile is one new file.
type ScaffoldFile struct {
	Path    string `json:"path"`
	Content string `json:"content"`
}

// scaffolding is what the templates under init/ get.
type scaffolding struct {
	URL                                                string
	Host                                               manifest.Host
	Packages                                           []survey.Package
	GuessedURL, Plugins, Goreleaser, NeedsBuild, Signs bool
	Destination, ManifestFlag                          string
	HookVariables, TagTriggers                         []string
}

// Init writes a manifest for what it finds in the manifest's folder. It never overwrites a file: beside a
// manifest that exists, it only adds the host's workflow.
func Init(ctx context.Context, file string, opts InitOptions) (*Scaffold, error) {
	dir, err := filepath.Abs(filepath.Dir(file))
	if err != nil {
		return nil, err
	}
	git := gitcmd.New(environ.Env(opts.Env).ForChild(), "-C", dir)
	ask := func(args ...string) string {
		out, _ := git.Output(ctx, args...) // A project need not be in git.
		return out
	}
	project := survey.Project{Files: os.DirFS(dir), Folder: strings.TrimSuffix(ask("rev-parse", "--show-prefix"), "/"), Tags: strings.Fields(ask("tag"))}
	for _, remote := range append([]string{"origin"}, strings.Fields(ask("remote"))...) {
		project.Remote = cmp.Or(project.Remote, survey.ParseRemote(ask("config", "remote."+remote+".url")))
	}
	project.Name = cmp.Or(project.Name, filepath.Base(dir))
	data, next, err := guess(project, opts)
	if err != nil {
		return nil, err
	}
	if fromTop := path.Join(project.Folder, filepath.Base(file)); fromTop != "regen.yaml" {
		data.ManifestFlag = " -f '" + fromTop + "'"
	}
	scaffold := &Scaffold{Next: next}
	scaffold.Found, scaffold.Guesses = findings(data.Packages)
	hasWorkflow := opts.Host == manifest.GitHubPages || opts.Host == manifest.S3
	if _, err := os.Lstat(file); hasWorkflow && err == nil {
		scaffold.Found, scaffold.Guesses = []string{}, []string{}
		scaffold.Next = []string{fmt.Sprintf("Set registry.host to %s in %s, which was left as it is.", opts.Host, file)}
	} else if err := scaffold.add(file, "regen.yaml", data); err != nil {
		return nil, err
	} else if _, err := manifest.Parse(file, []byte(scaffold.Files[0].Content)); err != nil {
		return nil, fmt.Errorf("cannot write a working manifest from the options and the names here:\n%w", err)
	}
	if hasWorkflow {
		workflow := filepath.Join(filepath.Dir(file), ask("rev-parse", "--show-cdup"), ".github", "workflows", "registry.yml")
		if err := scaffold.add(workflow, "workflow.yml", data); err != nil {
			return nil, err
		}
		scaffold.Next = append(scaffold.Next, "Set the variables and secrets that "+workflow+" lists at its top.")
		if data.Goreleaser || data.Signs {
			if scaffold.Hook, err = fill("hook.yaml", data); err != nil {
				return nil, err
			}
		}
	} else if opts.Host != "" && opts.Host != manifest.Generic {
		scaffold.Next = append(scaffold.Next, fmt.Sprintf("There is no ready workflow for %s; docs/hosts.md has its recipe.", opts.Host))
	}
	if opts.DryRun {
		return scaffold, nil
	}
	return scaffold, scaffold.write()
}

func guess(project survey.Project, opts InitOptions) (data scaffolding, next []string, _ error) {
	data = scaffolding{Host: opts.Host, GuessedURL: opts.URL == ""}
	address := "https://registry.example.com"
	if pages := strings.ToLower(project.Owner) + ".github.io"; project.Host == "github.com" && opts.Host == manifest.GitHubPages {
		if address = pages; !strings.EqualFold(project.Name, pages) {
			address += "/" + project.Name
		}
	}
	u, err := manifest.ParseURL(cmp.Or(opts.URL, address))
	if err != nil {
		return data, nil, err
	}
	if data.URL = u.String(); data.GuessedURL {
		next = append(next, "Set registry.url to where the tree will be served, and check each id.")
	}
	data.Packages = project.Packages()
	nothing := len(data.Packages) == 0
	if nothing {
		next = append(next, "Found nothing to publish here: no module, no image, and no archives named like dist/plugin_1.0.0_linux_amd64.zip. Fill in packages.")
	}
	has := func(kinds ...manifest.Kind) bool {
		return slices.ContainsFunc(data.Packages, func(p survey.Package) bool { return slices.Contains(kinds, p.Kind) })
	}
	data.Plugins = has(manifest.CelerityProvider, manifest.CelerityTransformer)
	signs := data.Plugins || has(manifest.TerraformProvider, manifest.AppcImage)
	if _, err := fs.Stat(project.Files, "private.asc"); signs && err != nil {
		next = append(next, "Make a signing key: regen keygen -o private.asc")
	}
	data.Signs = signs || nothing
	data.NeedsBuild = data.Signs || has(manifest.OCIImage)
	data.Goreleaser = data.NeedsBuild && project.Goreleaser()
	data.TagTriggers = tagTriggers(data.Packages)
	data.Destination = fmt.Sprintf("git+https://github.com/%s/%s.git#gh-pages", cmp.Or(project.Owner, "acme"), project.Name)
	data.HookVariables = []string{"REGEN_SIGNING_KEY", "REGEN_SIGNING_PASSPHRASE", "REGEN_GPG_FINGERPRINT", "GITHUB_TOKEN"}
	if opts.Host == manifest.S3 {
		data.Destination = "s3://BUCKET"
		data.HookVariables = append(data.HookVariables[:3], "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_REGION", "AWS_ENDPOINT_URL")
	}
	return data, append(next, "Build and look: regen build && regen serve"), nil
}

// tagTriggers are the patterns of the tags that start the workflow.
func tagTriggers(packages []survey.Package) []string {
	triggers := []string{"v*", "**/v*"}
	for _, p := range packages {
		for _, pattern := range p.TagPatterns {
			if !strings.HasPrefix(path.Base(pattern), "v") && !slices.Contains(triggers, pattern) {
				triggers = append(triggers, pattern)
			}
		}
	}
	return triggers
}

func findings(packages []survey.Package) (found, guesses []string) {
	found = []string{}
	var log remark.Log
	for _, p := range packages {
		line := fmt.Sprintf("%s %s", p.Kind, p.ID)
		if p.Tags > 0 {
			line += fmt.Sprintf(", with %d of the git tags", p.Tags)
		}
		found = append(found, line)
		for _, guess := range p.Guesses {
			log.Note(guess, p.ID)
		}
	}
	_, guesses = log.Take()
	return found, append([]string{}, guesses...)
}

// fill uses other delimiters than the workflows and goreleaser, whose own templates pass through.
func fill(name string, data scaffolding) (string, error) {
	t, err := template.New(name+".tmpl").Delims("[[", "]]").ParseFS(templates.FS, "init/"+name+".tmpl")
	if err != nil {
		return "", err
	}
	var out bytes.Buffer
	err = t.Execute(&out, data)
	return out.String(), err
}

func (s *Scaffold) add(path, name string, data scaffolding) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists, and init does not overwrite; edit it, or move it away", path)
	}
	content, err := fill(name, data)
	s.Files = append(s.Files, ScaffoldFile{path, content})
	return err
}

func (s *Scaffold) write() error {
	for _, file := range s.Files {
		if err := os.MkdirAll(filepath.Dir(file.Path), 0o777); err != nil {
			return err
		}
		f, err := os.OpenFile(file.Path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return err
		}
		_, err = f.WriteString(file.Content)
		if err := errors.Join(err, f.Close()); err != nil {
			return errors.Join(err, os.Remove(file.Path))
		}
	}
	return nil
}
