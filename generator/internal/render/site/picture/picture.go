// Package picture finds the images that a text shows from its own project, and makes them safe to serve.
package picture

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"path"
	"regexp"
	"slices"
)

// MaxSize bounds an image.
const MaxSize = 4 << 20

var rasters = map[string]string{"image/png": ".png", "image/jpeg": ".jpg", "image/gif": ".gif", "image/webp": ".webp"}

// Extension returns the file extension for an image, judging by its content. It returns "" for any other file.
func Extension(content []byte) string {
	if extension := rasters[http.DetectContentType(content)]; extension != "" {
		return extension
	}
	if _, isSVG := svgRoot(content); isSVG {
		return ".svg"
	}
	return ""
}

func svgRoot(content []byte) (attributes map[string]string, isSVG bool) {
	d := xml.NewDecoder(bytes.NewReader(content))
	d.Strict = false
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // The root's size is ASCII.
	for {
		token, err := d.RawToken()
		if err != nil {
			return nil, false
		}
		if root, ok := token.(xml.StartElement); ok {
			attributes = map[string]string{}
			for _, a := range root.Attr {
				attributes[a.Name.Local] = a.Value
			}
			return attributes, root.Name.Local == "svg"
		}
	}
}

var (
	length  = regexp.MustCompile(`^([0-9.]{1,20})(px|pt|mm|cm|in|em)?$`)
	viewBox = regexp.MustCompile(`^\s*\S+?[ ,]+\S+?[ ,]+([0-9.]{1,20})[ ,]+([0-9.]{1,20})\s*$`)
)

// Served is the content to publish under a name.
//
// An SVG that is opened directly runs its scripts, and most static hosts cannot send a policy against that. So each SVG
// is embedded as an image in a new SVG, where browsers run none of its scripts and load none of its resources.
func Served(name string, content []byte) []byte {
	if path.Ext(name) != ".svg" {
		return content
	}
	root, _ := svgRoot(content)
	width := length.FindStringSubmatch(root["width"])
	height := length.FindStringSubmatch(root["height"])
	if width == nil || height == nil {
		box := append(viewBox.FindStringSubmatch(root["viewBox"]), "", "", "")
		w := cmp.Or(box[1], "300")
		h := cmp.Or(box[2], "150") // As browsers take it.
		width = []string{w, w}
		height = []string{h, h}
	}
	const form = `<svg xmlns="http://www.w3.org/2000/svg" width="%s" height="%s" viewBox="0 0 %s %s">` +
		`<image width="%[3]s" height="%[4]s" href="data:image/svg+xml;base64,%s"/></svg>` + "\n"
	return fmt.Appendf(nil, form, width[0], height[0], width[1], height[1], base64.StdEncoding.EncodeToString(content))
}

// IsServed reports whether a name has an extension that [Extension] returns. Names from the catalog are checked too,
// since the catalog may have been tampered with.
func IsServed(name string) bool {
	return slices.Contains([]string{".png", ".jpg", ".gif", ".webp", ".svg"}, path.Ext(name))
}
