package generator

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/dir"
	"github.com/regen-registry/regen/generator/internal/store/git"
	"github.com/regen-registry/regen/generator/internal/store/s3"
)

// destination is an open store.
type destination struct {
	store.Store
	// name is fit to print.
	name string
	// folder is set for a local folder.
	folder string
	// keepsHeaders is set where each file is stored with its media type and cache control.
	keepsHeaders bool
	// fetchesLazily is set where looking at a file is free and reading it is not.
	fetchesLazily bool
}

var remoteAddress = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]+://|git@)`)

func (s *invocation) open(ctx context.Context, address string, write bool) (d destination, err error) {
	d.name = address
	switch {
	case address == "":
		err = errors.New("the destination is empty; give a folder, s3://bucket/prefix or git+URL#branch")
	case strings.HasPrefix(address, "s3://") && Redact(address, nil) != address:
		err = errors.New("an S3 destination takes no credentials; write s3://bucket/prefix, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	case strings.HasPrefix(address, "s3://"):
		d.keepsHeaders = true
		d.Store, err = s3.Open(ctx, address, func(message string) error {
			s.warn(message)
			return s.strictness()
		})
	case strings.HasPrefix(address, "git+"):
		d.name, d.fetchesLazily = git.Redact(address), true
		s.waiting("fetching " + d.name)
		d.Store, err = git.Open(ctx, address, s.env.ForChild())
	case remoteAddress.MatchString(address), Redact(address, nil) != address:
		err = errors.New("regen cannot write to that kind of address; give a folder, s3://bucket/prefix or git+URL#branch")
	case write:
		d.folder = address
		d.Store, err = dir.Open(ctx, address, func() { s.waiting("waiting for another run in " + address) })
	default:
		d.folder = address
		d.Store, err = dir.OpenReader(address)
	}
	return d, err
}
