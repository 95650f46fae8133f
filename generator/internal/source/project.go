package source

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/manifest"
)

// Project is the git repository that a manifest lies in, or else the manifest's folder. Whoever can commit to it
// can add a link, so no link may bring a file from elsewhere into the registry.
type Project struct {
	// Root is the project's absolute path, with links resolved.
	Root string
	// written is the same folder, reached by the path that the manifest was read from.
	written string
}

// ProjectOf finds a manifest's project.
func ProjectOf(m *manifest.Manifest) Project { return projectAround(m.Path(".")) }

func projectAround(folder string) Project {
	written, _ := filepath.Abs(folder)
	start := resolved(written)
	for dir := start; ; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(filepath.Join(dir, ".git")); err == nil {
			up, _ := filepath.Rel(start, dir)
			return Project{Root: dir, written: filepath.Join(written, up)}
		}
		if dir == filepath.Dir(dir) {
			return Project{Root: start, written: written}
		}
	}
}

// resolved returns a path made absolute, with its links resolved if it exists.
func resolved(path string) string {
	path, _ = filepath.Abs(path)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// within returns a path relative to a folder, with slashes, and whether the path is inside the folder.
func within(folder, path string) (string, bool) {
	path, _ = filepath.Abs(path)
	relative, err := filepath.Rel(folder, path)
	return filepath.ToSlash(relative), err == nil && filepath.IsLocal(relative)
}

var errLinkOutside = errors.New("a link leads from it to outside the project, and what is there would be published; " +
	"replace the link with a copy, or name its target in the manifest")

// CheckLinks refuses a file that links take outside the project, or to a file with credentials. named is the file or
// folder that the manifest gives. If named is itself outside the project, links may lead into it.
func (p Project) CheckLinks(file, named string) error {
	if _, inside := within(p.written, named); inside {
		named = p.Root
	}
	return p.checkLinks(file, named)
}

// checkLinks is like [Project.CheckLinks], but always lets links lead into the folder allowed.
func (p Project) checkLinks(file, allowed string) error {
	info, err := os.Stat(file)
	if err != nil {
		return nil //nolint:nilerr // The error is reported when the file is read.
	}
	if !info.Mode().IsRegular() && !info.IsDir() {
		return errors.New("it is a pipe or a device; replace it with a file")
	}
	target := resolved(file)
	name, inside := within(p.Root, target)
	if _, meant := within(resolved(allowed), target); !inside && !meant {
		return errLinkOutside
	}
	written, _ := within(p.written, file)
	isSecret := secret.IsSecretPath(name) || slices.Contains(strings.Split(name, "/"), ".git")
	if inside && written != name && isSecret {
		return fmt.Errorf("it is a link to %s, which may hold credentials; remove the link", name)
	}
	return nil
}

// Name is a file's path in the project, or "" for one outside.
func (p Project) Name(file string) string {
	if name, inside := within(p.written, file); inside {
		return name
	}
	return ""
}

// Path is the opposite of [Project.Name].
func (p Project) Path(name string) string { return filepath.Join(p.written, filepath.FromSlash(name)) }
