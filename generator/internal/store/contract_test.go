package store_test

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/azure"
	"github.com/regen-registry/regen/generator/internal/store/bucket"
	"github.com/regen-registry/regen/generator/internal/store/dir"
	"github.com/regen-registry/regen/generator/internal/store/gcs"
	"github.com/regen-registry/regen/generator/internal/store/git"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	"github.com/regen-registry/regen/generator/internal/store/s3"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// place is a destination: how to open it, and how to read it without the store.
type place struct {
	open  func() (store.Store, error)
	files func() kit.Files
}

func setEnv(t *testing.T, variables []string) {
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}

func cloudPlace(t *testing.T, b kit.CloudBucket) place {
	setEnv(t, b.Env)
	return place{files: b.Files, open: func() (store.Store, error) {
		switch scheme, _, _ := strings.Cut(b.Destination, ":"); scheme {
		case "gs":
			return gcs.Open(t.Context(), b.Destination, b.Env, bucket.Client(nil, time.Minute))
		case "azblob":
			return azure.Open(b.Destination, b.Env, bucket.Client(nil, time.Minute))
		}
		return s3.Open(t.Context(), b.Destination, time.Minute, errors.New)
	}}
}

func s3Place(t *testing.T, secure bool) place {
	fake := kit.NewS3()
	server := httptest.NewUnstartedServer(fake)
	t.Cleanup(server.Close)
	var env []string
	if secure {
		server.StartTLS()
		env = []string{"AWS_CA_BUNDLE=" + kit.Certificate(t, server)}
	} else {
		server.Start()
	}
	setEnv(t, append(kit.S3Env(server.URL), env...))
	bucket := fake.Bucket(t)
	return place{
		open: func() (store.Store, error) {
			return s3.Open(t.Context(), "s3://"+bucket.Name+"/a/prefix/", time.Minute, errors.New)
		},
		files: func() kit.Files {
			files := kit.Files{}
			for key, content := range bucket.Files() {
				files[strings.TrimPrefix(key, "a/prefix/")] = content
			}
			return files
		},
	}
}

var places = map[string]func(*testing.T) place{
	"folder": func(t *testing.T) place {
		sh := kit.NewShell(t)
		return place{
			open:  func() (store.Store, error) { return dir.Open(t.Context(), sh.Path("new/public"), func() {}) },
			files: func() kit.Files { return sh.Tree("new/public") },
		}
	},
	"memory": func(*testing.T) place {
		tree := &memory.Tree{}
		return place{open: func() (store.Store, error) { return tree.Open(), nil }, files: func() kit.Files { return tree.Files() }}
	},
	"s3":          func(t *testing.T) place { return s3Place(t, false) },
	"s3 over TLS": func(t *testing.T) place { return s3Place(t, true) },
	"git": func(t *testing.T) place {
		kit.Slow(t)
		repository := kit.NewRepository(t)
		return place{
			open: func() (store.Store, error) {
				return git.Open(t.Context(), "git+"+repository.Dir+"#pages", repository.Env, time.Minute)
			},
			files: func() kit.Files {
				files := repository.Files("pages")
				delete(files, ".nojekyll")
				delete(files, ".gitattributes")
				return files
			},
		}
	},
}

// opened is a store during one run.
type opened struct {
	store.Store
	t *testing.T
}

func (p place) run(t *testing.T, do func(opened)) {
	t.Helper()
	s, err := p.open()
	kit.Must(t, err)
	do(opened{s, t})
	kit.Must(t, s.Commit(t.Context(), "Test\n"))
	kit.Must(t, s.Close())
}

func (s opened) put(path, content string, condition store.Tag) store.Write {
	source, err := s.Scratch().Copy(strings.NewReader(content))
	kit.Must(s.t, err)
	return store.Write{Path: path, Source: source, If: condition, MediaType: "text/plain", CacheControl: "no-cache"}
}

func (s opened) apply(writes ...store.Write) error { return s.Apply(s.t.Context(), writes) }

func (s opened) read(path string) (string, store.Tag) {
	s.t.Helper()
	r, info, err := s.Open(s.t.Context(), path)
	kit.Must(s.t, err)
	defer r.Close()
	content, err := io.ReadAll(r)
	kit.Must(s.t, err)
	if stat, err := s.Stat(s.t.Context(), path); err != nil || stat.Tag != info.Tag || stat.Size >= 0 && stat.Size != int64(len(content)) {
		s.t.Errorf("Stat(%s) = %+v, %v; Open gave %+v and %d bytes", path, stat, err, info, len(content))
	}
	return string(content), info.Tag
}

func (p place) has(t *testing.T, want kit.Files) {
	t.Helper()
	if diff := p.files().Diff(want); len(diff) > 0 {
		t.Errorf("the destination differs at %q", diff)
	}
}

var contract = map[string]func(*testing.T, place){
	"starts empty and stays so without writes": func(t *testing.T, p place) {
		p.run(t, func(s opened) {
			if _, err := s.Stat(t.Context(), "a/b"); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("Stat: %v", err)
			}
			if _, _, err := s.Open(t.Context(), "a/b"); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("Open: %v", err)
			}
			s.put("never/applied", "x", store.Always)
		})
		p.has(t, kit.Files{})
	},
	"keeps bytes exactly": func(t *testing.T, p place) {
		noise := make([]byte, 3<<20+12345) // Past the size at which a folder writes straight to the disk.
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
		want := kit.Files{"empty": "", "a/b/crlf": "one\r\ntwo\n", ".well-known/x": "{}", "v2/sha256:0/@1": "odd", "big": string(noise), "even": string(noise[:1<<20+256<<10])}
		p.run(t, func(s opened) {
			for path, content := range want {
				kit.Must(t, s.apply(s.put(path, content, store.Always)))
			}
		})
		p.has(t, want)
		p.run(t, func(s opened) {
			for path, content := range want {
				if got, _ := s.read(path); got != content {
					t.Errorf("%s came back changed", path)
				}
			}
		})
	},
	"honours conditions": func(t *testing.T, p place) {
		p.run(t, func(s opened) { kit.Must(t, s.apply(s.put("list", "one", store.Absent))) })
		p.run(t, func(s opened) {
			_, first := s.read("list")
			kit.Must(t, s.apply(s.put("list", "two", first)))
			for name, w := range map[string]store.Write{
				"absent": s.put("list", "lost", store.Absent), "old tag": s.put("list", "lost", first), "missing file": s.put("other", "lost", first),
			} {
				if err := s.apply(w); !errors.Is(err, store.ErrConflict) {
					t.Errorf("%s: %v; want a conflict", name, err)
				}
			}
			content, second := s.read("list")
			if content != "two" || second == first {
				t.Errorf("read %q with tag %q after the write", content, second)
			}
			kit.Must(t, s.apply(s.put("list", "three", second)))
		})
		p.has(t, kit.Files{"list": "three"})
	},
	"copies and deletes": func(t *testing.T, p place) {
		p.run(t, func(s opened) { kit.Must(t, s.apply(s.put("blobs/old", "old", store.Always))) })
		p.run(t, func(s opened) {
			kit.Must(t, s.apply(s.put("blobs/new", "new", store.Always)))
			kit.Must(t, s.apply(store.Write{Path: "a/latest", CopyOf: "blobs/old", If: store.Absent}, store.Write{Path: "b/sha256:1", CopyOf: "blobs/new"}))
			_, tag := s.read("a/latest")
			kit.Must(t, s.apply(store.Write{Path: "a/latest", CopyOf: "blobs/new", If: tag}, store.Write{Path: "blobs/old", CopyOf: "blobs/old", CacheControl: "private"}))
		})
		p.has(t, kit.Files{"blobs/old": "old", "blobs/new": "new", "a/latest": "new", "b/sha256:1": "new"})
		p.run(t, func(s opened) {
			kit.Must(t, s.apply(store.Write{Path: "blobs/old"}, store.Write{Path: "blobs/new"}, store.Write{Path: "never/there"}))
		})
		p.has(t, kit.Files{"a/latest": "new", "b/sha256:1": "new"})
	},
	"turns a file into a folder and back": func(t *testing.T, p place) {
		p.run(t, func(s opened) { kit.Must(t, s.apply(s.put("v1/versions", "list", store.Absent))) })
		for _, move := range [][2]string{{"v1/versions", "v1/versions/index.json"}, {"v1/versions/index.json", "v1/versions"}} {
			p.run(t, func(s opened) {
				w := s.put(move[1], "list", store.Absent)
				w.Displace = true
				kit.Must(t, s.apply(w))
				kit.Must(t, s.apply(store.Write{Path: move[0]}))
			})
			p.has(t, kit.Files{move[1]: "list"})
		}
	},
	"lists a folder": func(t *testing.T, p place) {
		p.run(t, func(s opened) {
			kit.Must(t, s.apply(s.put("a/b/c", "", store.Always), s.put("a/b.txt", "", store.Always), s.put("ab/c", "", store.Always)))
		})
		p.run(t, func(s opened) {
			for folder, want := range map[string]string{"a": "a/b.txt a/b/c ", "none": "", "ab/c": ""} {
				files, err := s.List(t.Context(), folder)
				got := ""
				for _, f := range files {
					got += f.Path + " "
				}
				if err != nil || got != want {
					t.Errorf("%s has %q (%v)", folder, got, err)
				}
			}
		})
	},
	"stays inside": func(t *testing.T, p place) {
		p.run(t, func(s opened) {
			for _, path := range []string{"../x", "/x", "a/../../x", `a\x`, ".git/config", "a/.GIT/x", "", "a\nD b"} {
				kit.Fails(t, s.Check(path), "not a path inside")
				kit.Fails(t, s.apply(s.put(path, "x", store.Always)), "not a path inside")
			}
		})
		p.has(t, kit.Files{})
	},
}

func TestContract(t *testing.T) {
	for placeName, newPlace := range places {
		for name, test := range contract {
			t.Run(placeName+"/"+name, func(t *testing.T) { test(t, newPlace(t)) })
		}
	}
}

func TestContractOnRealServers(t *testing.T) {
	for server, start := range kit.Clouds {
		t.Run(server, func(t *testing.T) {
			cloud := start(t)
			for name, test := range contract {
				t.Run(name, func(t *testing.T) { test(t, cloudPlace(t, cloud(t))) })
			}
		})
	}
}

func TestTempScratchClearsOnlyWhatDeadRunsLeft(t *testing.T) {
	sh := kit.NewShell(t)
	t.Setenv("TMPDIR", sh.Dir)
	live := store.TempScratch()
	kept, err := live.Copy(strings.NewReader("live"))
	kit.Must(t, err)
	sh.WriteTree(".", kit.Files{"regen-scratch-dead.lock": "", "regen-scratch-dead/0/1": "x", "unrelated.lock": ""})

	kit.Must(t, store.TempScratch().Close())
	if _, err := os.Stat(kept); err != nil {
		t.Errorf("a live run lost its file: %v", err)
	}
	kit.Must(t, live.Close())
	if left, _ := filepath.Glob(sh.Path("*")); len(left) != 1 || filepath.Base(left[0]) != "unrelated.lock" {
		t.Errorf("left: %q", left)
	}
}
