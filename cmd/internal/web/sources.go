package web

import (
	"net/http"
	"time"

	"swarf/cmd/internal/engine"
	"swarf/ingest"
)

const shownSources = 20

// A source's state on the page.
const (
	sourceDown   = "down"
	sourcePaused = "paused"
	sourceBehind = "behind"
	sourceLive   = "live"
)

func (s *Server) sources(w http.ResponseWriter, r *http.Request) {
	writeJSON(w, sourcesPage(newSearch(r, shownSources), s.engine.Status().Sources))
}

// sourcesPage returns one page of the sources, the worst first, and how many of all are in each state.
func sourcesPage(found *search, sources []engine.SourceStatus) object {
	for _, state := range []string{sourceDown, sourcePaused, sourceBehind, sourceLive} {
		for i := range sources {
			source := &sources[i]
			if sourceState(source) == state && found.wants(state) && found.offer(source.Name, source.Protocol, state, source.Problem) {
				found.rows = append(found.rows, describeSource(source))
			}
		}
	}
	page := found.page()
	page["tally"] = tallySources(sources)
	page["now"] = time.Now().UnixMilli()
	return page
}

func tallySources(sources []engine.SourceStatus) map[string]int {
	tally := map[string]int{}
	for i := range sources {
		tally[sourceState(&sources[i])]++
	}
	return tally
}

func sourceState(s *engine.SourceStatus) string {
	switch {
	case s.Paused:
		return sourcePaused
	case s.Link == ingest.Down:
		return sourceDown
	case s.Link == ingest.Behind:
		return sourceBehind
	}
	return sourceLive
}

func describeSource(s *engine.SourceStatus) object {
	items := 0
	if s.Catalog != nil {
		items = len(s.Catalog.Items)
	}
	return object{
		"name": s.Name, "protocol": s.Protocol, "state": sourceState(s), "problem": s.Problem, "items": items,
		"samples": s.Samples, "events": s.Events, "lag": s.Lag, "skew": s.Skew.Seconds(), "late": s.Late, "invalid": s.Invalid,
	}
}
