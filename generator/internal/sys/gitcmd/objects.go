package gitcmd

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/sys/lru"
)

// Object is a blob or a tree.
type Object struct {
	ID      string
	Content []byte
}

// ErrNoObject is the error for a name that is not in the repository, or whose object is too large to hold.
var ErrNoObject = errors.New("git has no such object of a size that can be held")

const maxObject = 16 << 20

// Objects reads a repository's objects through one `git cat-file --batch` process, which starts at the first read. It
// is safe for concurrent use.
type Objects struct {
	git Git

	mu       sync.Mutex
	requests *os.File
	replies  *bufio.Reader
	stop     func()
	cache    lru.Cache[string, Object]
}

// Repositories has the [Objects] of a run, by folder. The zero value is ready.
type Repositories struct {
	mu   sync.Mutex
	open map[string]*Objects
}

// At returns the reader of the repository in a folder.
func (r *Repositories) At(git Git, folder string) *Objects {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.open == nil {
		r.open = map[string]*Objects{}
	}
	if r.open[folder] == nil {
		r.open[folder] = &Objects{git: git.In(folder)}
	}
	return r.open[folder]
}

// Close ends the processes. No read may be under way.
func (r *Repositories) Close() {
	for _, objects := range r.open {
		if objects.stop != nil {
			objects.stop()
		}
	}
}

func (o *Objects) start(ctx context.Context) error {
	stdin, requests, err := os.Pipe()
	if err != nil {
		return err
	}
	replies, stdout := io.Pipe()
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx)) // The process outlives the step that starts it.
	var running sync.WaitGroup
	running.Go(func() {
		defer stdin.Close()
		stdout.CloseWithError(o.git.Stream(ctx, stdin, stdout, "cat-file", "--batch"))
	})
	o.requests = requests
	o.replies = bufio.NewReader(replies)
	o.stop = func() {
		cancel()
		_ = errors.Join(requests.Close(), replies.Close())
		running.Wait()
	}
	return nil
}

// Read returns the object with an ID or another name, such as v1.0.0:main.tf. The caller must not change the content.
func (o *Objects) Read(ctx context.Context, name string) (Object, error) {
	if object, ok := o.cache.Get(name); ok {
		return object, nil
	}
	object, err := o.readUncached(ctx, name)
	if err == nil {
		o.cache.Put(object.ID, object, len(object.Content))
	}
	return object, err
}

func (o *Objects) readUncached(ctx context.Context, name string) (Object, error) {
	if strings.ContainsAny(name, "\r\n") {
		return Object{}, ErrNoObject
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.stop == nil {
		if err := o.start(ctx); err != nil {
			return Object{}, err
		}
	}
	defer context.AfterFunc(ctx, o.stop)() // A partial clone may be waiting for its server.
	if _, err := fmt.Fprintln(o.requests, name); err != nil {
		return Object{}, err
	}
	header, err := o.replies.ReadString('\n')
	if err != nil {
		return Object{}, err
	}
	fields := strings.Fields(header)
	size, err := strconv.Atoi(fields[len(fields)-1])
	if err != nil { // git answered "NAME missing".
		return Object{}, ErrNoObject
	}
	if size > maxObject {
		_, err := o.replies.Discard(size + 1)
		return Object{}, errors.Join(ErrNoObject, err)
	}
	content := make([]byte, size+1) // A line break ends the answer.
	_, err = io.ReadFull(o.replies, content)
	return Object{ID: fields[0], Content: content[:size:size]}, err
}
