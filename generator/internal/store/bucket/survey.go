package s3

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/regen-registry/regen/generator/internal/store"
)

const (
	// worthListing is the fewest paths for which a listing is asked.
	worthListing = 4
	// keysPerPath keeps a page small where few paths lie among many files. maxKeys is S3's own limit.
	keysPerPath = 8
	maxKeys     = 1000
)

// survey is the answers so far.
type survey struct {
	store *Store
	turns chan struct{}
	wait  sync.WaitGroup

	mu    sync.Mutex
	found map[string]store.Info
}

// Survey implements [store.Surveyor]. Each page starts at a path that is asked for, so the number of requests
// follows the paths and not the size of the bucket.
func (s *Store) Survey(ctx context.Context, paths []string) map[string]store.Info {
	byTop := map[string][]string{}
	for _, path := range paths {
		if top, _, nested := strings.Cut(path, "/"); nested {
			byTop[top] = append(byTop[top], path)
		}
	}
	v := &survey{store: s, turns: make(chan struct{}, requests), found: map[string]store.Info{}}
	for _, group := range byTop {
		slices.Sort(group)
		v.start(ctx, slices.Compact(group))
	}
	v.wait.Wait()
	return v.found
}

// start lists one page from the first of some sorted paths, and then the halves of what is left side by side.
func (v *survey) start(ctx context.Context, paths []string) {
	if len(paths) < worthListing {
		return
	}
	v.wait.Go(func() {
		v.turns <- struct{}{}
		answers := v.store.page(ctx, paths)
		<-v.turns
		v.mu.Lock()
		maps.Copy(v.found, answers)
		v.mu.Unlock()
		if rest := paths[len(answers):]; len(answers) > 0 {
			v.start(ctx, rest[:len(rest)/2])
			v.start(ctx, rest[len(rest)/2:])
		}
	})
}

// page answers for the first of some sorted paths, as far as one listing goes. It answers for none where the
// credentials may not list, or the endpoint does not list in order.
func (s *Store) page(ctx context.Context, paths []string) map[string]store.Info {
	first, last := paths[0], paths[len(paths)-1]
	out, err := s.client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{
		Bucket:     &s.bucket,
		Prefix:     new(s.prefix + commonFolder(first, last)),
		StartAfter: new(s.prefix + first[:len(first)-1]),
		MaxKeys:    new(int32(min(len(paths)*keysPerPath, maxKeys))),
	})
	if err != nil {
		return nil
	}
	listed := map[string]store.Info{}
	var end string
	for _, object := range out.Contents {
		path := strings.TrimPrefix(aws.ToString(object.Key), s.prefix)
		if path <= end || aws.ToString(object.ETag) == "" {
			return nil
		}
		listed[path], end = store.Info{Tag: quoted(*object.ETag), Size: aws.ToInt64(object.Size)}, path
	}
	answers := map[string]store.Info{}
	for _, path := range paths {
		if aws.ToBool(out.IsTruncated) && path > end {
			break
		}
		info, exists := listed[path]
		if !exists {
			info.Tag = store.Absent
		}
		answers[path] = info
	}
	return answers
}

// commonFolder ends with its slash.
func commonFolder(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:strings.LastIndexByte(a[:n], '/')+1]
}

// quoted is an ETag as a header has it. Some stores list it bare.
func quoted(etag string) store.Tag { return store.Tag(`"` + strings.Trim(etag, `"`) + `"`) }
