package web

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// scriptedServer is a transport that answers each request with the next status, and records when it was asked.
type scriptedServer struct {
	statuses   []int
	retryAfter string
	began      time.Time
	askedAtMs  []int64
}

func (s *scriptedServer) RoundTrip(req *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	w.Header().Set("Retry-After", s.retryAfter)
	w.WriteHeader(s.statuses[len(s.askedAtMs)])
	s.askedAtMs = append(s.askedAtMs, time.Since(s.began).Milliseconds())
	resp := w.Result()
	resp.Request = req
	return resp, nil
}

func TestBackoff(t *testing.T) {
	for name, test := range map[string]struct {
		statuses   []int
		retryAfter string
		askedAtMs  []int64
		announced  int
		failure    string
	}{
		"recovers":    {statuses: []int{502, 429, 200}, askedAtMs: []int64{0, 200, 600}},
		"fails":       {statuses: []int{500, 500, 500, 503}, askedAtMs: []int64{0, 200, 600, 1400}, failure: "503"},
		"refusal":     {statuses: []int{403}, askedAtMs: []int64{0}, failure: "403 Forbidden"},
		"short limit": {statuses: []int{403, 200}, retryAfter: "30", askedAtMs: []int64{0, 30_000}, announced: 1},
		"long limit": {
			statuses: []int{429}, retryAfter: "3600", askedAtMs: []int64{0},
			failure: "429 Too Many Requests: the rate limit lifts in 1h0m0s",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				server := &scriptedServer{statuses: test.statuses, retryAfter: test.retryAfter, began: time.Now()}
				announced := 0
				client := Client{Transport: server, Waiting: func(time.Duration) { announced++ }}
				_, err := client.Document(t.Context(), "http://localhost/file", "")
				if test.failure == "" {
					kit.Must(t, err)
				} else {
					kit.Fails(t, err, test.failure)
				}
				if err != nil && Status(err) != test.statuses[len(test.statuses)-1] {
					t.Errorf("the error has the status %d", Status(err))
				}
				if !slices.Equal(server.askedAtMs, test.askedAtMs) || announced != test.announced {
					t.Errorf("asked at %v ms, and announced %d waits", server.askedAtMs, announced)
				}
			})
		})
	}
}
