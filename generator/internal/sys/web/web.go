// Package web fetches files over HTTP. It retries server errors, waits for short rate limits, restarts broken
// downloads and gives up on stalled ones. A credential is sent to its own origin only, even across redirects, and a
// redirect from HTTPS to plain HTTP is refused.
package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

// Client fetches files.
type Client struct {
	// Transport is nil for the default one.
	Transport http.RoundTripper
	// Credential goes with requests to its origin, and with no redirect away from it.
	Credential Credential
	// Stall is how long a transfer may make no progress. Zero means no limit, for a transport that is not a network.
	Stall time.Duration
	// Waiting, if set, is told before a rate limit is waited out.
	Waiting func(time.Duration)
}

// ForArchives returns a client that gives each download a connection of its own, unless it has a transport
// already. HTTP/2 would share one, and hold up to 4 MB in memory for each.
func (c Client) ForArchives() Client {
	if standard, ok := http.DefaultTransport.(*http.Transport); ok && c.Transport == nil {
		own := standard.Clone()
		own.MaxIdleConnsPerHost = 16
		own.Protocols = new(http.Protocols)
		own.Protocols.SetHTTP1(true)
		if own.TLSClientConfig != nil {
			own.TLSClientConfig.NextProtos = nil
		}
		c.Transport = own
	}
	return c
}

// Credential is a header for one scheme, host and port.
type Credential struct{ Origin, Header, Value string }

// Origin is a URL's scheme, host and port.
func Origin(u *url.URL) string { return u.Scheme + "://" + u.Host }

// StatusError is an answer other than success. A 404 is [fs.ErrNotExist].
type StatusError struct {
	URL  string
	Code int
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("%s answered %d %s", e.URL, e.Code, http.StatusText(e.Code))
}

// Is implements [errors.Is].
func (e *StatusError) Is(target error) bool {
	return target == fs.ErrNotExist && e.Code == http.StatusNotFound
}

// Status is the code of a [StatusError] in err, or 0.
func Status(err error) int {
	if e, ok := errors.AsType[*StatusError](err); ok {
		return e.Code
	}
	return 0
}

// RoundTrip adds the credential hop by hop. Set on the request, it would follow redirects to other ports
// and subdomains.
func (c Client) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Response != nil && req.Response.Request.URL.Scheme == "https" && req.URL.Scheme != "https" {
		return nil, errors.New("refusing a redirect from https to plain http")
	}
	if c.Credential.Value != "" && Origin(req.URL) == c.Credential.Origin {
		req = req.Clone(req.Context())
		req.Header.Set(c.Credential.Header, c.Credential.Value)
	}
	transport := cmp.Or(c.Transport, http.DefaultTransport)
	if c.Stall > 0 {
		transport = Watched{Next: transport, Limit: c.Stall}
	}
	return transport.RoundTrip(req)
}

// Get returns a successful response, whose body the caller closes. accept may be empty.
func (c Client) Get(ctx context.Context, link, accept string) (*http.Response, error) {
	resp, err := c.start(ctx, link, accept)
	if err != nil {
		return nil, err
	}
	resp.Body = Resumed(link, resp.Body, func() (io.ReadCloser, error) {
		resp, err := c.start(ctx, link, accept)
		if err != nil {
			return nil, err
		}
		return resp.Body, nil
	})
	return resp, nil
}

// start sends the request until the server answers with success, or until another attempt would not help.
func (c Client) start(ctx context.Context, link, accept string) (*http.Response, error) {
	var resp *http.Response
	err := onTransientFailure.Do(ctx, func() (err error) {
		resp, err = c.once(ctx, link, accept) //nolint:bodyclose // checkStatus or the caller closes it.
		if err != nil {
			return err
		}
		return c.checkStatus(link, resp)
	})
	if err != nil {
		return nil, err
	}
	return resp, nil
}

// checkStatus returns nil for a successful response. It closes any other response, and returns its error.
func (c Client) checkStatus(link string, resp *http.Response) error {
	if resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusNoContent {
		return nil
	}
	_, _ = io.CopyN(io.Discard, resp.Body, 64<<10) // Draining lets the connection be used again.
	_ = resp.Body.Close()
	status := &StatusError{URL: link, Code: resp.StatusCode}
	wait, limited := rateLimit(resp)
	if !limited {
		return status
	}
	if wait <= maxWait && c.Waiting != nil {
		c.Waiting(wait)
	}
	return &rateLimitError{status: status, wait: wait}
}

func (c Client) once(ctx context.Context, link, accept string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, link, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "regen")
	if accept != "" {
		req.Header.Set("Accept", accept)
	}
	resp, err := (&http.Client{Transport: c}).Do(req)
	if err != nil {
		// The URL in the error may be a redirect's, with a signed query.
		return nil, fmt.Errorf("fetching %s: %w", link, errors.Unwrap(err))
	}
	return resp, nil
}

// Document is a response that has been read to its end.
type Document struct {
	// URL is the address after redirects, against which links in the document resolve.
	URL    *url.URL
	Header http.Header
	Body   []byte
}

// Document fetches a file of up to [bounded.MaxDocument].
func (c Client) Document(ctx context.Context, link, accept string) (*Document, error) {
	resp, err := c.Get(ctx, link, accept)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := bounded.ReadDocument(resp.Body)
	if err != nil {
		return nil, fmt.Errorf("fetching %s: %w", link, err)
	}
	return &Document{resp.Request.URL, resp.Header, body}, nil
}

// Resolve turns a link in the document into a whole address. A malformed one fails when it is fetched.
func (d *Document) Resolve(link string) string {
	if u, err := d.URL.Parse(link); err == nil {
		return u.String()
	}
	return link
}

// Opener returns a function that starts a download.
func (c Client) Opener(link, accept string) func(context.Context) (io.ReadCloser, error) {
	return func(ctx context.Context) (io.ReadCloser, error) {
		resp, err := c.Get(ctx, link, accept)
		if err != nil {
			return nil, err
		}
		return resp.Body, nil
	}
}
