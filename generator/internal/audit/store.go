package audit

import (
	"errors"
	"io/fs"
	"net/http"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// storeOrigin is a made-up origin for a store's files. No request for it reaches the network.
const storeOrigin = "https://store.invalid"

// storeTransport answers for a store as `regen serve` would, and passes on the requests for archives that are
// hosted elsewhere.
type storeTransport struct {
	store    store.Store
	settings *catalog.Settings
	rest     web.Client
}

func (t *storeTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if web.Origin(r.URL) != storeOrigin {
		return t.rest.RoundTrip(r)
	}
	route, candidates := render.Routes().Resolve(t.settings, r.URL.Path)
	for _, candidate := range candidates {
		if store.CheckPath(candidate) != nil {
			continue
		}
		body, _, err := t.store.Open(r.Context(), candidate)
		if _, inTheWay := errors.AsType[*store.Obstacle](err); inTheWay || errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		header := http.Header{}
		if route.Header != "" {
			header.Set(route.Header, route.Value)
		}
		return &http.Response{StatusCode: http.StatusOK, Header: header, Body: body, Request: r}, nil
	}
	return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody, Request: r}, nil
}
