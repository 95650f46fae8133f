package archive

// Tree visits entries. It can be walked more than once.
type Tree func(visit func(Entry) error) error

// Rename gives the entries other names, and drops those for which rename returns false.
func (t Tree) Rename(rename func(name string) (string, bool)) Tree {
	return func(visit func(Entry) error) error {
		return t(func(e Entry) error {
			name, keep := rename(e.Name)
			if !keep {
				return nil
			}
			e.Name = name
			return visit(e)
		})
	}
}

// MaxCached is the size of the largest tree that [Tree.Cached] keeps in memory. Nearly every module is smaller.
const MaxCached = 32 << 20

// Cached keeps a small tree in memory from its first walk, so that the later ones unpack nothing. It is not safe
// for concurrent use.
func (t Tree) Cached() Tree {
	var entries []Entry
	var size int64
	whole := false
	fill := func(visit func(Entry) error) error {
		entries = nil
		size = 0
		err := t(func(e Entry) error {
			size += e.Size
			if size > MaxCached {
				entries = nil
				return visit(e)
			}
			if e.Mode.IsRegular() {
				content, err := e.ReadHead(MaxCached)
				if err != nil {
					return err
				}
				e = e.Holding(content)
			}
			entries = append(entries, e)
			return visit(e)
		})
		whole = err == nil && size <= MaxCached
		return err
	}
	return func(visit func(Entry) error) error {
		if size > MaxCached {
			return t(visit)
		}
		if !whole {
			return fill(visit)
		}
		return Listed(entries)(visit)
	}
}

// Listed is a tree of entries that can be read at any time.
func Listed(entries []Entry) Tree {
	return func(visit func(Entry) error) error {
		for _, e := range entries {
			if err := visit(e); err != nil {
				return err
			}
		}
		return nil
	}
}
