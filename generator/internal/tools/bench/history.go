//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// The lengths of the two histories.
const (
	shortHistory = 10
	longHistory  = 10_000
)

// history measures one more signed publish beside a short history and beside a long one.
func (b *bench) history() error {
	version := 0
	nextRelease := func() (string, error) {
		version++
		return b.writeVersions(load{fmt.Sprint("next", version), 1, 1, 6, 36_000}, fmt.Sprintf("2.%d.%%d", version))
	}
	publishTo := func(tree string) (sample, error) {
		project, err := nextRelease()
		if err != nil {
			return sample{}, err
		}
		return b.command(project, b.regen, "publish", tree)
	}
	var trees [2]string
	var onS3 [2]sample
	for i, entries := range []int{shortHistory, longHistory} {
		trees[i] = filepath.Join(b.dir, fmt.Sprint("history", entries))
		if _, err := publishTo(trees[i]); err != nil {
			return err
		}
		if err := extendHistory(trees[i], entries-1); err != nil {
			return err
		}
		// The last entry is a real one, so that the measured runs start from a head that the key has signed.
		if _, err := publishTo(trees[i]); err != nil {
			return err
		}
		project, err := nextRelease()
		if err != nil {
			return err
		}
		if onS3[i], err = b.publishBeside(trees[i], project); err != nil {
			return err
		}
	}
	m, err := medians(b.runs,
		func() (sample, error) { return publishTo(trees[0]) },
		func() (sample, error) { return publishTo(trees[1]) })
	if err != nil {
		return err
	}
	fmt.Printf("\nhistory: one more release\n  after 10 entries: %s and %d S3 requests\n", m[0], onS3[0].requests)
	target("after 10,000, on a folder", m[1].String(), "at most 1.2 times", m[1].per(m[0]) <= 1.2)
	target("after 10,000, on S3", fmt.Sprintf("%d requests", onS3[1].requests), "no more",
		onS3[1].requests <= onS3[0].requests)
	return nil
}

// document is a JSON object whose fields are kept as they are, whatever the catalog's format has.
type document map[string]json.RawMessage

func readDocument(file string) (document, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var d document
	err = json.Unmarshal(data, &d)
	return d, err
}

// encode is for values that always have a JSON form.
func encode[T int | catalog.History | document](value T) []byte {
	data, _ := json.Marshal(value)
	return data
}

// extendHistory lengthens a tree's history to some number of entries, since that many real runs would take too long.
// The new entries are copies of the head, without its events and its signature.
func extendHistory(tree string, entries int) error {
	indexFile := filepath.Join(tree, catalog.IndexPath)
	index, err := readDocument(indexFile)
	if err != nil {
		return err
	}
	var history catalog.History
	if err := json.Unmarshal(index["history"], &history); err != nil {
		return err
	}
	entry, err := readDocument(filepath.Join(tree, history.Head.Path()))
	if err != nil {
		return err
	}
	entry["events"] = json.RawMessage("[]")
	delete(entry, "signer")
	for number := history.Head.Number + 1; number <= entries; number++ {
		entry["number"] = encode(number)
		entry["after"] = encode(history)
		data := encode(entry)
		link := catalog.Link{Number: number, SHA256: catalog.Sum(data)}
		if err := os.WriteFile(filepath.Join(tree, link.Path()), data, 0o644); err != nil {
			return err
		}
		history = history.With(link)
	}
	index["history"] = encode(history)
	defer syscall.Sync()
	return os.WriteFile(indexFile, encode(index), 0o644)
}
