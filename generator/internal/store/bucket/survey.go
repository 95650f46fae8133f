package bucket

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/store"
)

const (
	// minPathsToList is the fewest paths for which a listing is worth a request.
	minPathsToList = 4
	// keysPerPath keeps a page small where few paths lie among many files.
	keysPerPath = 8
	// minKeys is enough to get past the files of a package's earlier releases. maxKeys is the services' own limit.
	minKeys = 200
	maxKeys = 1000
)

// survey is the state of one call of [Store.Survey].
type survey struct {
	store *Store
	slots chan struct{}
	wait  sync.WaitGroup

	mu    sync.Mutex
	found map[string]store.Info
}

// Survey implements [store.Surveyor]. Each page starts at a path that is asked for, so the number of requests
// follows the paths and not the size of the bucket.
func (s *Store) Survey(ctx context.Context, paths []string) map[string]store.Info {
	byTop := map[string][]string{}
	for _, path := range paths {
		if top, _, nested := strings.Cut(path, "/"); nested {
			byTop[top] = append(byTop[top], path)
		}
	}
	v := &survey{store: s, slots: make(chan struct{}, Requests), found: map[string]store.Info{}}
	for _, group := range byTop {
		slices.Sort(group)
		v.start(ctx, slices.Compact(group))
	}
	v.wait.Wait()
	return v.found
}

// start lists one page, beginning at the first of the sorted paths. It splits the paths beyond that page in two, and
// surveys both halves concurrently.
func (v *survey) start(ctx context.Context, paths []string) {
	if len(paths) < minPathsToList {
		return
	}
	v.wait.Go(func() {
		v.slots <- struct{}{}
		answers := v.store.statByListing(ctx, paths)
		<-v.slots
		v.mu.Lock()
		maps.Copy(v.found, answers)
		v.mu.Unlock()
		if rest := paths[len(answers):]; len(answers) > 0 {
			v.start(ctx, rest[:len(rest)/2])
			v.start(ctx, rest[len(rest)/2:])
		}
	})
}

// statByListing describes as many of the sorted paths as one page of a listing covers. It returns nothing if the
// credentials may not list, or if the endpoint does not list in order.
func (s *Store) statByListing(ctx context.Context, paths []string) map[string]store.Info {
	first := paths[0]
	last := paths[len(paths)-1]
	page, err := s.listPage(ctx, Query{
		Prefix: commonFolder(first, last),
		After:  s.key(first[:len(first)-1]),
		Size:   int32(min(max(len(paths)*keysPerPath, minKeys), maxKeys)),
	})
	if err != nil {
		return nil
	}
	listed := map[string]store.Info{}
	var end string
	for _, object := range page.Objects {
		if object.Key <= end || object.Tag == Quoted("") {
			return nil
		}
		listed[object.Key] = object.Info
		end = object.Key
	}
	answers := map[string]store.Info{}
	for _, path := range paths {
		if page.Next != "" && path > end {
			break
		}
		info, exists := listed[path]
		if !exists {
			info.Tag = store.Absent
		}
		answers[path] = info
	}
	return answers
}

// commonFolder returns the deepest folder that has both paths in it, with a trailing slash.
func commonFolder(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:strings.LastIndexByte(a[:n], '/')+1]
}
