package bucket

import (
	"cmp"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Address is a destination, taken apart.
type Address struct {
	// Prefix is empty, or ends with a slash.
	Scheme, Bucket, Prefix string
	Options                url.Values
}

// ParseAddress reads SCHEME://bucket/prefix?options. It refuses an option that is not among known.
func ParseAddress(written string, known ...string) (Address, error) {
	var a Address
	place, query, _ := strings.Cut(written, "?")
	a.Scheme, place, _ = strings.Cut(place, "://")
	a.Bucket, a.Prefix, _ = strings.Cut(place, "/")
	a.Prefix = strings.Trim(a.Prefix, "/")
	var err error
	a.Options, err = url.ParseQuery(query)
	isBucket := a.Bucket != "" && !strings.ContainsAny(a.Bucket, "@:")
	isPrefix := a.Prefix == "" || fs.ValidPath(a.Prefix)
	if err != nil || !isBucket || !isPrefix {
		return a, fmt.Errorf("the destination is not a bucket's address; "+
			"write %s://NAME or %[1]s://NAME/prefix, in single quotes if it has a $ or an &", a.Scheme)
	}
	for option := range a.Options {
		if !slices.Contains(known, option) {
			return a, fmt.Errorf("the destination has the unknown option %q; %s:// takes %s",
				option, a.Scheme, cmp.Or(report.List(known), "none"))
		}
	}
	a.Prefix = strings.TrimPrefix(a.Prefix+"/", "/")
	return a, nil
}
