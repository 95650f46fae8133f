// Package s3 implements [bucket.Service] for Amazon S3 and compatible stores, such as R2 and MinIO. Writes are
// conditional on the object's ETag. Endpoints other than Amazon's are tested for that, since some ignore conditions.
package s3

import (
	"cmp"
	"context"
	"crypto/md5" //nolint:gosec // See isMD5.
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/logging"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/bucket"
)

type service struct {
	client *s3.Client
	bucket string
	// isAWS is set for Amazon's own endpoint.
	isAWS      bool
	encryption types.ServerSideEncryption
	kmsKey     *string
}

// Open connects to s3://bucket/prefix with the SDK's standard configuration. An error from warn stops the run.
func Open(ctx context.Context, written string, stall time.Duration, warn func(string) error) (*bucket.Store, error) {
	address, err := bucket.ParseAddress(written, "sse", "kms_key", "path_style", "endpoint")
	if err != nil {
		return nil, err
	}
	s := &service{bucket: address.Bucket}
	if err := s.setEncryption(address.Options); err != nil {
		return nil, err
	}
	pathStyle := address.Options.Get("path_style")
	if !slices.Contains([]string{"", "true", "false"}, pathStyle) {
		return nil, fmt.Errorf("path_style is %q; write true or false", pathStyle)
	}
	transport := awshttp.NewBuildableClient().
		WithTimeout(stall).
		WithTransportOptions(func(t *http.Transport) { t.MaxIdleConnsPerHost = bucket.Requests })
	cfg, err := config.LoadDefaultConfig(ctx,
		config.WithDefaultRegion("us-east-1"), // R2 and MinIO take it too.
		config.WithLogger(logging.Nop{}),
		config.WithHTTPClient(transport)) // Its time limit is for fetching credentials.
	if err != nil {
		return nil, fmt.Errorf("reading the AWS configuration: %w", err)
	}
	if withCertificates, ok := cfg.HTTPClient.(*awshttp.BuildableClient); ok {
		transport = withCertificates
	}
	client := bucket.Client(transport.GetTransport(), stall)
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	s.client = s3.NewFromConfig(cfg, func(o *s3.Options) {
		o.HTTPClient = client
		o.Retryer = aws.NopRetryer{} // Package bucket does the retries.
		if endpoint := address.Options.Get("endpoint"); endpoint != "" {
			o.BaseEndpoint = &endpoint
		}
		s.isAWS = o.BaseEndpoint == nil
		o.UsePathStyle = pathStyle == "true" || pathStyle == "" && !s.isAWS
		if !s.isAWS { // Other stores reject the SDK's checksum trailers, or keep them as part of the object.
			o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
			o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
		}
	})
	if s.isAWS {
		warn = nil
	}
	return bucket.Open(bucket.Config{
		Service: s,
		Address: address,
		Name:    written,
		Matches: isMD5,
		Check:   check,
		Warn:    warn,
	}), nil
}

func (s *service) setEncryption(options url.Values) error {
	s.encryption = types.ServerSideEncryption(options.Get("sse"))
	if key := options.Get("kms_key"); key != "" {
		s.kmsKey = &key
		s.encryption = cmp.Or(s.encryption, types.ServerSideEncryptionAwsKms)
	}
	switch {
	case !slices.Contains([]types.ServerSideEncryption{"", "AES256", "aws:kms", "aws:kms:dsse"}, s.encryption):
		return fmt.Errorf("sse is %q; write AES256, aws:kms or aws:kms:dsse", s.encryption)
	case s.kmsKey != nil && s.encryption == "AES256":
		return errors.New("kms_key does not go with sse=AES256; write sse=aws:kms")
	}
	return nil
}

// isMD5 reports whether an ETag is the content's MD5. It is for an object uploaded in one piece without a KMS key.
func isMD5(tag store.Tag, content []byte) bool {
	sum := md5.Sum(content) //nolint:gosec // S3 chose MD5, and a match only saves a write.
	return tag == store.Tag(fmt.Sprintf(`"%x"`, sum))
}

func check(path string) error {
	if strings.Contains(path, "+") {
		return fmt.Errorf("%s has a +, which S3 reads as a space; publish the version without its +build part", path)
	}
	return nil
}

func info(etag *string, size *int64) store.Info {
	return store.Info{Tag: bucket.Quoted(aws.ToString(etag)), Size: aws.ToInt64(size)}
}

func nilIfEmpty(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

func (s *service) Head(ctx context.Context, key string) (store.Info, error) {
	out, err := s.client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: &s.bucket, Key: &key})
	if err != nil {
		return store.Info{}, s.explain(err, false)
	}
	return info(out.ETag, out.ContentLength), nil
}

func (s *service) Get(ctx context.Context, key string) (io.ReadCloser, store.Info, error) {
	out, err := s.client.GetObject(ctx, &s3.GetObjectInput{Bucket: &s.bucket, Key: &key})
	if err != nil {
		return nil, store.Info{}, s.explain(err, false)
	}
	return out.Body, info(out.ETag, out.ContentLength), nil
}

func (s *service) List(ctx context.Context, q bucket.Query) (bucket.Page, error) {
	out, err := s.client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{
		Bucket:            &s.bucket,
		Prefix:            &q.Prefix,
		StartAfter:        nilIfEmpty(q.After),
		ContinuationToken: nilIfEmpty(q.Token),
		MaxKeys:           &q.Size,
	})
	if err != nil {
		return bucket.Page{}, s.explain(err, false)
	}
	var page bucket.Page
	if aws.ToBool(out.IsTruncated) {
		if page.Next = aws.ToString(out.NextContinuationToken); page.Next == "" {
			return page, errors.New("the endpoint cuts a listing short and gives no way to go on; " +
				"check that it speaks ListObjectsV2")
		}
	}
	for _, o := range out.Contents {
		page.Objects = append(page.Objects, bucket.Object{
			Key:      aws.ToString(o.Key),
			Modified: aws.ToTime(o.LastModified),
			Info:     info(o.ETag, o.Size),
		})
	}
	return page, nil
}

// metadata comes back as x-amz-meta-digest, which the CloudFront function reads.
func metadata(w store.Write) map[string]string {
	if w.Digest == "" {
		return nil
	}
	return map[string]string{"digest": "sha256:" + w.Digest}
}

func (s *service) Put(ctx context.Context, key string, content bucket.Content, w store.Write) error {
	in := &s3.PutObjectInput{
		Bucket:               &s.bucket,
		Key:                  &key,
		Body:                 content,
		ContentType:          &w.MediaType,
		CacheControl:         &w.CacheControl,
		Metadata:             metadata(w),
		ServerSideEncryption: s.encryption,
		SSEKMSKeyId:          s.kmsKey,
	}
	if !s.isAWS { // To Amazon the SDK sends a checksum of its own.
		in.ContentMD5 = new(base64.StdEncoding.EncodeToString(content.MD5))
	}
	if w.If == store.Absent {
		in.IfNoneMatch = new("*")
	} else {
		in.IfMatch = nilIfEmpty(string(w.If))
	}
	_, err := s.client.PutObject(ctx, in)
	return s.explain(err, true)
}

func (s *service) Copy(ctx context.Context, from, key string, w store.Write) error {
	_, err := s.client.CopyObject(ctx, &s3.CopyObjectInput{
		Bucket:               &s.bucket,
		Key:                  &key,
		CopySource:           new((&url.URL{Path: s.bucket + "/" + from}).EscapedPath()),
		MetadataDirective:    types.MetadataDirectiveReplace,
		ContentType:          &w.MediaType,
		CacheControl:         &w.CacheControl,
		Metadata:             metadata(w),
		ServerSideEncryption: s.encryption,
		SSEKMSKeyId:          s.kmsKey,
	})
	return s.explain(err, true)
}

func (s *service) Delete(ctx context.Context, key string) error {
	_, err := s.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &s.bucket, Key: &key})
	return s.explain(err, false)
}
