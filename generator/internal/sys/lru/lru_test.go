package lru

import "testing"

func TestWhatIsUsedStays(t *testing.T) {
	var cache Cache[int, string]
	cache.Put(-1, "used", 1)
	for i := range 100 {
		cache.Put(i, "filler", generation/10)
		if value, _ := cache.Get(-1); value != "used" {
			t.Fatalf("it is gone after %d more", i)
		}
	}
	if held := len(cache.young) + len(cache.old); held > 24 {
		t.Errorf("%d values are held", held)
	}
}
