//go:build unix

package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
)

// The generated module is about as large as terraform-aws-eks, and changes about as much from tag to tag.
const (
	tagCount      = 300
	moduleFolders = 20
	blocksPerFile = 60
	// A tag changes about so many files, and so many blocks in each.
	changedFiles, changedBlocks = 8, 4
	// archiveEachTag takes the number of processes.
	archiveEachTag = `mkdir -p public; git tag | xargs -P "$0" -I {} sh -c '[ -e public/{}.tar.gz ] || git archive -o public/{}.tar.gz {}'; sync`
)

var words = strings.Fields("cluster node group role policy subnet enabled whether create the of for name tags list " +
	"map security rule instance")

// moduleBlock is configuration, or part of a readme, with words that compress as real ones do.
func moduleBlock(random *rand.Rand, file string, number int) string {
	var description []string
	for range 16 {
		description = append(description, words[random.IntN(len(words))])
	}
	return fmt.Sprintf("variable \"%s_%d\" {\n  description = %q\n  type        = list(string)\n  default     = [\"%x\"]\n}\n\n",
		strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)), number, strings.Join(description,
			" "), random.Uint32())
}

// writeHistory makes a repository with a tag for each commit.
func (b *bench) writeHistory() (string, error) {
	var paths []string
	for i := range moduleFolders {
		folder := fmt.Sprintf("modules/m%d/", i)
		if i == 0 {
			folder = ""
		}
		paths = append(paths, folder+"main.tf", folder+"variables.tf", folder+"outputs.tf", folder+"README.md")
	}
	random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // It is only filler.
	files := make([][blocksPerFile]string, len(paths))
	var stream strings.Builder
	for tag := range tagCount {
		fmt.Fprintf(&stream, "commit refs/heads/main\ncommitter bench <bench@example.com> %d +0000\ndata 0\n",
			1700000000+tag)
		for f, path := range paths {
			if tag > 0 && random.IntN(len(paths)) >= changedFiles {
				continue
			}
			for i := range blocksPerFile {
				if tag == 0 || random.IntN(blocksPerFile) < changedBlocks {
					files[f][i] = moduleBlock(random, path, i)
				}
			}
			text := strings.Join(files[f][:], "")
			fmt.Fprintf(&stream, "M 100644 inline %s\ndata %d\n%s\n", path, len(text), text)
		}
		fmt.Fprintf(&stream, "reset refs/tags/v1.%d.0\nfrom refs/heads/main\n", tag)
	}
	if err := os.WriteFile(filepath.Join(b.dir, "history.stream"), []byte(stream.String()), 0o644); err != nil {
		return "", err
	}
	const manifest = "registry: {url: registry.example.com}\nsigning: {key_file: ../private.asc}\n" +
		"packages: [{id: acme/eks/aws, kind: terraform-module, git_tags: v*}]"
	_, err := b.command(b.dir, "sh", "-ec",
		`git init -q history; cd history; git fast-import --quiet <../history.stream; echo "$0" >regen.yaml`, manifest)
	return filepath.Join(b.dir, "history"), err
}

func (b *bench) tags() error {
	dir, err := b.writeHistory()
	if err != nil {
		return err
	}
	loop := func() (sample, error) { return b.command(dir, "sh", "-ec", archiveEachTag, "1") }
	onAllCores := func() (sample, error) {
		return b.command(dir, "sh", "-ec", archiveEachTag, strconv.Itoa(runtime.GOMAXPROCS(0)))
	}
	build := func() (sample, error) { return b.command(dir, b.regen, "build") }
	oneMore := func() (sample, error) {
		if _, err := b.command(dir, "git", "tag", "v2.0.0", "main"); err != nil {
			return sample{}, err
		}
		built, err := build()
		if err == nil {
			_, err = b.command(dir, "git", "tag", "--delete", "v2.0.0")
		}
		return built, err
	}
	m, err := medians(b.runs, b.fresh(dir, loop), loop, b.fresh(dir, build), build, oneMore, b.fresh(dir, onAllCores))
	if err != nil {
		return err
	}
	coldLoop, idleLoop, cold, rerun, added := m[0], m[1], m[2], m[3], m[4]
	fmt.Printf("\ntags: a module with %d tags\n  a loop of git archive %s, on all cores %s, with nothing new %s\n",
		tagCount, coldLoop, m[5], idleLoop)
	fmt.Printf("  regen %s in %s, with nothing new %s, with one new tag %s\n", cold, cold.memory(), rerun, added)
	target("cold build, against the loop", fmt.Sprintf("%.1f times as fast", coldLoop.per(cold)), "3 times",
		coldLoop.per(cold) >= 3)
	target("cold build, against the loop on all cores", fmt.Sprintf("%.1f times as fast", m[5].per(cold)), "3 times",
		m[5].per(cold) >= 3)
	target("one new tag, against the cold loop", fmt.Sprintf("%.1f%%", 100*added.per(coldLoop)), "5%",
		added.per(coldLoop) <= 0.05)
	return nil
}
