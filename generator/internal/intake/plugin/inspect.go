package plugin

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// contents is what a plugin's archive holds, as far as it decides whether the plugin starts.
type contents struct {
	// executables are the entries at the root that have the name of one.
	executables map[string]entryHead
	// nested is an entry that would be the executable at the root, and archive one that is an archive itself.
	nested, archive string
	// secrets look like credentials.
	secrets []string
	// signingKey is the refusal of the first file that holds the registry's own key.
	signingKey error
}

type entryHead struct {
	name string
	mode fs.FileMode
	head []byte
}

// maxSearched bounds the small files of one archive that are searched for keys, taken together.
const maxSearched = 16 << 20

func (p Rules) readContents(job *admission.Job, in source.Input, tree archive.Tree) (*contents, error) {
	c := &contents{executables: map[string]entryHead{}}
	var searched int64
	err := tree(func(e archive.Entry) (err error) {
		if e.IsLink() {
			_, err = e.Target()
		}
		_, isArchive := filename.Stem(e.Name)
		switch named := p.IsExecutable(job.Ref, path.Base(e.Name), in.Platforms[0].OS); {
		case err != nil, e.Mode.IsDir():
		case named && !strings.Contains(e.Name, "/"):
			found := entryHead{name: e.Name, mode: e.Mode}
			found.head, err = e.Head()
			c.executables[e.Name] = found
			c.checkKey(job, e.Name, found.head)
		default:
			if isArchive {
				c.archive = e.Name
			} else if named {
				c.nested = e.Name
			}
			if !e.IsLink() && e.Size <= staging.MaxKeyFile && searched < maxSearched {
				searched += e.Size
				err = c.search(job, e)
			}
		}
		return err
	})
	return c, report.Unusable("an archive cannot be unpacked", err)
}

func (c *contents) search(job *admission.Job, e archive.Entry) error {
	content, err := e.Read(staging.MaxKeyFile)
	if secret.IsSecretPath(e.Name) || secret.IsSecretContent(content) {
		c.secrets = append(c.secrets, e.Name)
	}
	c.checkKey(job, e.Name, content)
	return err
}

func (c *contents) checkKey(job *admission.Job, name string, content []byte) {
	if c.signingKey == nil {
		c.signingKey = job.KeyCheck.File(name, content)
	}
}

// started is the entry that a client starts. Terraform 1.11 takes the first by name, whatever it is, and on
// Windows Go then looks for that name with .exe.
func (c *contents) started(os string) (entryHead, bool) {
	if len(c.executables) == 0 {
		return entryHead{}, false
	}
	first := slices.Min(slices.Collect(maps.Keys(c.executables)))
	if exe, ok := c.executables[first+".exe"]; ok && os == "windows" {
		return exe, true
	}
	return c.executables[first], true
}

// lacksExecuteBit reports whether the executable would be unpacked without the permission to run it.
func (e entryHead) lacksExecuteBit(os string) bool { return os != "windows" && e.mode&0o100 == 0 }

// fault says why an archive must not be published. One without an executable is for [Plugin.Missing] to judge.
func (c *contents) fault(platforms []catalog.Platform) error {
	if c.signingKey != nil {
		return c.signingKey
	}
	var err error
	if exe, found := c.started(platforms[0].OS); found {
		err = c.whyNotStart(exe, platforms)
	} else if c.archive != "" && c.nested == "" {
		err = errors.New("it holds another archive in place of the executable, as a download from a CI run does; " +
			"publish the inner archive")
	}
	return report.Unusable("an executable cannot start", err)
}

func (c *contents) whyNotStart(exe entryHead, platforms []catalog.Platform) error {
	targets := archive.Executable(exe.head)
	for _, platform := range platforms {
		runs := slices.ContainsFunc(targets, func(t archive.Target) bool { return t.Runs(platform.OS, platform.Arch) })
		if len(targets) > 0 && !runs {
			return fmt.Errorf("it is for %s, but %s in it was built for %s; "+
				"correct the name, or the build's GOOS and GOARCH", platform, exe.name, targets[0])
		}
	}
	firstLine, _, _ := bytes.Cut(exe.head, []byte("\n"))
	switch instead := archive.WhyNotRunnable(exe.head); {
	case exe.mode&fs.ModeSymlink != 0:
		return fmt.Errorf("%s in it is a link, which clients do not unpack as one; "+
			"pack the executable itself under that name", exe.name)
	case instead != "":
		return fmt.Errorf("%s in it, which clients would start, is %s; "+
			"pack the executable itself under that name, "+
			"and for an archive inside another publish the inner one", exe.name, instead)
	case len(targets) > 0 && platforms[0].OS == "windows" && !strings.EqualFold(path.Ext(exe.name), ".exe"):
		return fmt.Errorf("%s in it has no .exe at its end, so Windows will not start it; rename it", exe.name)
	case exe.isScript() && bytes.HasSuffix(firstLine, []byte("\r")):
		return fmt.Errorf("the script %s in it has Windows line ends, so its interpreter is not found; save it with LF",
			exe.name)
	case !exe.isProgram() && slices.ContainsFunc(slices.Collect(maps.Values(c.executables)), entryHead.isProgram):
		return fmt.Errorf("clients would start %s in it, which comes before the executable by name; "+
			"rename it, or leave it out", exe.name)
	}
	return nil
}

func (e entryHead) isScript() bool { return bytes.HasPrefix(e.head, []byte("#!")) }

func (e entryHead) isProgram() bool { return e.isScript() || len(archive.Executable(e.head)) > 0 }

// advise tells what may keep an executable from starting, depending on its users' machines.
func (c *contents) advise(log *report.Log, in source.Input) {
	os := in.Platforms[0].OS
	switch exe, found := c.started(os); {
	case !found:
	case !exe.isProgram():
		log.Warn("the executable in {} is no ELF, Mach-O or PE file and no script with #!, "+
			"so it is unlikely to start; check the build", in.Where)
	case exe.isScript() && os == "windows":
		log.Note("the executable in {} is a script, which Windows does not start", in.Where)
	case os == "linux" && archive.NeedsLoader(exe.head):
		log.Note("the executable in {} is dynamically linked, and will not start on systems with another C library, "+
			"such as Alpine; "+
			"build with CGO_ENABLED=0", in.Where)
	}
	if len(c.secrets) > 0 {
		log.Note("{} {has|have} "+report.List(c.secrets)+", which may hold credentials", in.Where)
	}
}
