// Package bounded reads whole files and streams into memory. Each function has a limit on the size, so that no input
// can exhaust the memory, and returns an error instead of a part of a larger input.
package bounded

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// MaxDocument is the limit on a document, such as a file of the catalog or a server's answer.
	MaxDocument = 64 << 20
	// MaxText is the limit on a readme, a docs page, a template or a metadata file.
	MaxText = 4 << 20
)

// ReadDocument reads a stream of up to [MaxDocument] bytes.
func ReadDocument(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxDocument+1))
	if len(data) > MaxDocument {
		return nil, errors.New("the document is larger than the limit of 64 MiB")
	}
	return data, err
}

// ReadText reads a text file of up to [MaxText] bytes, and returns it as UTF-8.
func ReadText(path string) ([]byte, error) {
	data, err := ReadFile(path)
	return DecodeText(data), err
}

// ReadFile reads a file of up to [MaxText] bytes.
func ReadFile(path string) ([]byte, error) { return ReadFileUpTo(path, MaxText) }

// ReadFileUpTo reads a file of up to limit bytes.
func ReadFileUpTo(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB; shorten or split it", path, limit>>20)
	}
	return data, err
}

// DecodeText converts UTF-16 with a byte order mark to UTF-8, and drops the byte order mark of UTF-8.
func DecodeText(data []byte) []byte {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
		return decoded
	}
	return data
}
