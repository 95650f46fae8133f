// Package token makes the tokens of a private registry, and keeps their hashes in a file.
//
// A token is regen_NAME_SECRET, with 130 random bits. A line of the file has its name, its SHA-256, and the MD5
// digests that nginx needs. No one can search 130 bits, so the hashes need no salt, and MD5's collisions do no harm.
package token

import (
	"crypto/md5" //nolint:gosec // See above.
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

const secretLength = 26

var (
	nameForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,31}$`)
	lineForm = regexp.MustCompile(`^(\S+)\s+sha256:([0-9a-f]{64})\s+md5:((?:[\w-]{22},){3}[\w-]{22})(\s+#.*)?$`)
)

// Entry is what is kept of a token.
type Entry struct {
	Name   string
	SHA256 catalog.Digest
	// md5 has the digest of the token, and then of each of its spellings in Basic.
	md5 []string
}

// Set is the tokens that a gate takes.
type Set []Entry

// Has reports whether a token is one of the set. It compares hashes, so its time tells nothing of any token.
func (s Set) Has(token string) bool {
	sum := catalog.Sum([]byte(token))
	return slices.ContainsFunc(s, func(e Entry) bool { return e.SHA256 == sum })
}

func prefix(name string) string { return "regen_" + name + "_" }

// Read reads a file of tokens. Its errors repeat nothing of a line, which may be a token.
func Read(file string) (Set, error) {
	if err := checkOutsideTrees(file); err != nil {
		return nil, err
	}
	text, err := bounded.ReadText(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; `regen token NAME --file FILE` makes the file of tokens", err)
	} else if err != nil {
		return nil, err
	}
	var set Set
	for i, line := range strings.Split(string(text), "\n") {
		m := lineForm.FindStringSubmatch(strings.TrimSpace(line))
		switch line = strings.TrimSpace(line); {
		case line == "", line[0] == '#':
		case m == nil || !nameForm.MatchString(m[1]):
			return nil, fmt.Errorf("%s:%d: the line is not one that `regen token` wrote; "+
				"delete it, and make the token again", file, i+1)
		case set.hasName(m[1]):
			return nil, fmt.Errorf("%s:%d: an earlier line has the same name; delete one of the two", file, i+1)
		default:
			set = append(set, Entry{Name: m[1], SHA256: catalog.Digest(m[2]), md5: strings.Split(m[3], ",")})
		}
	}
	return set, nil
}

func (s Set) hasName(name string) bool {
	return slices.ContainsFunc(s, func(e Entry) bool { return e.Name == name })
}

func checkOutsideTrees(file string) error {
	written, _ := filepath.Abs(file)
	resolved, _ := filepath.EvalSymlinks(written) // A file that is not there yet has only its own path.
	for _, path := range []string{written, resolved} {
		for ; path != "" && path != filepath.Dir(path); path = filepath.Dir(path) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), catalog.IndexPath)); err == nil {
				return fmt.Errorf("%s is inside the registry %s, and would be served with it; "+
					"keep it elsewhere", file, filepath.Dir(path))
			}
		}
	}
	return nil
}

// Add makes a token, and adds its line to a file, which need not exist.
func Add(file, name string) (string, error) {
	if !nameForm.MatchString(name) {
		return "", errors.New("a token's name has up to 32 letters, digits and . _ -; " +
			"name it after who gets it, such as ci")
	}
	set, err := Read(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	if set.hasName(name) {
		return "", fmt.Errorf("%s has a token named %s; "+
			"choose another name, or delete its line to revoke it first", file, name)
	}
	token := prefix(name) + rand.Text()[:secretLength]
	sums := []string{md5Of(token)}
	for offset := range 3 {
		sums = append(sums, md5Of(basicSuffix(token, offset)))
	}
	return token, appendLine(file, fmt.Sprintf("%s sha256:%s md5:%s\n",
		name, catalog.Sum([]byte(token)), strings.Join(sums, ",")))
}

func md5Of(text string) string {
	sum := md5.Sum([]byte(text)) //nolint:gosec // See the package's comment.
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

func appendLine(file, line string) error {
	have, _ := os.ReadFile(file) // It may not exist.
	switch {
	case slices.Contains(have, 0):
		return fmt.Errorf("%s is saved as UTF-16, which regen reads but does not add to; save it as UTF-8", file)
	case len(have) > 0 && have[len(have)-1] != '\n':
		line = "\n" + line
	}
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(line)
	return errors.Join(err, f.Sync(), f.Close())
}
