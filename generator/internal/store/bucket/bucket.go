// Package bucket stores a registry in an object store. It has the logic that S3, Google Cloud Storage and Azure Blob
// Storage share: retries, conditional writes and listings. Each of those implements [Service].
//
// There is no lock. Conditional writes keep racing runs from overwriting each other. An endpoint that may ignore
// conditions is tested at the first write, and the user is warned if it does.
package bucket

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// Requests is the most requests that are in flight at once.
const Requests = 64

// Config describes a bucket.
type Config struct {
	Service Service
	Address Address
	// Name is the destination, fit to print.
	Name string
	// Matches is as in [store.Traits]. Check, if set, refuses further paths.
	Matches func(tag store.Tag, content []byte) bool
	Check   func(path string) error
	// Warn is set for a service that may lack conditional writes. An error from it stops the run.
	Warn func(string) error
}

// Store is a prefix in a bucket.
type Store struct {
	config  Config
	scratch *store.Scratch
	// warnUnconditional warns once that the service lacks conditional writes. An error from it stops the run.
	warnUnconditional func() error
	// unconditional is set once the service is found to lack conditional writes.
	unconditional atomic.Bool
	// probed is set once support for conditional writes has been tested, or if it needs no test.
	probed atomic.Bool
}

// Open returns the store for a bucket. It makes no request.
func Open(config Config) *Store {
	s := &Store{config: config, scratch: store.TempScratch()}
	s.probed.Store(config.Warn == nil)
	s.warnUnconditional = sync.OnceValue(func() error {
		s.unconditional.Store(true)
		const message = "this endpoint does not honour conditional writes, " +
			"so runs that publish at the same time can lose releases; publish one at a time"
		if config.Warn == nil {
			return errors.New(message)
		}
		return config.Warn(message)
	})
	return s
}

func (s *Store) key(path string) string { return s.config.Address.Prefix + path }

// Describe implements [store.Store].
func (s *Store) Describe() store.Traits {
	return store.Traits{Name: s.config.Name, KeepsHeaders: true, Matches: s.config.Matches}
}

// Check implements [store.Store].
func (s *Store) Check(path string) error {
	if err := store.CheckPath(path); err != nil || s.config.Check == nil {
		return err
	}
	return s.config.Check(path)
}

// Scratch implements [store.Store].
func (s *Store) Scratch() *store.Scratch { return s.scratch }

// Stat implements [store.Store].
func (s *Store) Stat(ctx context.Context, path string) (info store.Info, _ error) {
	err := s.withRetries(ctx, "reading", path, func() (err error) {
		info, err = s.config.Service.Head(ctx, s.key(path))
		return err
	})
	return info, err
}

// Open implements [store.Store].
func (s *Store) Open(ctx context.Context, path string) (io.ReadCloser, store.Info, error) {
	get := func() (body io.ReadCloser, info store.Info, _ error) {
		err := s.withRetries(ctx, "reading", path, func() (err error) {
			body, info, err = s.config.Service.Get(ctx, s.key(path))
			return err
		})
		return body, info, err
	}
	body, info, err := get()
	if err != nil {
		return nil, info, err
	}
	return web.Resumed(path, body, func() (io.ReadCloser, error) {
		body, now, err := get()
		if err == nil && now.Tag != info.Tag {
			return nil, errors.Join(store.ErrConflict, body.Close())
		}
		return body, err
	}), info, nil
}

// listPage fetches one page of a listing. The query's prefix and the returned keys are relative to the store's prefix.
func (s *Store) listPage(ctx context.Context, q Query) (page Page, _ error) {
	folder := q.Prefix
	q.Prefix = s.key(folder)
	err := s.withRetries(ctx, "listing", folder, func() (err error) {
		page, err = s.config.Service.List(ctx, q)
		return err
	})
	for i, object := range page.Objects {
		page.Objects[i].Key = strings.TrimPrefix(object.Key, s.config.Address.Prefix)
	}
	return page, err
}

// List implements [store.Store].
func (s *Store) List(ctx context.Context, folder string) ([]store.Listed, error) {
	var files []store.Listed
	for q := (Query{Prefix: store.Prefix(folder), Size: maxKeys}); ; {
		page, err := s.listPage(ctx, q)
		if err != nil {
			return nil, err
		}
		for _, object := range page.Objects {
			files = append(files, store.Listed{Path: object.Key, Modified: object.Modified})
		}
		if q.Token = page.Next; q.Token == "" {
			return store.SortListed(files), nil
		}
	}
}

// Commit implements [store.Store]. Apply has done all there is to do.
func (s *Store) Commit(context.Context, string) error { return nil }

// Close implements [store.Store].
func (s *Store) Close() error { return s.scratch.Close() }
