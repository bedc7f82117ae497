// Package web serves the live page, the metrics, the health routes and
// POST /reset.
//
// The page polls the routes under /page. Its long lists are searched, ordered and
// cut into pages here, so that an answer is as small for a plant as for one machine.
package web

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/klauspost/compress/gzhttp"
	"github.com/klauspost/compress/gzip"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/engine"
)

//go:embed page
var page embed.FS

// Server is the HTTP side of a running engine.
type Server struct {
	engine   *engine.Engine
	config   config.HTTP
	loopback bool // only this computer can reach the listener
	http     *http.Server
}

// Serve answers on l until Close.
func Serve(l net.Listener, e *engine.Engine, log *slog.Logger) *Server {
	s := &Server{engine: e, config: e.Config().HTTP, loopback: config.IsLoopback(l.Addr().String())}
	s.http = &http.Server{
		Handler: s.routes(), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	go func() {
		if err := s.http.Serve(l); err != http.ErrServerClosed {
			log.Error("the HTTP server has stopped", "error", err)
		}
	}()
	return s
}

// Close stops the server, and gives running requests a second.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
}

func (s *Server) routes() http.Handler {
	files, _ := fs.Sub(page, "page") // the folder is embedded above
	// A plant's metrics are megabytes of one pattern. A few sources' are not worth a compressor's memory.
	compress, _ := gzhttp.NewWrapper(gzhttp.MinSize(64<<10), gzhttp.CompressionLevel(gzip.BestSpeed)) // the options are valid
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", http.FileServerFS(files))
	mux.Handle("GET /page/", http.FileServerFS(page))
	mux.HandleFunc("GET /page/status", s.local(s.watching(s.status)))
	mux.HandleFunc("GET /page/sources", s.local(s.watching(s.sources)))
	mux.HandleFunc("GET /page/shop", s.local(s.watching(s.shop)))
	mux.HandleFunc("GET /page/items", s.local(s.watching(s.items)))
	mux.HandleFunc("GET /page/plot", s.local(s.watching(s.plot)))
	mux.Handle("GET /metrics", compress(http.HandlerFunc(s.metrics)))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.ready)
	mux.HandleFunc("POST /reset", s.guarded(s.reset))
	if s.config.Pprof {
		mux.HandleFunc("GET /debug/pprof/", s.guarded(pprof.Index))
		mux.HandleFunc("GET /debug/pprof/profile", s.guarded(pprof.Profile))
		mux.HandleFunc("GET /debug/pprof/trace", s.guarded(pprof.Trace))
	}
	protected := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		protected.ServeHTTP(w, r)
	})
}

// watching marks a route that shows live values, which then wait for no commit.
func (s *Server) watching(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.engine.AdmitWatcher()
		next(w, r)
	}
}

func (s *Server) metrics(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	s.engine.WriteMetrics(w)
}

// ready fails while data cannot flow without somebody's help. A source or a
// cluster that is merely away does not count: reading and spooling go on.
func (s *Server) ready(w http.ResponseWriter, _ *http.Request) {
	const stalled = "Kafka answers, but has taken no message for a minute"
	select {
	case <-s.engine.Done():
		http.Error(w, "not ready: stopping", http.StatusServiceUnavailable)
		return
	default:
	}
	switch status := s.engine.Status(); {
	case status.Kafka.Permanent:
		http.Error(w, "not ready: "+status.Kafka.Problem.Error(), http.StatusServiceUnavailable)
	case status.Kafka.Stalled && status.Kafka.Problem != nil:
		http.Error(w, "not ready: "+stalled+": "+status.Kafka.Problem.Error(), http.StatusServiceUnavailable)
	case status.Kafka.Stalled:
		http.Error(w, "not ready: "+stalled, http.StatusServiceUnavailable)
	case status.Spool.Full:
		http.Error(w, "not ready: the spool or its disk is full, and reading has paused", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ready")
	}
}
