package web

import (
	"crypto/subtle"
	"net/http"

	"swarf/cmd/internal/config"
)

// local refuses, on a loopback listener, a request made under another name. A
// foreign web page could otherwise point its own name at 127.0.0.1 and so pass
// for the same origin.
func (s *Server) local(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if s.loopback && !config.IsLoopback(r.Host) {
			http.Error(w, "ask for localhost or 127.0.0.1; a proxy must send that as Host", http.StatusForbidden)
			return
		}
		next(w, r)
	}
}

// guarded asks for the token wherever one is set, and off loopback in any case.
func (s *Server) guarded(next http.HandlerFunc) http.HandlerFunc {
	if s.config.Token == "" && s.loopback {
		return s.local(next)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		switch given := r.Header.Get("Authorization"); {
		case s.config.Token == "":
			http.Error(w, "off loopback this route needs a token: set http.token in the configuration", http.StatusForbidden)
		case subtle.ConstantTimeCompare([]byte(given), []byte("Bearer "+s.config.Token)) != 1:
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "the token is missing or wrong: send http.token as a Bearer token", http.StatusUnauthorized)
		default:
			next(w, r)
		}
	}
}
