package token

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"
)

// Given lists every value in a request's headers that could be its token.
func Given(r *http.Request, keyHeader string) []string {
	given := []string{r.Header.Get(keyHeader)}
	// With download_auth: basic, the Bluelink CLI (August 2026) sends its key as it is.
	scheme, value, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if strings.EqualFold(scheme, "Bearer") || strings.EqualFold(scheme, "Basic") {
		given = append(given, strings.TrimSpace(value))
	}
	if _, password, ok := r.BasicAuth(); ok {
		given = append(given, password)
	}
	return given
}

// Spelling is one way in which a token arrives. nginx can neither decode Basic nor give a hash; it can only say
// whether a text has one MD5. So the token's name picks the digest to compare with.
type Spelling struct {
	// InKeyHeader is set for the API key's header. The others are in Authorization.
	InKeyHeader bool
	// Pattern matches the header, and its group is the text that has the MD5.
	Pattern, MD5 string
}

// Spellings lists every way in which the entry's token can arrive.
func (e Entry) Spellings() []Spelling {
	plain := fmt.Sprintf("(%s.{%d})$", regexp.QuoteMeta(prefix(e.Name)), secretLength)
	all := []Spelling{
		{InKeyHeader: true, Pattern: "^" + plain, MD5: e.md5[0]},
		{Pattern: "^(?i:Bearer|Basic) +" + plain, MD5: e.md5[0]},
	}
	for offset := range 3 {
		sample := basicSuffix(prefix(e.Name)+strings.Repeat("A", secretLength), offset)
		known := (offset+1+len(prefix(e.Name)))*8/6 - userChars(offset)
		pattern := fmt.Sprintf("^(?i:Basic) (?:.{4})*.{%d}(%s.{%d})$",
			userChars(offset), regexp.QuoteMeta(sample[:known]), len(sample)-known)
		all = append(all, Spelling{Pattern: pattern, MD5: e.md5[1+offset]})
	}
	return all
}

// basicSuffix is the end of the base64 of USER:TOKEN that does not depend on the user. A token has three such
// suffixes, one for each length of the user's name modulo three, and each covers the whole token.
func basicSuffix(token string, offset int) string {
	return base64.StdEncoding.EncodeToString([]byte(strings.Repeat("u", offset) + ":" + token))[userChars(offset):]
}

// userChars is how many base64 characters hold bits of the first offset bytes.
func userChars(offset int) int { return (offset*8 + 5) / 6 }
