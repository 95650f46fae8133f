package module

import (
	"bytes"
	"crypto/sha256"
	"maps"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/lru"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// Reader inspects modules, and reads once what many releases share. The zero Reader is ready, and it is safe for
// concurrent use.
type Reader struct {
	files   lru.Cache[fileKey, *configuration]
	blocks  lru.Cache[string, *configuration]
	secrets lru.Cache[string, secrets]
}

type fileKey struct {
	name   string
	digest [sha256.Size]byte
}

// secrets is what [secret.Held] and [secret.Fingerprints] say of a file.
type secrets struct {
	held         bool
	fingerprints []string
}

func (r *Reader) search(e archive.Entry, content []byte) secrets {
	found, known := r.secrets.Get(e.ID)
	if !known {
		found = secrets{held: secret.Held(content), fingerprints: secret.Fingerprints(content)}
	}
	if !known && e.ID != "" {
		r.secrets.Put(e.ID, found, 2*len(e.ID))
	}
	return found
}

func (r *Reader) parse(file configurationFile) *configuration {
	if !file.complete {
		return parseConfiguration(file.name, file.text, false)
	}
	key := fileKey{name: file.name, digest: sha256.Sum256(file.text)}
	c, known := r.files.Get(key)
	if known {
		return c
	}
	if c = r.parseByBlocks(file); c == nil {
		c = parseConfiguration(file.name, file.text, true)
	}
	r.files.Put(key, c, len(file.text))
	return c
}

// parseByBlocks cuts a file after each brace that stands alone on its line, since from one release to the next few
// blocks change. Where every cut is valid by itself, none was inside anything, and they say what the file says.
// Otherwise it returns nil.
func (r *Reader) parseByBlocks(file configurationFile) *configuration {
	if strings.HasSuffix(file.name, ".json") || bytes.Contains(file.text, []byte("\ufeff")) || len(withinTokenLimit(file.text)) < len(file.text) {
		return nil
	}
	whole := &configuration{calls: map[string]catalog.Requirement{}}
	for text := range bytes.SplitAfterSeq(file.text, []byte("\n}\n")) {
		block, known := r.blocks.Get(string(text))
		if !known {
			block = parseConfiguration(file.name, text, true)
			r.blocks.Put(string(text), block, 2*len(text))
		}
		if block.syntax != nil || block.limit != nil || block.hasArguments {
			return nil
		}
		whole.add(block)
	}
	return whole
}

func (c *configuration) add(later *configuration) {
	c.inputs = append(c.inputs, later.inputs...)
	c.outputs = append(c.outputs, later.outputs...)
	c.reads = append(c.reads, later.reads...)
	c.terraform = append(c.terraform, later.terraform...)
	c.providers = append(c.providers, later.providers...)
	c.resources = append(c.resources, later.resources...)
	maps.Copy(c.calls, later.calls)
}
