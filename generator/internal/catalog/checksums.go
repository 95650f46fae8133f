package catalog

import (
	"fmt"
	"path"
	"regexp"
	"strings"
)

var (
	gnuChecksum = regexp.MustCompile(`^\\?([0-9a-fA-F]{32,128})[ \t]+\*?(\S.*)$`)
	bsdChecksum = regexp.MustCompile(`^[A-Za-z0-9-]+ ?\((.+)\) ?= ?([0-9a-fA-F]{32,128})$`)
)

// ParseChecksums reads a checksum file in the forms that sha256sum, shasum, BSD sha256 and goreleaser write,
// into digests by base name. A name has several where the file lists it in several folders. Lines of other
// algorithms are passed over.
func ParseChecksums(text string) (map[string][]Digest, error) {
	sums := map[string][]Digest{}
	number := 0
	for line := range strings.Lines(strings.TrimPrefix(text, "\ufeff")) {
		number++
		line = strings.TrimSpace(line)
		var name, sum string
		if m := gnuChecksum.FindStringSubmatch(line); m != nil {
			name = m[2]
			sum = m[1]
		} else if m := bsdChecksum.FindStringSubmatch(line); m != nil {
			name = m[1]
			sum = m[2]
		} else if line != "" && line[0] != '#' {
			return nil, fmt.Errorf("line %d is not a checksum and a file name", number)
		}
		if digest := Digest(strings.ToLower(sum)); digest.Valid() {
			name = path.Base(strings.ReplaceAll(name, `\`, "/"))
			sums[name] = append(sums[name], digest)
		}
	}
	return sums, nil
}
