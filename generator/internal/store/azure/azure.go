// Package azure implements [bucket.Service] for Azure Blob Storage. Writes are conditional on the blob's ETag, and the
// service checks each upload's MD5.
package azure

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/bucket"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
)

type service struct{ container *container.Client }

// Open connects to azblob://container/prefix.
func Open(written string, env environ.Env, client *http.Client) (*bucket.Store, error) {
	address, err := bucket.ParseAddress(written, "account")
	if err != nil {
		return nil, err
	}
	signedIn, err := signIn(address, env, client)
	if err != nil {
		return nil, err
	}
	return bucket.Open(bucket.Config{Service: service{signedIn}, Address: address, Name: written}), nil
}

func valueOf[T any](pointer *T) (value T) {
	if pointer != nil {
		return *pointer
	}
	return value
}

func info(etag *azcore.ETag, size *int64) store.Info {
	return store.Info{Tag: bucket.Quoted(string(valueOf(etag))), Size: valueOf(size)}
}

// explain turns an SDK error into a [bucket.Failure], with advice where the cause is known. It returns nil for nil.
func explain(err error) error {
	response, answered := errors.AsType[*azcore.ResponseError](err)
	switch {
	case err == nil:
		return nil
	case !answered && strings.Contains(err.Error(), "Credential"): // azidentity does not export all its errors.
		return &bucket.Failure{Err: errors.New(strings.Join(strings.Fields(err.Error()), " ")), Advice: signInAdvice}
	case !answered:
		return err
	}
	// The SDK's own text is the whole request, over many lines.
	f := &bucket.Failure{Err: fmt.Errorf("%d %s", response.StatusCode, response.ErrorCode)}
	switch bloberror.Code(response.ErrorCode) {
	case bloberror.ContainerNotFound:
		f.Advice = "create the container, or correct its name; turning on the static website makes $web"
	case bloberror.BlobAlreadyExists:
		f.Outcome = bucket.Unmet
	case bloberror.ServerBusy:
		f.Outcome = bucket.Busy
	case bloberror.AuthorizationPermissionMismatch:
		f.Advice = "give the identity the role Storage Blob Data Contributor, which Owner does not include; " +
			"a SAS needs the permissions racwdl"
	case bloberror.AuthorizationFailure:
		f.Advice = "check the account's firewall, and the key or the SAS"
	case bloberror.AuthenticationFailed, bloberror.InvalidAuthenticationInfo:
		f.Advice = "the key or the SAS is wrong or has expired, or this machine's clock is wrong"
	default:
		f.Outcome = bucket.OutcomeOf(response.StatusCode)
	}
	return f
}

func (s service) Head(ctx context.Context, key string) (store.Info, error) {
	out, err := s.container.NewBlobClient(key).GetProperties(ctx, nil)
	return info(out.ETag, out.ContentLength), explain(err)
}

func (s service) Get(ctx context.Context, key string) (io.ReadCloser, store.Info, error) {
	out, err := s.container.NewBlobClient(key).DownloadStream(ctx, nil)
	return out.Body, info(out.ETag, out.ContentLength), explain(err)
}

func (s service) List(ctx context.Context, q bucket.Query) (bucket.Page, error) {
	options := &container.ListBlobsFlatOptions{Prefix: &q.Prefix, MaxResults: &q.Size}
	if q.Token != "" {
		options.Marker = &q.Token
	}
	out, err := s.container.NewListBlobsFlatPager(options).NextPage(ctx)
	page := bucket.Page{Next: valueOf(out.NextMarker)}
	for _, item := range valueOf(out.Segment).BlobItems {
		p := valueOf(item.Properties)
		page.Objects = append(page.Objects, bucket.Object{
			Key:      valueOf(item.Name),
			Modified: valueOf(p.LastModified),
			Info:     info(p.ETag, p.ContentLength),
		})
	}
	return page, explain(err)
}

func headers(w store.Write) *blob.HTTPHeaders {
	return &blob.HTTPHeaders{BlobContentType: &w.MediaType, BlobCacheControl: &w.CacheControl}
}

func (s service) Put(ctx context.Context, key string, content bucket.Content, w store.Write) error {
	var condition blob.ModifiedAccessConditions
	if w.If == store.Absent {
		condition.IfNoneMatch = new(azcore.ETagAny)
	} else if w.If != store.Always {
		condition.IfMatch = new(azcore.ETag(w.If))
	}
	_, err := s.container.NewBlockBlobClient(key).Upload(ctx, streaming.NopCloser(content), &blockblob.UploadOptions{
		HTTPHeaders:             headers(w),
		AccessConditions:        &blob.AccessConditions{ModifiedAccessConditions: &condition},
		TransactionalValidation: blob.TransferValidationTypeMD5(content.MD5),
	})
	return explain(err)
}

// Copy only changes a blob's headers. Azure's own copy is either asynchronous or needs a signed URL of its source.
func (s service) Copy(ctx context.Context, from, key string, w store.Write) error {
	if from != key {
		return errors.ErrUnsupported
	}
	_, err := s.container.NewBlobClient(key).SetHTTPHeaders(ctx, *headers(w), nil)
	return explain(err)
}

func (s service) Delete(ctx context.Context, key string) error {
	_, err := s.container.NewBlobClient(key).Delete(ctx, nil)
	return explain(err)
}
