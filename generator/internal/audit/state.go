package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// verifyState is what one verification leaves for the next.
type verifyState struct {
	History *catalog.Link `json:"history"`
}

// ReadState returns the zero link for a file that is not there yet.
func ReadState(file string) (catalog.Link, error) {
	data, err := os.ReadFile(file)
	if file == "" || errors.Is(err, fs.ErrNotExist) {
		return catalog.Link{}, nil
	} else if err != nil {
		return catalog.Link{}, fmt.Errorf("--state: %w", err)
	}
	var state verifyState
	if json.Unmarshal(data, &state) != nil || state.History == nil || state.History.Number < 0 {
		return catalog.Link{}, fmt.Errorf("--state: %s was not written by verify; name another file, or delete it to start afresh", file)
	}
	return *state.History, nil
}

// WriteState replaces the file in one step, since half of one would be refused.
func WriteState(file string, head catalog.Link) error {
	f, err := os.CreateTemp(filepath.Dir(file), ".regen-state-")
	if err != nil {
		return fmt.Errorf("--state: %w", err)
	}
	defer os.Remove(f.Name())
	if err := errors.Join(json.NewEncoder(f).Encode(verifyState{History: &head}), f.Sync(), f.Close()); err != nil {
		return fmt.Errorf("--state: %w", err)
	}
	return os.Rename(f.Name(), file)
}
