package web

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"swarf/cmd/internal/config"
)

func TestWhoMayPassTheGuard(t *testing.T) {
	for _, c := range []struct {
		loopback          bool
		token, host, sent string
		want              int
	}{
		{true, "", "localhost:8740", "", 200},
		{true, "", "[::1]:8740", "", 200},
		{true, "", "rebound.example:8740", "", 403},
		{true, "secret", "localhost", "", 401},
		{false, "", "localhost", "", 403},
		{false, "", "edge", "Bearer ", 403},
		{false, "secret", "edge", "", 401},
		{false, "secret", "edge", "Bearer secre", 401},
		{false, "secret", "edge", "Bearer secret", 200},
	} {
		s := &Server{config: config.HTTP{Token: c.token}, loopback: c.loopback}
		r, w := httptest.NewRequest(http.MethodPost, "http://"+c.host+"/reset", nil), httptest.NewRecorder()
		r.Header.Set("Authorization", c.sent)
		passed := false
		s.guarded(func(http.ResponseWriter, *http.Request) { passed = true })(w, r)
		if w.Code != c.want || passed != (c.want == 200) {
			t.Errorf("%+v: status %d, passed %v", c, w.Code, passed)
		}
	}
}
