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

// Reader inspects modules. It caches its work on the files and blocks that releases share. The zero Reader is ready,
// and it is safe for concurrent use.
type Reader struct {
	files   lru.Cache[fileKey, *configuration]
	blocks  lru.Cache[string, *configuration]
	secrets lru.Cache[string, secrets]
}

type fileKey struct {
	name   string
	digest [sha256.Size]byte
}

// secrets is what [secret.IsSecretContent] and [secret.Fingerprints] say of a file.
type secrets struct {
	held         bool
	fingerprints []string
}

func (r *Reader) scanForSecrets(e archive.Entry, content []byte) secrets {
	found, known := r.secrets.Get(e.ID)
	if !known {
		found = secrets{held: secret.IsSecretContent(content), fingerprints: secret.Fingerprints(content)}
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

// parseByBlocks splits a file after each closing brace that stands alone on its line, and parses each part through a
// cache, since few blocks change between releases. If every part is valid by itself, no split fell inside a block, a
// string or a comment, and the parts together mean the same as the file. Otherwise parseByBlocks returns nil.
func (r *Reader) parseByBlocks(file configurationFile) *configuration {
	isJSON := strings.HasSuffix(file.name, ".json")
	hasByteOrderMark := bytes.Contains(file.text, []byte("\ufeff"))
	if isJSON || hasByteOrderMark || len(withinTokenLimit(file.text)) < len(file.text) {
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
