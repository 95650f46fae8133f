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
	// worthListing is the fewest paths for which a listing is asked.
	worthListing = 4
	// keysPerPath keeps a page small where few paths lie among many files.
	keysPerPath = 8
	// minKeys reaches across the pages of a package's earlier releases. maxKeys is the services' own limit.
	minKeys = 200
	maxKeys = 1000
)

// survey is the answers so far.
type survey struct {
	store *Store
	turns chan struct{}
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
	v := &survey{store: s, turns: make(chan struct{}, Requests), found: map[string]store.Info{}}
	for _, group := range byTop {
		slices.Sort(group)
		v.start(ctx, slices.Compact(group))
	}
	v.wait.Wait()
	return v.found
}

// start lists one page from the first of some sorted paths, and then the halves of what is left side by side.
func (v *survey) start(ctx context.Context, paths []string) {
	if len(paths) < worthListing {
		return
	}
	v.wait.Go(func() {
		v.turns <- struct{}{}
		answers := v.store.answer(ctx, paths)
		<-v.turns
		v.mu.Lock()
		maps.Copy(v.found, answers)
		v.mu.Unlock()
		if rest := paths[len(answers):]; len(answers) > 0 {
			v.start(ctx, rest[:len(rest)/2])
			v.start(ctx, rest[len(rest)/2:])
		}
	})
}

// answer is for the first of some sorted paths, as far as one listing goes. It is for none where the credentials
// may not list, or the endpoint does not list in order.
func (s *Store) answer(ctx context.Context, paths []string) map[string]store.Info {
	first, last := paths[0], paths[len(paths)-1]
	page, err := s.page(ctx, Query{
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
		listed[object.Key], end = object.Info, object.Key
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

// commonFolder ends with its slash.
func commonFolder(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:strings.LastIndexByte(a[:n], '/')+1]
}
