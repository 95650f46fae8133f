package module

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// Report holds the findings about a packed module. The paths in its lists are relative to the module.
type Report struct {
	Interface *catalog.Module
	// Fault says why no client can load the module. Escape is set too if it calls a module outside itself.
	Fault  error
	Escape *Call
	// OldSyntax is set if only Terraform 0.11 and earlier can load it.
	OldSyntax error
	// Broken are submodules that cannot be loaded, and that the module itself does not call.
	Broken []string
	// Lacking are files that it reads and does not have, since they are outside it or were left out.
	Lacking []string
	// Remote are the modules that it calls by an address.
	Remote []catalog.Requirement
	// Unread are too large to be checked.
	Unread []string
	// Secrets may hold credentials. Keys has the fingerprints of the private OpenPGP keys in each file.
	Secrets []string
	Keys    map[string][]string
}

// Call is a module block.
type Call struct{ File, Name, Source, Version string }

// maxConfiguration bounds the configuration of one module that is held and parsed.
const maxConfiguration = 32 << 20

// inspection is the work on one module.
type inspection struct {
	reader *Reader
	packed *Packed
	report *Report
	// folders has the configuration files of each folder that has any.
	folders map[string][]configurationFile
	held    int
}

type configurationFile struct {
	name     string
	text     []byte
	complete bool
}

// Inspect reads a module. The error is for one that cannot be read at all.
func (r *Reader) Inspect(packed *Packed) (*Report, error) {
	in := &inspection{reader: r, packed: packed, folders: map[string][]configurationFile{}}
	in.report = &Report{Interface: &catalog.Module{}, Keys: map[string][]string{}}
	if err := packed.Tree(in.visit); err != nil {
		return nil, asUnusable(err)
	}
	if len(in.folders) == 0 {
		in.report.Fault = report.Unusable("no .tf file",
			errors.New("it has no .tf file, so it is not a Terraform module; "+
				"point at the module's own folder or archive"))
		return in.report, nil
	}
	in.describe()
	in.checkLoading()
	return in.report, nil
}

// mediaFile matches files that no client needs, so a Git LFS pointer in their place is harmless.
var mediaFile = regexp.MustCompile(`(?i)\.(png|jpe?g|gif|svg|webp|pdf|drawio|mp4)$`)

func (in *inspection) visit(e archive.Entry) error {
	content, err := e.ReadHead(secret.MaxScanned)
	if err != nil {
		return err
	}
	// The values of an example or a test are there to be read.
	holdsValues := strings.Contains(e.Name, ".tfvars") || strings.HasSuffix(e.Name, ".tfbackend")
	isExample := holdsValues && strings.Contains(e.Name, "/")
	found := in.reader.scanForSecrets(e, content)
	if found.held || secret.IsSecretPath(e.Name) && !isExample {
		in.report.Secrets = append(in.report.Secrets, e.Name)
	}
	if len(found.fingerprints) > 0 {
		in.report.Keys[e.Name] = found.fingerprints
	}
	if archive.IsLFSPointer(content) && !mediaFile.MatchString(e.Name) {
		in.fail("files are missing from Git LFS", fmt.Errorf("%s is a Git LFS pointer, not the file; "+
			"run `git lfs install && git lfs fetch --all && git lfs pull`", e.Name))
	}
	if IsConfiguration(e.Name) {
		in.keepForParsing(e, content)
	}
	return nil
}

// keepForParsing keeps a configuration file for parsing, within the limit.
func (in *inspection) keepForParsing(e archive.Entry, content []byte) {
	file := configurationFile{name: e.Name}
	in.held += len(content)
	if in.held <= maxConfiguration {
		file.text = content
		file.complete = int64(len(content)) == e.Size
	}
	in.folders[path.Dir(e.Name)] = append(in.folders[path.Dir(e.Name)], file)
}

func (in *inspection) fail(cause string, err error) {
	if in.report.Fault == nil {
		in.report.Fault = report.Unusable(cause, err)
	}
}

// describe finds the inputs, outputs and submodules.
func (in *inspection) describe() {
	m := in.report.Interface
	for _, file := range in.folders["."] {
		c := in.reader.parse(file)
		m.Inputs = append(m.Inputs, c.inputs...)
		m.Outputs = append(m.Outputs, c.outputs...)
	}
	m.Inputs = byName(m.Inputs)
	m.Outputs = byName(m.Outputs)
	for _, folder := range slices.Sorted(maps.Keys(in.folders)) {
		if path.Dir(folder) == "modules" {
			m.Submodules = append(m.Submodules, folder)
		}
	}
}

// byName sorts, and drops the repeats that override files make.
func byName(variables []catalog.Variable) []catalog.Variable {
	slices.SortStableFunc(variables, func(a, b catalog.Variable) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(variables, func(a, b catalog.Variable) bool { return a.Name == b.Name })
}
