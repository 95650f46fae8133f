package audit

import (
	"bytes"
	"context"
	"encoding/json"
	"regexp"
	"slices"
)

// proofOrLink is a text in a document that decides what a client fetches or believes.
var proofOrLink = regexp.MustCompile(`^(/|\.\.?/|[a-z]+://|-----BEGIN|(\w+:)?[0-9a-f]{64}$|h1:)`)

// proofsAndLinks lists those of a JSON document, whatever its shape.
func proofsAndLinks(document []byte) []string {
	var found []string
	for tokens := json.NewDecoder(bytes.NewReader(document)); ; {
		token, err := tokens.Token()
		if err != nil {
			return found
		}
		if text, ok := token.(string); ok && proofOrLink.MatchString(text) {
			found = append(found, text)
		}
	}
}

// hasSameProofs is for a document of another renderer, which may be laid out otherwise, but has the same keys,
// digests and links.
func (v *verification) hasSameProofs(ctx context.Context, link string, want []byte) bool {
	doc, _ := v.Try(ctx, link, true) // It has been fetched, and kept.
	if doc == nil {
		return true
	}
	given := proofsAndLinks(want)
	return !slices.ContainsFunc(proofsAndLinks(doc.Body), func(text string) bool {
		return !slices.Contains(given, text)
	})
}
