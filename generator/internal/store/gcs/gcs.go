// Package gcs implements [bucket.Service] for Google Cloud Storage. An object's generation is its tag, so writes are
// conditional. The package calls the JSON API itself, since the official client would double the size of the binary.
package gcs

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/bucket"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
)

type service struct {
	client           *http.Client
	endpoint, bucket string
}

// Open connects to gs://bucket/prefix.
func Open(ctx context.Context, written string, env environ.Env, client *http.Client) (*bucket.Store, error) {
	address, err := bucket.ParseAddress(written)
	if err != nil {
		return nil, err
	}
	endpoint := strings.TrimSuffix(env.Get("STORAGE_EMULATOR_HOST"), "/")
	s := &service{client: client, endpoint: endpoint, bucket: address.Bucket}
	switch {
	case s.endpoint == "":
		s.endpoint = "https://storage.googleapis.com"
		if s.client, err = signIn(ctx, env, client); err != nil {
			return nil, err
		}
	case !strings.Contains(s.endpoint, "://"):
		s.endpoint = "http://" + s.endpoint
	}
	return bucket.Open(bucket.Config{Service: s, Address: address, Name: written}), nil
}

// object is the API's description of an object.
type object struct {
	Name         string    `json:"name,omitempty"`
	Generation   string    `json:"generation,omitempty"`
	Size         int64     `json:"size,omitempty,string"`
	Updated      time.Time `json:"updated,omitzero"`
	ContentType  string    `json:"contentType,omitempty"`
	CacheControl string    `json:"cacheControl,omitempty"`
	MD5          []byte    `json:"md5Hash,omitempty"`
}

func (o object) info() store.Info { return store.Info{Tag: store.Tag(o.Generation), Size: o.Size} }

func (s *service) objects() string { return "/b/" + url.PathEscape(s.bucket) + "/o" }

func (s *service) object(key string) string { return s.objects() + "/" + url.PathEscape(key) }

// request is a call of the API. Its path starts after the host.
type request struct {
	method, path string
	query        url.Values
	body         io.Reader
	mediaType    string
	size         int64
}

const api = "/storage/v1"

func (s *service) send(ctx context.Context, r request) (*http.Response, error) {
	link := s.endpoint + r.path + "?" + r.query.Encode()
	req, err := http.NewRequestWithContext(ctx, cmp.Or(r.method, http.MethodGet), link, r.body)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Cache-Control", "no-cache") // Google caches the objects of a public bucket.
	if r.body != nil {
		req.Header.Set("Content-Type", r.mediaType)
		req.ContentLength = r.size
	}
	resp, err := s.client.Do(req)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if resp.StatusCode >= http.StatusMultipleChoices {
		defer resp.Body.Close()
		return nil, explain(resp, r.path == api+s.objects())
	}
	return resp, nil
}

// call sends a request whose answer is JSON, or empty.
func call[T any](ctx context.Context, s *service, r request) (answer T, _ error) {
	resp, err := s.send(ctx, r)
	if err != nil {
		return answer, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(io.LimitReader(resp.Body, 64<<20))
	if err == nil && len(text) > 0 {
		err = json.Unmarshal(text, &answer)
	}
	return answer, err
}

// explain turns an error response into a [bucket.Failure], with advice where the cause is known.
func explain(resp *http.Response, isListing bool) error {
	text, _ := io.ReadAll(io.LimitReader(resp.Body, 4<<10)) // The status tells enough without it.
	var answer struct{ Error struct{ Message string } }
	_ = json.Unmarshal(text, &answer) // A download's refusal is plain text.
	message := cmp.Or(answer.Error.Message, strings.Join(strings.Fields(string(text)), " "))
	f := &bucket.Failure{Outcome: bucket.OutcomeOf(resp.StatusCode), Err: fmt.Errorf("%s: %s", resp.Status, message)}
	switch {
	case f.Outcome == bucket.Missing && (isListing || strings.Contains(message, "bucket does not exist")):
		f.Outcome = bucket.Refused
		f.Advice = "create the bucket, or correct its name"
	case resp.StatusCode == http.StatusUnauthorized:
		f.Advice = "the credentials have expired or are not Google's; " + signInAdvice
	case resp.StatusCode == http.StatusForbidden && strings.Contains(message, "storage."):
		f.Advice = "give the account the role roles/storage.objectUser on the bucket"
	}
	return f
}

func (s *service) Head(ctx context.Context, key string) (store.Info, error) {
	o, err := call[object](ctx, s, request{path: api + s.object(key)})
	return o.info(), err
}

func (s *service) Get(ctx context.Context, key string) (io.ReadCloser, store.Info, error) {
	resp, err := s.send(ctx, request{path: "/download" + api + s.object(key), query: url.Values{"alt": {"media"}}})
	if err != nil {
		return nil, store.Info{}, err
	}
	generation := resp.Header.Get("X-Goog-Generation")
	if generation == "" { // Without it, the next write would have no condition.
		err := errors.New("the answer has no X-Goog-Generation; check for a proxy that drops headers")
		return nil, store.Info{}, errors.Join(err, resp.Body.Close())
	}
	return resp.Body, store.Info{Tag: store.Tag(generation), Size: resp.ContentLength}, nil
}

func (s *service) List(ctx context.Context, q bucket.Query) (bucket.Page, error) {
	query := url.Values{
		"prefix":     {q.Prefix},
		"maxResults": {strconv.Itoa(int(q.Size))},
		"fields":     {"nextPageToken,items(name,generation,size,updated)"},
	}
	if q.Token != "" {
		query.Set("pageToken", q.Token)
	} else if q.After != "" {
		query.Set("startOffset", q.After)
	}
	listing, err := call[struct {
		Items         []object
		NextPageToken string
	}](ctx, s, request{path: api + s.objects(), query: query})
	page := bucket.Page{Next: listing.NextPageToken}
	for _, o := range listing.Items {
		page.Objects = append(page.Objects, bucket.Object{Key: o.Name, Modified: o.Updated, Info: o.info()})
	}
	return page, err
}

// Put sends the description and the content as two parts of one request.
func (s *service) Put(ctx context.Context, key string, content bucket.Content, w store.Write) error {
	described := object{Name: key, ContentType: w.MediaType, CacheControl: w.CacheControl, MD5: content.MD5}
	description, err := json.Marshal(described)
	if err != nil {
		return err
	}
	query := url.Values{"uploadType": {"multipart"}}
	if w.If == store.Absent {
		query.Set("ifGenerationMatch", "0")
	} else if w.If != store.Always {
		query.Set("ifGenerationMatch", string(w.If))
	}
	boundary := rand.Text()
	head := fmt.Sprintf("--%s\r\nContent-Type: application/json\r\n\r\n%s\r\n--%[1]s\r\nContent-Type: %[3]s\r\n\r\n",
		boundary, description, w.MediaType)
	tail := "\r\n--" + boundary + "--\r\n"
	_, err = call[object](ctx, s, request{
		method:    http.MethodPost,
		path:      "/upload" + api + s.objects(),
		query:     query,
		body:      io.MultiReader(strings.NewReader(head), content, strings.NewReader(tail)),
		mediaType: "multipart/related; boundary=" + boundary,
		size:      int64(len(head)+len(tail)) + content.Size(),
	})
	return err
}

// Copy may take several requests for a large object.
func (s *service) Copy(ctx context.Context, from, key string, w store.Write) error {
	description, err := json.Marshal(object{ContentType: w.MediaType, CacheControl: w.CacheControl})
	if err != nil {
		return err
	}
	for query := (url.Values{}); ; {
		progress, err := call[struct{ RewriteToken string }](ctx, s, request{
			method:    http.MethodPost,
			path:      api + s.object(from) + "/rewriteTo" + s.object(key),
			query:     query,
			body:      bytes.NewReader(description),
			mediaType: "application/json",
			size:      int64(len(description)),
		})
		if err != nil || progress.RewriteToken == "" {
			return err
		}
		query.Set("rewriteToken", progress.RewriteToken)
	}
}

func (s *service) Delete(ctx context.Context, key string) error {
	_, err := call[json.RawMessage](ctx, s, request{method: http.MethodDelete, path: api + s.object(key)})
	return err
}
