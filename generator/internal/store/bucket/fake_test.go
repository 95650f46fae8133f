package bucket

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/regen-registry/regen/generator/internal/store"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// fakeService is a bucket in a map. An object's tag is its content in quotes. It cannot copy.
type fakeService struct {
	mu      sync.Mutex
	objects map[string]string
	// refusals are the outcomes of the next requests. Later requests are served.
	refusals []Outcome
	requests int
	// ignoresConditions makes every Put succeed. losesReply makes the next Put fail after it has stored the object.
	ignoresConditions, losesReply bool
}

func refusal(o Outcome) error { return &Failure{Outcome: o, Err: errors.New("refused by the fake")} }

// open returns a store for the prefix pre/.
func (f *fakeService) open(t *testing.T, warn func(string) error) *Store {
	if f.objects == nil {
		f.objects = map[string]string{}
	}
	s := Open(Config{Service: f, Address: Address{Scheme: "fake", Bucket: "b", Prefix: "pre/"}, Warn: warn})
	t.Cleanup(func() { kit.Must(t, s.Close()) })
	return s
}

// serve counts a request, and runs it under the lock unless it is refused.
func (f *fakeService) serve(request func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests++
	if len(f.refusals) == 0 {
		return request()
	}
	next := f.refusals[0]
	f.refusals = f.refusals[1:]
	return refusal(next)
}

func (f *fakeService) info(key string) store.Info {
	content, exists := f.objects[key]
	if !exists {
		return store.Info{Tag: store.Absent}
	}
	return store.Info{Tag: Quoted(content), Size: int64(len(content))}
}

func (f *fakeService) Head(ctx context.Context, key string) (store.Info, error) {
	_, info, err := f.Get(ctx, key)
	return info, err
}

func (f *fakeService) Get(_ context.Context, key string) (body io.ReadCloser, info store.Info, err error) {
	err = f.serve(func() error {
		if info = f.info(key); info.Tag == store.Absent {
			return refusal(Missing)
		}
		body = io.NopCloser(strings.NewReader(f.objects[key]))
		return nil
	})
	return body, info, err
}

func (f *fakeService) List(_ context.Context, q Query) (page Page, err error) {
	err = f.serve(func() error {
		for _, key := range slices.Sorted(maps.Keys(f.objects)) {
			if !strings.HasPrefix(key, q.Prefix) || key <= max(q.After, q.Token) {
				continue
			}
			if len(page.Objects) == int(q.Size) {
				page.Next = page.Objects[q.Size-1].Key
				break
			}
			page.Objects = append(page.Objects, Object{Key: key, Info: f.info(key)})
		}
		return nil
	})
	return page, err
}

func (f *fakeService) Put(_ context.Context, key string, content Content, w store.Write) error {
	return f.serve(func() error {
		if w.If != store.Always && w.If != f.info(key).Tag && !f.ignoresConditions {
			return refusal(Unmet)
		}
		data, err := io.ReadAll(content)
		f.objects[key] = string(data)
		if f.losesReply {
			f.losesReply = false
			return io.ErrUnexpectedEOF
		}
		return err
	})
}

func (*fakeService) Copy(context.Context, string, string, store.Write) error {
	return errors.ErrUnsupported
}

func (f *fakeService) Delete(_ context.Context, key string) error {
	return f.serve(func() error {
		delete(f.objects, key)
		return nil
	})
}
