// Package s3 stores a registry in an S3 bucket, or in a store that speaks its protocol.
//
// There is no lock. Conditional writes keep racing runs from overwriting each other.
package s3

import (
	"context"
	"crypto/md5" //nolint:gosec // See isMD5.
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"

	"github.com/regen-registry/regen/generator/internal/store"
)

// requests is how many are under way at once.
const requests = 64

// Store is a prefix in a bucket.
type Store struct {
	client         *s3.Client
	address        string
	bucket, prefix string
	scratch        *store.Scratch
	// unprotected says once that the endpoint lacks conditional writes, and returns whether to go on.
	unprotected   func() error
	unconditional atomic.Bool
	trusted       atomic.Bool // The endpoint is AWS, or was probed.
}

// Open connects to s3://bucket/prefix with the SDK's standard configuration. An error from warn stops the run.
func Open(ctx context.Context, address string, warn func(string) error) (*Store, error) {
	bucket, prefix, _ := strings.Cut(strings.TrimPrefix(address, "s3://"), "/")
	prefix = strings.Trim(prefix, "/")
	if bucket == "" || strings.ContainsAny(bucket, "@:") || prefix != "" && !fs.ValidPath(prefix) {
		return nil, errors.New("the destination is not an S3 address; write s3://bucket or s3://bucket/prefix")
	}
	cfg, err := config.LoadDefaultConfig(ctx,
		config.WithDefaultRegion("us-east-1"), // R2 and MinIO take it too.
		config.WithLogger(logging.Nop{}),
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) {
			t.MaxIdleConnsPerHost = requests
		})))
	if err != nil {
		return nil, fmt.Errorf("reading the AWS configuration: %w", err)
	}
	s := &Store{address: address, bucket: bucket, prefix: strings.TrimPrefix(prefix+"/", "/"), scratch: store.TempScratch()}
	s.client = s3.NewFromConfig(cfg, func(o *s3.Options) {
		s.trusted.Store(o.BaseEndpoint == nil)
		if o.BaseEndpoint != nil {
			// Other stores reject the SDK's checksum trailers, or keep them as part of the object.
			o.UsePathStyle = true
			o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
			o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
		}
	})
	s.unprotected = sync.OnceValue(func() error {
		s.unconditional.Store(true)
		return warn("this S3 endpoint does not honour conditional writes, so runs that publish at the same time can lose releases; publish one at a time")
	})
	return s, nil
}

// Describe implements [store.Store].
func (s *Store) Describe() store.Traits {
	return store.Traits{Name: s.address, KeepsHeaders: true, Matches: isMD5}
}

// isMD5 holds for an object that was stored in one piece, and not under a KMS key.
func isMD5(tag store.Tag, content []byte) bool {
	return tag == store.Tag(fmt.Sprintf(`"%x"`, md5.Sum(content))) //nolint:gosec // It is S3's choice, and only spares a write.
}

// Check implements [store.Store].
func (s *Store) Check(path string) error {
	if strings.Contains(path, "+") {
		return fmt.Errorf("%s has a +, which S3 reads as a space; publish the version without its +build part", path)
	}
	return store.CheckPath(path)
}

// Scratch implements [store.Store].
func (s *Store) Scratch() *store.Scratch { return s.scratch }

// Stat implements [store.Store].
func (s *Store) Stat(ctx context.Context, path string) (store.Info, error) {
	out, err := s.client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: &s.bucket, Key: new(s.prefix + path)})
	if err != nil {
		return store.Info{}, s.explain("reading", path, err)
	}
	return store.Info{Tag: store.Tag(aws.ToString(out.ETag)), Size: aws.ToInt64(out.ContentLength)}, nil
}

// Open implements [store.Store].
func (s *Store) Open(ctx context.Context, path string) (io.ReadCloser, store.Info, error) {
	out, err := s.client.GetObject(ctx, &s3.GetObjectInput{Bucket: &s.bucket, Key: new(s.prefix + path)})
	if err != nil {
		return nil, store.Info{}, s.explain("reading", path, err)
	}
	return out.Body, store.Info{Tag: store.Tag(aws.ToString(out.ETag)), Size: aws.ToInt64(out.ContentLength)}, nil
}

// List implements [store.Store].
func (s *Store) List(ctx context.Context, folder string) ([]store.Listed, error) {
	var files []store.Listed
	pages := s3.NewListObjectsV2Paginator(s.client, &s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: new(s.prefix + folder + "/")})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, s.explain("listing", folder, err)
		}
		for _, object := range page.Contents {
			files = append(files, store.Listed{Path: strings.TrimPrefix(aws.ToString(object.Key), s.prefix), Modified: aws.ToTime(object.LastModified)})
		}
	}
	return store.SortListed(files), nil
}

// Commit implements [store.Store]. Apply has done all there is to do.
func (s *Store) Commit(context.Context, string) error { return nil }

// Close implements [store.Store].
func (s *Store) Close() error { return s.scratch.Close() }

// status is the HTTP status behind an error from S3 itself, or 0.
func status(err error) int {
	var response *awshttp.ResponseError
	// A credential provider's own 404 or 403 says nothing about the object.
	if errors.As(err, &response) && !aboutCredentials(err) {
		return response.HTTPStatusCode()
	}
	return 0
}

func aboutCredentials(err error) bool { return strings.Contains(err.Error(), "get identity") }

// explain adds the usual fix to an error from the SDK.
func (s *Store) explain(doing, path string, err error) error {
	var api smithy.APIError
	advice := ""
	switch {
	case aboutCredentials(err):
		advice = "; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, and pass them to a goreleaser hook with env:"
	case errors.As(err, &api) && api.ErrorCode() == "NoSuchBucket":
		advice = "; create the bucket, or correct its name"
	case status(err) == http.StatusNotFound:
		err = fs.ErrNotExist
	case status(err) == http.StatusMovedPermanently:
		advice = "; set AWS_REGION to the bucket's region"
	case status(err) == http.StatusForbidden:
		advice = "; the credentials need s3:GetObject, s3:PutObject and s3:DeleteObject, and s3:ListBucket to tell a missing file from a forbidden one"
	}
	return fmt.Errorf("%s s3://%s/%s%s: %w%s", doing, s.bucket, s.prefix, path, err, advice)
}
