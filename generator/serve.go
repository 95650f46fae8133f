package generator

import (
	"fmt"
	"net/http"
	"os"

	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/host"
)

// Handler serves the registry in a folder with the media types and headers that its clients need, whatever
// host it was built for. It follows later builds, the first one included, and checks no credentials.
func Handler(folder string) (http.Handler, error) { return handler(folder, nil) }

func handler(folder string, gate *host.Gate) (http.Handler, error) {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%s is not a folder; run `regen build` first, or name the folder to serve",
			Redact(folder, nil))
	}
	return host.Follow(folder, host.Folder{Routes: render.Routes(), Answerers: render.Answerers(), Gate: gate}), nil
}
