package host

import (
	"errors"
	"io/fs"
	"net/http"
	"os"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Follow serves the registry in a folder, and picks up each later build, including the first. It serves each request
// with a copy of how, in which it sets Root and Settings.
func Follow(folder string, how Folder) http.Handler { return &folderHandler{folder: folder, how: how} }

type folderHandler struct {
	folder string
	how    Folder

	mu       sync.Mutex
	index    fs.FileInfo
	settings *catalog.Settings
}

// currentSettings reads the index again when it has been replaced.
func (h *folderHandler) currentSettings(root *os.Root) (*catalog.Settings, error) {
	info, err := root.Stat(catalog.IndexPath)
	if err != nil {
		return nil, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.index != nil && os.SameFile(info, h.index) && info.ModTime().Equal(h.index.ModTime()) {
		return h.settings, nil
	}
	data, err := root.ReadFile(catalog.IndexPath)
	if err != nil {
		return nil, err
	}
	index, err := catalog.DecodeIndex(data, root.ReadFile)
	if err != nil {
		return nil, err
	}
	h.index = info
	h.settings = &index.Settings
	return h.settings, nil
}

func (h *folderHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	root, err := os.OpenRoot(h.folder)
	var settings *catalog.Settings
	if err == nil {
		defer root.Close()
		settings, err = h.currentSettings(root)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		http.Error(w, "there is no registry here yet", http.StatusNotFound)
	case err != nil:
		http.Error(w, "the registry cannot be read; `regen verify` says why", http.StatusInternalServerError)
	default:
		served := h.how
		served.Root = root
		served.Settings = settings
		served.ServeHTTP(w, r)
	}
}
