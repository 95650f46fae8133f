// Package lru is a cache of bounded size that keeps the most recently used values. regen uses it for work that
// consecutive releases share, such as reading unchanged files.
package lru

import "sync"

// generation is the size in bytes of one generation of entries. When the young generation is full, it becomes the old
// one, and the entries of the old one that were not used meanwhile are dropped.
const generation = 8 << 20

// Cache holds at most two generations. The zero Cache is empty, and it is safe for concurrent use.
type Cache[K comparable, V any] struct {
	mu         sync.Mutex
	young, old map[K]sized[V]
	size       int
}

type sized[V any] struct {
	value V
	size  int
}

// Get returns a value if it is still there.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if found, ok := c.young[key]; ok {
		return found.value, true
	}
	found, ok := c.old[key]
	if ok {
		c.put(key, found)
	}
	return found.value, ok
}

// Put adds a value. size is an estimate of its memory in bytes.
func (c *Cache[K, V]) Put(key K, value V, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(key, sized[V]{value: value, size: size})
}

func (c *Cache[K, V]) put(key K, entry sized[V]) {
	if c.young == nil || c.size > generation {
		c.old = c.young
		c.young = map[K]sized[V]{}
		c.size = 0
	}
	c.young[key] = entry
	c.size += entry.size
}
