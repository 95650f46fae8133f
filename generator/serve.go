package generator

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/host"
)

// Handler serves the registry in a folder with the media types and headers that its clients need, whatever
// host it was built for. It follows later builds, the first one included, and checks no credentials.
func Handler(folder string) (http.Handler, error) {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%s is not a folder; run `regen build` first, or name the folder to serve", Redact(folder, nil))
	}
	return &folderHandler{folder: folder, routes: allRoutes()}, nil
}

type folderHandler struct {
	folder string
	routes host.Routes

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
	index, err := catalog.DecodeIndex(data)
	if err != nil {
		return nil, err
	}
	h.index, h.settings = info, &index.Settings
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
		host.Folder{Root: root, Routes: h.routes, Settings: settings}.ServeHTTP(w, r)
	}
}
