package bucket

import (
	"bytes"
	"context"
	"crypto/md5" //nolint:gosec // See put.
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// Apply implements [store.Store].
func (s *Store) Apply(ctx context.Context, writes []store.Write) error {
	if !s.probed.Load() {
		if i := smallestPut(writes); i >= 0 && !s.probed.Swap(true) {
			if err := s.probe(ctx, writes[i]); err != nil {
				return err
			}
			writes = slices.Delete(slices.Clone(writes), i, i+1)
		}
	}
	return parallel.Each(ctx, Requests, len(writes), func(ctx context.Context, i int) error {
		return s.write(ctx, writes[i])
	})
}

// smallestPut returns the index of the smallest unconditional upload, which is the cheapest to probe with, or -1.
func smallestPut(writes []store.Write) int {
	smallest := -1
	least := int64(math.MaxInt64)
	for i, w := range writes {
		if w.If != store.Always || w.CopyOf != "" || w.Deletes() {
			continue
		}
		if info, err := os.Stat(w.Source); err == nil && info.Size() < least {
			smallest = i
			least = info.Size()
		}
	}
	return smallest
}

// probe tests whether the service honours conditions. It performs a write, then repeats it under conditions that
// cannot hold. A service that ignores them gets the same bytes again, so no test object is left in the bucket.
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
		case err == nil, outcome(err) == Unconditional:
			return s.warnUnconditional()
		case !isConflict(err):
			return err
		}
	}
	return nil
}

// isConflict reports whether a conditional write failed because the object has changed or is gone.
func isConflict(err error) bool { return outcome(err) == Unmet || outcome(err) == Missing }

func (s *Store) write(ctx context.Context, w store.Write) error {
	if err := s.Check(w.Path); err != nil {
		return err
	}
	if s.unconditional.Load() {
		w.If = store.Always
	}
	service := s.config.Service
	if w.Deletes() {
		err := s.withRetries(ctx, "deleting", w.Path, func() error { return service.Delete(ctx, s.key(w.Path)) })
		if outcome(err) == Missing || outcome(err) == InTheWay {
			return nil
		}
		return err
	}
	// Few services honour conditions on a copy, so a conditional one is an upload.
	if w.CopyOf != "" && w.If == store.Always {
		err := s.writeWithRetries(ctx, w, func() error { return service.Copy(ctx, s.key(w.CopyOf), s.key(w.Path), w) })
		if !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	return s.upload(ctx, w)
}

// upload puts a file's content, and turns a failed condition into [store.ErrConflict].
func (s *Store) upload(ctx context.Context, w store.Write) (err error) {
	if w.Source == "" {
		if w.Source, err = s.download(ctx, w.CopyOf); err != nil {
			return err
		}
	}
	switch err := s.put(ctx, w); {
	case outcome(err) == InTheWay && w.Displace:
		return s.displace(ctx, w)
	case err == nil, w.If == store.Always:
		return err
	case outcome(err) == Unconditional:
		if err := s.warnUnconditional(); err != nil {
			return err
		}
		return s.write(ctx, w)
	case !isConflict(err):
		return err
	case s.holds(ctx, w):
		// A request whose answer was lost has been repeated, or another run wrote the same.
		return nil
	}
	return fmt.Errorf("%s: %w", w.Path, store.ErrConflict)
}

// displace swaps the file x with x/index.json, or the reverse. Readers find neither for a moment.
func (s *Store) displace(ctx context.Context, w store.Write) error {
	obstacle, isIndex := strings.CutSuffix(w.Path, "/index.json")
	if !isIndex {
		obstacle += "/index.json"
	}
	if err := s.write(ctx, store.Write{Path: obstacle}); err != nil {
		return err
	}
	w.Displace = false
	return s.upload(ctx, w)
}

func (s *Store) put(ctx context.Context, w store.Write) error {
	f, err := os.Open(w.Source)
	if err != nil {
		return err
	}
	defer f.Close()
	sum := md5.New() //nolint:gosec // It is the checksum that every service takes.
	size, err := io.Copy(sum, f)
	if err != nil {
		return err
	}
	return s.writeWithRetries(ctx, w, func() error {
		content := Content{SectionReader: io.NewSectionReader(f, 0, size), MD5: sum.Sum(nil)}
		return s.config.Service.Put(ctx, s.key(w.Path), content, w)
	})
}

// writeWithRetries also retries when an obstacle is reported that the write did not expect. A service that is backed
// by a file system deletes empty folders, and gives the same error if a write's folder has just been deleted.
func (s *Store) writeWithRetries(ctx context.Context, w store.Write, call func() error) error {
	return s.withRetries(ctx, "writing", w.Path, func() error {
		err := call()
		if outcome(err) == InTheWay && !w.Displace {
			return &Failure{Outcome: Transient, Err: err}
		}
		return err
	})
}

// download fetches an object into the scratch folder, and returns the file's path.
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
	storedSum := sha256.New()
	if _, err := io.Copy(storedSum, stored); err != nil {
		return false
	}
	wantedSum := sha256.New()
	if _, err := io.Copy(wantedSum, wanted); err != nil {
		return false
	}
	return bytes.Equal(storedSum.Sum(nil), wantedSum.Sum(nil))
}
