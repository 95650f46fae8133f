package bucket

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// Service is the API of one bucket. Each call makes one attempt, and the [Store] retries. If the service answered with
// a refusal, the error is a [*Failure].
type Service interface {
	Head(ctx context.Context, key string) (store.Info, error)
	Get(ctx context.Context, key string) (io.ReadCloser, store.Info, error)
	List(ctx context.Context, q Query) (Page, error)
	// Put takes the condition and the headers from the write.
	Put(ctx context.Context, key string, content Content, w store.Write) error
	// Copy takes the headers from the write. If it returns [errors.ErrUnsupported], the store uploads instead.
	Copy(ctx context.Context, from, key string, w store.Write) error
	Delete(ctx context.Context, key string) error
}

// Content is a file to upload, open at its start.
type Content struct {
	*io.SectionReader
	MD5 []byte
}

// Query asks for one page of a listing. After is only a hint: a service may start at an earlier key.
type Query struct {
	Prefix, After, Token string
	Size                 int32
}

// Page is objects in the order of their keys. Next is the token for more, or "".
type Page struct {
	Objects []Object
	Next    string
}

// Object is an entry of a listing.
type Object struct {
	Key      string
	Modified time.Time
	store.Info
}

// Outcome is what a service's refusal means.
type Outcome int

// The outcomes.
const (
	// Refused is a refusal that another attempt would not change.
	Refused Outcome = iota
	// Missing means that the object does not exist.
	Missing
	// Unmet means that a write's condition did not hold.
	Unmet
	// Unconditional means that the service does not support conditions.
	Unconditional
	// InTheWay comes from a service on a file system, which cannot have both x and x/y.
	InTheWay
	// Busy is throttling, which is retried many times.
	Busy
	// Transient is a server error or a lost connection, which is retried a few times.
	Transient
)

// OutcomeOf is the usual meaning of an HTTP status.
func OutcomeOf(status int) Outcome {
	switch {
	case status == http.StatusNotFound:
		return Missing
	case status == http.StatusPreconditionFailed:
		return Unmet
	case status == http.StatusTooManyRequests:
		return Busy
	case status == http.StatusNotImplemented:
		return Unconditional
	case status == http.StatusRequestTimeout, status >= http.StatusInternalServerError:
		return Transient
	}
	return Refused
}

// Failure is a service's refusal, with the usual fix if there is one.
type Failure struct {
	Outcome Outcome
	Err     error
	Advice  string
}

func (f *Failure) Error() string {
	switch {
	case f.Outcome == Missing:
		return fs.ErrNotExist.Error()
	case f.Advice == "":
		return f.Err.Error()
	}
	return f.Err.Error() + "; " + f.Advice
}

// Is implements [errors.Is].
func (f *Failure) Is(target error) bool { return target == fs.ErrNotExist && f.Outcome == Missing }

func outcome(err error) Outcome {
	if f, ok := errors.AsType[*Failure](err); ok {
		return f.Outcome
	}
	if web.Broken(err) {
		return Transient
	}
	return Refused
}

// Client returns an HTTP client that gives up on a stalled transfer. If transport is nil, the client keeps enough idle
// connections for [Requests].
func Client(transport http.RoundTripper, stall time.Duration) *http.Client {
	if transport == nil {
		transport = &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			MaxIdleConnsPerHost: Requests,
			ForceAttemptHTTP2:   true,
		}
	}
	return &http.Client{Transport: web.Watched{Next: transport, Limit: stall}}
}

// Quoted returns an ETag in quotes, as in an HTTP header. Some services list ETags without them.
func Quoted(etag string) store.Tag { return store.Tag(`"` + strings.Trim(etag, `"`) + `"`) }
