package history

import (
	"context"
	"io/fs"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// chain is a stored history. Each fetch takes a second, and is counted.
type chain struct {
	catalog.History
	links   []catalog.Link
	files   map[string][]byte
	mu      sync.Mutex
	fetches int
}

func newChain(t *testing.T, length int) *chain {
	c := &chain{files: map[string][]byte{}}
	for i := range length {
		data, link, err := (&catalog.HistoryEntry{Number: i + 1, After: c.History}).Encode()
		kit.Must(t, err)
		c.History, c.links, c.files[link.Path()] = c.With(link), append(c.links, link), data
	}
	return c
}

func (c *chain) fetch(_ context.Context, path string) ([]byte, error) {
	time.Sleep(time.Second)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fetches++
	if c.files[path] == nil {
		return nil, fs.ErrNotExist
	}
	return c.files[path], nil
}

// The clock is synctest's, so it counts the fetches that wait for one another.
func TestEntriesAreFetchedOnceAndSideBySide(t *testing.T) {
	for length, maxRounds := range map[int]int{0: 0, 1: 1, 100: 100, 101: 101, 10_000: 800} {
		synctest.Test(t, func(t *testing.T) {
			c, start := newChain(t, length), time.Now()
			entries, err := Read(t.Context(), c.History, c.fetch)
			kit.Must(t, err)
			if rounds := int(time.Since(start).Seconds()); len(entries) != length || c.fetches != length || rounds > maxRounds {
				t.Errorf("%d entries: read %d, with %d fetches in %d rounds", length, len(entries), c.fetches, rounds)
			}
			for i, entry := range entries {
				if entry.Link != c.links[i] {
					t.Fatalf("entry %d is %v", i+1, entry.Link)
				}
			}
		})
	}
}

func TestAMissingEntryIsNamed(t *testing.T) {
	for _, number := range []int{1, 99, 100, 101, 250} {
		synctest.Test(t, func(t *testing.T) {
			c := newChain(t, 250)
			path := c.links[number-1].Path()
			delete(c.files, path)
			_, err := Read(t.Context(), c.History, c.fetch)
			kit.Fails(t, err, path)
		})
	}
}

func TestHoldsKnowsItsOwnEntries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newChain(t, 250)
		for _, link := range c.links {
			other := catalog.Link{Number: link.Number, SHA256: catalog.Sum(nil)}
			own, err := Holds(t.Context(), c.History, link, c.fetch)
			kit.Must(t, err)
			foreign, err := Holds(t.Context(), c.History, other, c.fetch)
			kit.Must(t, err)
			if !own || foreign {
				t.Errorf("entry %d: its own %v, another %v", link.Number, own, foreign)
			}
		}
	})
}
