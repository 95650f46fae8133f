package generator

import (
	"cmp"
	"context"
	"io"
	"net/url"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/web"
	"github.com/regen-registry/regen/manifest"
)

func isURL(address string) bool {
	return strings.HasPrefix(address, "https://") || strings.HasPrefix(address, "http://")
}

// live returns a live registry's address and a client that signs in to that host alone.
func (s *invocation) live(address string) (*url.URL, web.Client, error) {
	u, err := manifest.ParseURL(address)
	client := s.web
	if token := strings.TrimSpace(s.env.Get("REGEN_TOKEN")); token != "" && err == nil {
		header := cmp.Or(strings.TrimSpace(s.env.Get("REGEN_TOKEN_HEADER")), "Authorization")
		if strings.EqualFold(header, "Authorization") && !strings.Contains(token, " ") {
			token = "Bearer " + token
		}
		client.Credential = web.Credential{Origin: web.Origin(u), Header: header, Value: token}
	}
	return u, client, err
}

func (s *invocation) liveReader(address string) (*reader, error) {
	u, client, err := s.live(address)
	if err != nil {
		return nil, err
	}
	return &reader{open: func(ctx context.Context, path string) (io.ReadCloser, store.Info, error) {
		link := u.String() + "/" + path
		if path == catalog.IndexPath {
			// A cached index would lack the newest releases. All other files that are read never change.
			link += "?" + strconv.FormatInt(s.now.UnixNano(), 36)
		}
		body, err := client.Opener(link, "")(ctx)
		return body, store.Info{}, err
	}}, nil
}
