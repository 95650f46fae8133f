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

// State is what one verification leaves for the next.
type State struct {
	// History is the last entry that it saw.
	History catalog.Link `json:"history"`
	// IsFinished is set if all the documents of that entry's change had been written.
	IsFinished bool `json:"finished,omitempty"`
}

// ReadState returns the zero State for a file that is not there yet.
func ReadState(file string) (State, error) {
	data, err := os.ReadFile(file)
	if file == "" || errors.Is(err, fs.ErrNotExist) {
		return State{}, nil
	} else if err != nil {
		return State{}, fmt.Errorf("--state: %w", err)
	}
	state := State{History: catalog.Link{Number: -1}}
	if json.Unmarshal(data, &state) != nil || state.History.Number < 0 {
		return State{}, fmt.Errorf("--state: %s was not written by verify; "+
			"name another file, or delete it to start afresh", file)
	}
	return state, nil
}

// WriteState replaces the file in one step, since half of one would be refused.
func WriteState(file string, state State) error {
	f, err := os.CreateTemp(filepath.Dir(file), ".regen-state-")
	if err != nil {
		return fmt.Errorf("--state: %w", err)
	}
	defer os.Remove(f.Name())
	if err := errors.Join(json.NewEncoder(f).Encode(state), f.Sync(), f.Close()); err != nil {
		return fmt.Errorf("--state: %w", err)
	}
	return os.Rename(f.Name(), file)
}
