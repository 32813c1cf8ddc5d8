package console

import (
	"net/http"
	"runtime/debug"
	"time"

	"ldapd/internal/admin/metrics"
)

// contentPolicy allows the console's own files and nothing else: no inline script or style,
// no frame, and no way for a script to turn text into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", s.healthz)
	mux.HandleFunc("GET /readyz", s.readyz)
	mux.Handle("GET /metrics", metrics.Handler(s.operations, s.snapshot))
	mux.HandleFunc("GET /static/{file}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("file"))
	})
	mux.HandleFunc("/", s.console)
	return withSafeHeaders(http.NewCrossOriginProtection().Handler(mux))
}

func (s *Server) console(w http.ResponseWriter, r *http.Request) {
	defer s.logPanic()
	site := s.site.Load()
	switch {
	case isEmbedded(r):
		http.Error(w, "The console answers only its own pages.", http.StatusForbidden)
	case site == nil:
		w.Header().Set("Refresh", "2")
		(&visit{w: w, r: r, log: s.log, zone: time.UTC}).fail(http.StatusServiceUnavailable, "ldapd is starting", "It is reading the directory. This page reloads by itself.")
	default:
		site.mux.ServeHTTP(w, r)
	}
}

// logPanic raises a panic above the level at which net/http's own complaints are logged.
func (s *Server) logPanic() {
	if cause := recover(); cause != nil {
		s.log.Error("panic in the console", "error", cause, "stack", string(debug.Stack()))
		panic(http.ErrAbortHandler)
	}
}

// isEmbedded reports whether another site asks from within its own page. Even a sibling host, to
// which the cookie would go, must not be able to time a rule's answer.
func isEmbedded(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return (site == "cross-site" || site == "same-site") && r.Header.Get("Sec-Fetch-Dest") != "document"
}

func withSafeHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("Cache-Control", "no-store")
		h.Set("Cross-Origin-Opener-Policy", "same-origin")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "strict-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		next.ServeHTTP(w, r)
	})
}
