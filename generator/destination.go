package generator

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/azure"
	"github.com/regen-registry/regen/generator/internal/store/bucket"
	"github.com/regen-registry/regen/generator/internal/store/dir"
	"github.com/regen-registry/regen/generator/internal/store/gcs"
	"github.com/regen-registry/regen/generator/internal/store/git"
	"github.com/regen-registry/regen/generator/internal/store/s3"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/manifest"
)

const destinationAdvice = "give a folder, s3://bucket/prefix, gs://bucket/prefix, " +
	"azblob://container/prefix or git+URL#branch"

var remoteAddress = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]+://|git@)`)

// openStore is the one place that names the stores. Without write, a folder is neither made nor locked.
func (call *invocation) openStore(ctx context.Context, address string, write bool) (store.Store, error) {
	hasCredentials := Redact(address, nil) != address
	switch {
	case address == "":
		return nil, errors.New("the destination is empty; " + destinationAdvice)
	case strings.HasPrefix(address, "s3://") && hasCredentials:
		return nil, errors.New("an S3 destination takes no credentials; " +
			"write s3://bucket/prefix, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	case strings.HasPrefix(address, "s3://"):
		return s3.Open(ctx, address, call.web.Stall, func(message string) error {
			call.report.Warn(message)
			return call.report.Refusal()
		})
	case strings.HasPrefix(address, "gs://") && !hasCredentials:
		return gcs.Open(ctx, address, call.env, bucket.Client(call.web.Transport, call.web.Stall))
	case strings.HasPrefix(address, "azblob://") && !hasCredentials:
		return azure.Open(address, call.env, bucket.Client(call.web.Transport, call.web.Stall))
	case strings.HasPrefix(address, "git+"):
		call.report.Waiting("fetching " + git.Redact(address))
		return git.Open(ctx, address, call.env.ForChild(), call.web.Stall)
	case remoteAddress.MatchString(address), hasCredentials:
		return nil, errors.New("regen cannot write to that kind of address; " + destinationAdvice)
	case write:
		return dir.Open(ctx, address, func() { call.report.Waiting("waiting for another run in " + address) })
	}
	return dir.OpenReader(address)
}

func isURL(address string) bool {
	return strings.HasPrefix(address, "https://") || strings.HasPrefix(address, "http://")
}

// isFolder tells a folder from a URL, which may be written without https://.
func isFolder(address string) bool {
	if _, err := os.Stat(filepath.Join(address, catalog.IndexPath)); err == nil || filepath.IsAbs(address) {
		return true
	}
	first, _, _ := strings.Cut(filepath.ToSlash(address), "/")
	looksLikeHost := strings.ContainsAny(first, ".:@") || first == "localhost"
	return strings.HasPrefix(first, ".") || !looksLikeHost
}

// liveClient returns a live registry's address and a client that sends REGEN_TOKEN to that host only.
func (call *invocation) liveClient(address string) (*url.URL, web.Client, error) {
	u, err := manifest.ParseURL(address)
	client := call.web
	token := strings.TrimSpace(call.env.Get("REGEN_TOKEN"))
	if token == "" || err != nil {
		return u, client, err
	}
	header := cmp.Or(strings.TrimSpace(call.env.Get("REGEN_TOKEN_HEADER")), "Authorization")
	if strings.EqualFold(header, "Authorization") && !strings.Contains(token, " ") {
		token = "Bearer " + token
	}
	client.Credential = web.Credential{Origin: web.Origin(u), Header: header, Value: token}
	return u, client, nil
}

func (call *invocation) readLive(address string) (*published.Reader, error) {
	u, client, err := call.liveClient(address)
	if err != nil {
		return nil, err
	}
	return published.Live(u, client, call.clock.Now), nil
}

// read calls use with the registry at a destination or a URL.
func (call *invocation) read(ctx context.Context, address string, use func(*published.Reader) error) error {
	if isURL(address) {
		reader, err := call.readLive(address)
		if err != nil {
			return err
		}
		return use(reader)
	}
	opened, err := call.openStore(ctx, address, false)
	if err != nil {
		return err
	}
	defer opened.Close()
	return use(published.InStore(opened))
}
