package scaffold

import (
	"cmp"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/regen-registry/regen/generator/internal/scaffold/detect"
	"github.com/regen-registry/regen/manifest"
)

// workflow is what the workflow's template needs beside the manifest's.
type workflow struct {
	// Revision is regen's own commit, or "" if that is not known.
	Revision string
	// Follows names the repository's own release workflows.
	Follows []string
	// Goreleaser is set if this workflow has to run goreleaser, and SignsWithGPG if goreleaser signs with GPG.
	Goreleaser, SignsWithGPG bool
	// HandsOver is set where publishing reads the archives from dist.
	HandsOver bool
	// TagTriggers are the tag patterns that start the workflow. ModuleTags is set if the workflow must fetch the tags.
	TagTriggers []string
	ModuleTags  bool
	// PathTriggers are the lock files whose change starts it.
	PathTriggers []string
	// KeySecret and PassphraseSecret are the Actions expressions for the signing key and its passphrase.
	KeySecret, PassphraseSecret string
	// Folder is the project's, from the repository's root, with its slash.
	Folder string
}

// Builds reports whether there is a job before publishing.
func (w workflow) Builds() bool { return len(w.Follows) == 0 && (w.Goreleaser || w.HandsOver) }

var (
	uploadsArchives = regexp.MustCompile(`goreleaser-action|goreleaser release|terraform-provider-release|` +
		`action-gh-release|gh release (create|upload)`)
	// A tag that a workflow makes with its own token starts no other workflow.
	makesTags = regexp.MustCompile(`semantic-release|release-please|release-drafter|auto-release|` +
		`github-tag-action|action-gh-release|gh release create`)
	onlyChecks  = regexp.MustCompile(`--snapshot|args: *['"]?(check|build)`)
	comment     = regexp.MustCompile(`(?m)(^|\s)#.*$`)
	signingKey  = regexp.MustCompile(`gpg[_-]private[_-]key: *['"]?\$\{\{ *secrets\.(\w+)`)
	passphrase  = regexp.MustCompile(`passphrase: *['"]?\$\{\{ *secrets\.(\w+)`)
	fingerprint = regexp.MustCompile(`\.Env\.GPG_FINGERPRINT`)
)

// findReleaseWorkflows finds the workflows that release what a project publishes, and the secrets that they sign with.
func (w *workflow) findReleaseWorkflows(repository fs.FS, needsArchives bool) {
	files, _ := fs.Glob(repository, ".github/workflows/*.y*ml") // The pattern is well formed.
	for _, file := range files {
		text, _ := fs.ReadFile(repository, file) // What cannot be read releases nothing.
		var other struct {
			Name string
			On   yaml.Node
		}
		if yaml.Unmarshal(text, &other) != nil || isReusableOnly(&other.On) {
			continue
		}
		text = comment.ReplaceAll(text, nil)
		builds := len(uploadsArchives.FindAll(text, -1)) > len(onlyChecks.FindAll(text, -1))
		if needsArchives && !builds || !needsArchives && !makesTags.Match(text) {
			continue
		}
		w.Follows = append(w.Follows, cmp.Or(other.Name, file))
		if m := signingKey.FindSubmatch(text); m != nil {
			w.KeySecret = "secrets.REGEN_SIGNING_KEY || secrets." + string(m[1])
		}
		if m := passphrase.FindSubmatch(text); m != nil {
			w.PassphraseSecret = "secrets.REGEN_SIGNING_PASSPHRASE || secrets." + string(m[1])
		}
	}
	w.Follows = slices.Compact(slices.Sorted(slices.Values(w.Follows)))
}

// isReusableOnly reports whether a workflow runs only as part of others, and so has no runs to follow.
func isReusableOnly(on *yaml.Node) bool {
	hasOneTrigger := len(on.Content) > 0 && len(on.Content) <= 2 // A mapping's key and value are two nodes.
	return on.Value == "workflow_call" || hasOneTrigger && on.Content[0].Value == "workflow_call"
}

// planWorkflow fits the workflow to a manifest, the user's or the guessed one.
func planWorkflow(
	m *manifest.Manifest, project detect.Project, repository fs.FS, revision string,
) (w workflow, next []string) {
	//nolint:gosec // These are the names of secrets.
	w = workflow{
		Revision:         revision,
		KeySecret:        "secrets.REGEN_SIGNING_KEY",
		PassphraseSecret: "secrets.REGEN_SIGNING_PASSPHRASE",
	}
	w.Folder = strings.TrimPrefix(project.Folder+"/", "/")
	needsArchives := len(m.Packages)+len(m.Imports) == 0
	for _, p := range m.Packages {
		w.HandsOver = w.HandsOver || p.Goreleaser != "" || len(p.Archives) > 0
		needsArchives = needsArchives || p.Kind != manifest.TerraformModule && p.Upstream == ""
		w.ModuleTags = w.ModuleTags || len(p.TagPatterns()) > 0
		for _, pattern := range p.TagPatterns() {
			w.TagTriggers = append(w.TagTriggers, path.Clean(pattern))
		}
	}
	for _, entry := range m.Imports {
		for _, glob := range entry.LockFiles {
			w.PathTriggers = append(w.PathTriggers, path.Join(w.Folder, glob))
		}
	}
	if !needsArchives && !w.ModuleTags && len(w.PathTriggers) > 0 { // A mirror has no releases of its own.
		return w, nil
	}
	w.PathTriggers = nil
	w.findReleaseWorkflows(repository, needsArchives)
	if len(w.Follows) > 0 && needsArchives {
		if w.HandsOver {
			next = append(next, "The workflow follows "+w.Follows[0]+", whose dist folder it cannot see: "+
				"give each package github: OWNER/REPO as its source.")
		}
		w.HandsOver = false
		return w, next
	}
	w.Goreleaser = needsArchives && project.Goreleaser()
	configuration, _ := fs.ReadFile(project.Files, project.GoreleaserFile()) // Without one, nothing signs.
	w.SignsWithGPG = fingerprint.Match(configuration)
	if needsArchives || len(w.TagTriggers) == 0 {
		w.TagTriggers = append(w.TagTriggers, "v*")
	}
	w.TagTriggers = slices.Compact(slices.Sorted(slices.Values(w.TagTriggers)))
	if needsArchives && !w.Builds() {
		next = append(next,
			"No workflow here makes the releases, so run the workflow by hand once a release has its archives.")
	}
	return w, next
}
