package inventory

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// Secret is a file inside a private registry's tree that must not be served.
type Secret struct {
	Path string
	// What is "a gate file" or "a tokens file".
	What string
}

// Problem completes a sentence whose subject is the file.
func (s Secret) Problem() string {
	return "is " + s.What + " inside the registry's tree, and would be served with it"
}

// Fix says what to do about the file.
func (s Secret) Fix() string {
	return "move it out of the tree; if the tree has been deployed with it, " +
		"run `regen gate` again and deploy the new gate"
}

// FindSecrets reads the start of some files.
func FindSecrets(ctx context.Context, from *published.Reader, files []store.Listed) ([]Secret, error) {
	found := make([]Secret, len(files))
	err := parallel.Each(ctx, parallel.Requests(), len(files), func(ctx context.Context, i int) error {
		if files[i].IsLink {
			return nil
		}
		file, err := from.File(files[i].Path).Fetch(ctx)
		if errors.Is(err, fs.ErrNotExist) || store.CheckPath(files[i].Path) != nil {
			return nil
		} else if err != nil {
			return err
		}
		defer file.Close()
		head, err := io.ReadAll(io.LimitReader(file, token.HeadSize))
		if what, isSecret := token.Recognize(head); isSecret {
			found[i] = Secret{Path: files[i].Path, What: what}
		}
		return err
	})
	return slices.DeleteFunc(found, func(s Secret) bool { return s.Path == "" }), err
}
