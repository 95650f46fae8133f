package testkit

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"
)

// FreeAddress is one on loopback for a server that cannot choose its own.
func FreeAddress(t testing.TB) (address, port string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	defer listener.Close()
	address = listener.Addr().String()
	return address, address[strings.LastIndexByte(address, ':')+1:]
}

// Serve runs a server until the test ends, and waits until it listens at an address.
func Serve(t testing.TB, cmd *exec.Cmd, network, address string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "server.log"))
	Must(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	Must(t, cmd.Start())
	ended := make(chan struct{}, 1)
	go func() {
		_ = cmd.Wait() // A server ends by a signal, and the log tells of any other end.
		ended <- struct{}{}
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		select {
		case <-ended:
		case <-time.After(3 * time.Second):
			_ = cmd.Process.Kill()
			<-ended
		}
		Must(t, log.Close())
	})
	for tries := 0; tries < 3000 && len(ended) == 0; tries++ {
		if conn, err := net.Dial(network, address); err == nil {
			Must(t, conn.Close())
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
	said, _ := os.ReadFile(log.Name())
	t.Fatalf("%s did not start:\n%s", cmd.Path, said)
}

// CloudBucket is a bucket on a real server of a cloud's protocol.
type CloudBucket struct {
	// Destination, with Env, is how regen reaches it. Endpoint is the server.
	Destination, Endpoint string
	Env                   []string
	// Files reads it without regen's code.
	Files func() Files
}

// Cloud makes buckets on one server.
type Cloud func(t testing.TB) CloudBucket

// Clouds start each server for a test and its subtests.
var Clouds = map[string]func(testing.TB) Cloud{"fake-gcs-server": startGCS, "azurite": startAzurite, "versitygw": startVersity}

var buckets atomic.Int64

func bucketName() string { return fmt.Sprint("cloud", buckets.Add(1)) }

func startGCS(t testing.TB) Cloud {
	Slow(t)
	Need(t, "fake-gcs-server")
	address, port := FreeAddress(t)
	Serve(t, NewShell(t).Command("fake-gcs-server", "-scheme", "http", "-host", "127.0.0.1", "-port", port, "-backend", "memory", "-log-level", "error"), "tcp", address)
	endpoint := "http://" + address
	return func(t testing.TB) CloudBucket {
		name := bucketName()
		read := func(resp *http.Response, err error) []byte {
			Must(t, err)
			defer resp.Body.Close()
			body, err := io.ReadAll(resp.Body)
			Must(t, err)
			return body
		}
		read(http.Post(endpoint+"/storage/v1/b", "application/json", strings.NewReader(`{"name": "`+name+`"}`))) //nolint:bodyclose // read does.
		objects := endpoint + "/storage/v1/b/" + name + "/o"
		return CloudBucket{Destination: "gs://" + name, Endpoint: endpoint, Env: []string{"STORAGE_EMULATOR_HOST=" + address}, Files: func() Files {
			var listing struct{ Items []struct{ Name string } }
			Must(t, json.Unmarshal(read(http.Get(objects+"?maxResults=100000")), &listing)) //nolint:bodyclose // read does.
			files := Files{}
			for _, item := range listing.Items {
				files[item.Name] = string(read(http.Get(objects + "/" + url.PathEscape(item.Name) + "?alt=media"))) //nolint:bodyclose // read does.
			}
			return files
		}}
	}
}

func startAzurite(t testing.TB) Cloud {
	Slow(t)
	Need(t, "azurite-blob")
	address, port := FreeAddress(t)
	key := base64.StdEncoding.EncodeToString([]byte("a key for tests"))
	sh := NewShell(t, "AZURITE_ACCOUNTS=acme:"+key)
	Serve(t, sh.Command("azurite-blob", "--blobHost", "127.0.0.1", "--blobPort", port,
		"--inMemoryPersistence", "--disableTelemetry", "--skipApiVersionCheck", "--silent"), "tcp", address)
	connection := fmt.Sprintf("DefaultEndpointsProtocol=http;AccountName=acme;AccountKey=%s;BlobEndpoint=http://%s/acme;", key, address)
	client, err := azblob.NewClientFromConnectionString(connection, nil)
	Must(t, err)
	return func(t testing.TB) CloudBucket {
		name := bucketName()
		_, err := client.CreateContainer(t.Context(), name, nil)
		Must(t, err)
		env := []string{"AZURE_STORAGE_CONNECTION_STRING=" + connection}
		return CloudBucket{Destination: "azblob://" + name, Endpoint: "http://" + address, Env: env, Files: func() Files {
			page, err := client.NewListBlobsFlatPager(name, nil).NextPage(t.Context())
			Must(t, err)
			files := Files{}
			for _, item := range page.Segment.BlobItems {
				blob, err := client.DownloadStream(t.Context(), name, *item.Name, nil)
				Must(t, err)
				content, err := io.ReadAll(blob.Body)
				Must(t, errors.Join(err, blob.Body.Close()))
				files[*item.Name] = string(content)
			}
			return files
		}}
	}
}

// startVersity takes the credentials of [S3Env].
func startVersity(t testing.TB) Cloud {
	Slow(t)
	Need(t, "versitygw")
	address, _ := FreeAddress(t)
	sh := NewShell(t)
	Serve(t, sh.Command("versitygw", "--access", "test", "--secret", "test-secret", "--port", address, "--quiet", "posix", sh.Dir), "tcp", address)
	endpoint := "http://" + address
	return func(t testing.TB) CloudBucket {
		name, reader := bucketName(), Shell{T: t, Dir: sh.Dir}
		Must(t, os.Mkdir(sh.Path(name), 0o755))
		return CloudBucket{Destination: "s3://" + name + "?endpoint=" + endpoint, Endpoint: endpoint, Env: S3Env(endpoint), Files: func() Files {
			files := reader.Tree(name)
			maps.DeleteFunc(files, func(path, _ string) bool { return strings.HasPrefix(path, ".sgwtmp") || strings.HasSuffix(path, "/") })
			return files
		}}
	}
}
