// Package scaffold writes a project's first manifest and release workflow, from what package detect finds in the
// project. It never overwrites a file, and the manifest that it writes always parses.
package scaffold

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/scaffold/detect"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/templates"
)

// Options are what the user has said. Both URL and Host may be empty.
type Options struct {
	URL  string
	Host manifest.Host
	Env  environ.Env
	// Revision is the commit that regen was built from, if that is known.
	Revision string
}

// Plan is the files to write, and what to tell their user.
type Plan struct {
	Files                []File
	Hook                 string
	Found, Guesses, Next []string
}

// File is one new file.
type File struct{ Path, Content string }

// templateData is what the templates under init/ get.
type templateData struct {
	URL      string
	Host     manifest.Host
	Packages []detect.Package
	Imports  []detect.Import

	GuessedURL, Plugins, Terraform, Signs bool
	// Destination and HookVariables are the hook's, and Target is the workflow's.
	Destination, Target, ManifestFlag string
	HookVariables                     []string
	Workflow                          workflow
}

// Make plans the manifest named file, and the host's workflow if the host has one. If the manifest exists already,
// Make plans only the workflow.
func Make(ctx context.Context, file string, opts Options) (*Plan, error) {
	dir, err := filepath.Abs(filepath.Dir(file))
	if err != nil {
		return nil, err
	}
	project := readProject(ctx, dir, opts.Env)
	hasWorkflow := profile.Of(opts.Host).Workflow != ""
	// With GitHub Releases as the source, publishing does not depend on the build job, and can be run again alone.
	project.FromGitHub = hasWorkflow && project.Host == "github.com"
	data, next, err := guess(project, opts)
	if err != nil {
		return nil, err
	}
	if fromTop := path.Join(project.Folder, filepath.Base(file)); fromTop != "regen.yaml" {
		data.ManifestFlag = " -f '" + fromTop + "'"
	}
	plan := &Plan{Found: []string{}, Guesses: []string{}}
	var m *manifest.Manifest
	if _, missing := os.Lstat(file); hasWorkflow && missing == nil {
		plan.Next = []string{fmt.Sprintf("Set registry.host to %s in %s, which was left as it is.", opts.Host, file)}
		if m, _ = manifest.Load(file); m == nil { // A build says what is wrong with it.
			m = &manifest.Manifest{}
		}
	} else {
		plan.Next = next
		m, err = plan.addManifest(file, data)
	}
	switch {
	case err != nil:
	case hasWorkflow:
		up, _ := filepath.Rel(filepath.FromSlash("./"+project.Folder), ".")
		top := filepath.Join(filepath.Dir(file), up)
		data.Target = profile.Of(opts.Host).Workflow
		data.Workflow, next = planWorkflow(m, project, os.DirFS(top), opts.Revision)
		plan.Next = append(plan.Next, next...)
		err = plan.addWorkflow(filepath.Join(top, ".github", "workflows", "registry.yml"), data)
	case opts.Host != "" && opts.Host != manifest.Generic:
		plan.Next = append(plan.Next, fmt.Sprintf("There is no ready workflow for %s; "+
			"docs/hosts.md has its recipe.", opts.Host))
	}
	return plan, err
}

func readProject(ctx context.Context, dir string, env environ.Env) detect.Project {
	git := gitcmd.New(env.ForChild()).In(dir)
	ask := func(args ...string) string {
		out, _ := git.Output(ctx, args...) // A project need not be in git.
		return out
	}
	project := detect.Project{
		Files:  os.DirFS(dir),
		Folder: strings.TrimSuffix(ask("rev-parse", "--show-prefix"), "/"),
		Tags:   strings.Fields(ask("tag")),
	}
	for _, remote := range append([]string{"origin"}, strings.Fields(ask("remote"))...) {
		project.Remote = cmp.Or(project.Remote, detect.ParseRemote(ask("config", "remote."+remote+".url")))
	}
	project.Name = cmp.Or(project.Name, filepath.Base(dir))
	return project
}

func (p *Plan) addManifest(file string, data templateData) (*manifest.Manifest, error) {
	p.Found, p.Guesses = findings(data.Packages, data.Imports)
	if err := p.add(file, "regen.yaml", data); err != nil {
		return nil, err
	}
	m, err := manifest.Parse(file, []byte(p.Files[0].Content))
	if err != nil {
		return nil, fmt.Errorf("cannot write a working manifest from the options and the names here:\n%w", err)
	}
	return m, nil
}

func (p *Plan) addWorkflow(file string, data templateData) error {
	p.Next = append(p.Next, "Set the variables and secrets that "+file+" lists at its top.")
	err := p.add(file, "workflow.yml", data)
	if err == nil && data.Signs && len(data.Workflow.Follows) == 0 {
		p.Hook, err = fill("hook.yaml", data)
	}
	return err
}

// fill renders a template from templates/init. Its delimiters are [[ and ]], so that the {{ }} of workflows and of
// goreleaser pass through.
func fill(name string, data templateData) (string, error) {
	t, err := template.New(name+".tmpl").Delims("[[", "]]").ParseFS(templates.FS, "init/"+name+".tmpl")
	if err != nil {
		return "", err
	}
	var out bytes.Buffer
	err = t.Execute(&out, data)
	return out.String(), err
}

func (p *Plan) add(path, name string, data templateData) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists, and init does not overwrite; edit it, or move it away", path)
	}
	content, err := fill(name, data)
	p.Files = append(p.Files, File{Path: path, Content: content})
	return err
}

// Write makes the files. It overwrites none.
func (p *Plan) Write() error {
	for _, file := range p.Files {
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
