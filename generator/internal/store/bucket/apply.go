package s3

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"slices"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/store"
)

// Apply implements [store.Store].
func (s *Store) Apply(ctx context.Context, writes []store.Write) error {
	if !s.trusted.Load() {
		if i := smallestPut(writes); i >= 0 && !s.trusted.Swap(true) {
			if err := s.probe(ctx, writes[i]); err != nil {
				return err
			}
			writes = slices.Delete(slices.Clone(writes), i, i+1)
		}
	}
	return parallel.Each(ctx, requests, len(writes), func(ctx context.Context, i int) error {
		return s.write(ctx, writes[i])
	})
}

func smallestPut(writes []store.Write) int {
	smallest, least := -1, int64(math.MaxInt64)
	for i, w := range writes {
		if w.If != store.Always || w.CopyOf != "" || w.Deletes() {
			continue
		}
		if info, err := os.Stat(w.Source); err == nil && info.Size() < least {
			smallest, least = i, info.Size()
		}
	}
	return smallest
}

// probe performs a write, then repeats it under conditions that cannot hold. A store that ignores them gets
// the same bytes again, so no test object is ever left in the bucket.
func (s *Store) probe(ctx context.Context, w store.Write) error {
	if err := s.write(ctx, w); err != nil {
		return err
	}
	for _, w.If = range []store.Tag{store.Absent, `"00000000000000000000000000000000"`} {
		err := s.put(ctx, w)
		if err == nil { // Another run may have just deleted the object, and then the condition did hold.
			err = s.put(ctx, w)
		}
		switch {
		case err == nil, status(err) == http.StatusNotImplemented:
			return s.unprotected()
		case !conflicts(err):
			return s.explain("writing", w.Path, err)
		}
	}
	return nil
}

// conflicts covers a failed condition, a race inside S3, and If-Match on an object that is gone.
func conflicts(err error) bool {
	return slices.Contains([]int{http.StatusPreconditionFailed, http.StatusConflict, http.StatusNotFound}, status(err))
}

func (s *Store) write(ctx context.Context, w store.Write) error {
	if err := s.Check(w.Path); err != nil {
		return err
	}
	if s.unconditional.Load() {
		w.If = store.Always
	}
	var err error
	switch {
	case w.Deletes():
		_, err = s.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &s.bucket, Key: new(s.prefix + w.Path)})
		if err != nil && status(err) == http.StatusNotFound {
			return nil
		}
	case w.CopyOf != "" && w.If == store.Always:
		err = s.copy(ctx, w)
	default:
		// Few stores honour conditions on a copy, so a conditional one is an upload.
		if w.Source == "" {
			if w.Source, err = s.download(ctx, w.CopyOf); err != nil {
				return err
			}
		}
		err = s.put(ctx, w)
	}
	switch {
	case err == nil:
		return nil
	case w.If != store.Always && status(err) == http.StatusNotImplemented:
		if err := s.unprotected(); err != nil {
			return err
		}
		return s.write(ctx, w)
	case w.If == store.Always || !conflicts(err):
		return s.explain("writing", w.Path, err)
	case s.holds(ctx, w):
		// The SDK repeated a request whose answer was lost, or another run wrote the same.
		return nil
	}
	return fmt.Errorf("%s: %w", w.Path, store.ErrConflict)
}

func (s *Store) put(ctx context.Context, w store.Write) error {
	f, err := os.Open(w.Source)
	if err != nil {
		return err
	}
	defer f.Close()
	in := &s3.PutObjectInput{Bucket: &s.bucket, Key: new(s.prefix + w.Path), Body: f, ContentType: &w.MediaType, CacheControl: &w.CacheControl}
	if w.If == store.Absent {
		in.IfNoneMatch = new("*")
	} else if w.If != store.Always {
		in.IfMatch = new(string(w.If))
	}
	_, err = s.client.PutObject(ctx, in)
	return err
}

func (s *Store) copy(ctx context.Context, w store.Write) error {
	_, err := s.client.CopyObject(ctx, &s3.CopyObjectInput{
		Bucket: &s.bucket, Key: new(s.prefix + w.Path),
		CopySource:        new((&url.URL{Path: s.bucket + "/" + s.prefix + w.CopyOf}).EscapedPath()),
		MetadataDirective: types.MetadataDirectiveReplace,
		ContentType:       &w.MediaType, CacheControl: &w.CacheControl,
	})
	return err
}

func (s *Store) download(ctx context.Context, path string) (string, error) {
	from, _, err := s.Open(ctx, path)
	if err != nil {
		return "", err
	}
	defer from.Close()
	return s.scratch.Copy(from)
}

// holds reports whether the object has the write's content.
func (s *Store) holds(ctx context.Context, w store.Write) bool {
	stored, _, err := s.Open(ctx, w.Path)
	if err != nil {
		return false
	}
	defer stored.Close()
	wanted, err := os.Open(w.Source)
	if err != nil {
		return false
	}
	defer wanted.Close()
	a, b := sha256.New(), sha256.New()
	_, errA := io.Copy(a, stored)
	_, errB := io.Copy(b, wanted)
	return errors.Join(errA, errB) == nil && bytes.Equal(a.Sum(nil), b.Sum(nil))
}
