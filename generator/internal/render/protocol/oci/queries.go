package oci

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/opencontainers/go-digest"
	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/render/protocol"
)

var queryPath = regexp.MustCompile(`^(.*/v2/.+)/(tags/list|referrers/[^/]+)$`)

// Answer implements [protocol.Answerer], with pages of a list of tags, and the referrers API.
func (Pull) Answer(w http.ResponseWriter, r *http.Request, read func(urlPath string) []byte) bool {
	m := queryPath.FindStringSubmatch(r.URL.Path)
	var list tagList
	if m == nil || json.Unmarshal(read(m[1]+"/tags/list"), &list) != nil {
		return false
	}
	subject, isReferrers := strings.CutPrefix(m[2], "referrers/")
	switch {
	case !isReferrers:
		answerTags(w, r.URL, list)
	case digest.Digest(subject).Validate() != nil:
		http.Error(w, "that is no digest", http.StatusBadRequest)
	default:
		answerReferrers(w, r.URL, read(m[1]+"/manifests/"+strings.Replace(subject, ":", "-", 1)))
	}
	return true
}

func answerTags(w http.ResponseWriter, asked *url.URL, list tagList) {
	last := asked.Query().Get("last")
	list.Tags = slices.DeleteFunc(list.Tags, func(tag string) bool { return tag <= last })
	if n, err := strconv.Atoi(asked.Query().Get("n")); err == nil && n >= 0 && n < len(list.Tags) {
		if list.Tags = list.Tags[:n]; n > 0 {
			w.Header().Set("Link", fmt.Sprintf(`<%s?n=%d&last=%s>; rel="next"`,
				asked.EscapedPath(), n, url.QueryEscape(list.Tags[n-1])))
		}
	}
	w.Header().Set("Content-Type", protocol.JSON)
	_ = json.NewEncoder(w).Encode(list) // The client has gone.
}

func answerReferrers(w http.ResponseWriter, asked *url.URL, fallback []byte) {
	var index v1.Index
	_ = json.Unmarshal(fallback, &index) // Without that tag, nothing is attached.
	if wanted := asked.Query().Get("artifactType"); wanted != "" {
		index.Manifests = slices.DeleteFunc(index.Manifests, func(d v1.Descriptor) bool {
			return d.ArtifactType != wanted
		})
		w.Header().Set("Oci-Filters-Applied", "artifactType")
	}
	w.Header().Set("Content-Type", v1.MediaTypeImageIndex)
	_, _ = w.Write(encode(indexOf(index.Manifests...)))
}
