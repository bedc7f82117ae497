package agent

import (
	"net/http"
	"slices"
	"strings"
)

// checkpointInterval is the least buffer with which version 2.7 survives a
// request for the current values at a sequence.
const checkpointInterval = 1000

func (a *Agent) isDotNET() bool { return a.config.Version == "dotnet" }

// refusesOutright answers a request that an odd agent turns away before it reads
// the query, and reports whether it did.
func (a *Agent) refusesOutright(w http.ResponseWriter, r *http.Request) bool {
	switch {
	case a.config.NoAcceptEncoding && r.Header.Get("Accept-Encoding") != "":
		w.WriteHeader(http.StatusNotAcceptable)
	case a.config.OnlyCurrent && !strings.HasSuffix(r.URL.Path, "/current"):
		w.WriteHeader(http.StatusNotFound)
	default:
		return false
	}
	return true
}

// crashesOn reports whether a request ends the process of a real agent.
func (a *Agent) crashesOn(q *request) bool {
	return a.config.Version == "2.7" && a.config.BufferSize < checkpointInterval && q.command == "current" && q.query.Has("at")
}

// cannotPrint reports whether a document holds what MTConnect.NET's XML writer
// throws on: a control character.
func (a *Agent) cannotPrint(q *request, d document) bool {
	isControl := func(c rune) bool { return c < ' ' && c != '\t' && c != '\n' && c != '\r' }
	return a.isDotNET() && q.format.json == 0 &&
		slices.ContainsFunc(d.records, func(r *record) bool { return strings.ContainsFunc(r.Value, isControl) })
}

// span returns the oldest and the next sequence, as the agent states them.
func (a *Agent) span() (first, next uint64) {
	if a.config.FrozenSequences {
		return 1, uint64(len(a.model.Items)) + 1
	}
	return a.bounds()
}

// frozen returns the records, each with its item's place in the model for a sequence.
func frozen(records []*record) []*record {
	renumbered := make([]*record, len(records))
	for i, r := range records {
		renumbered[i] = &record{Observation: r.Observation, item: r.item, sequence: uint64(r.item.Index) + 1}
	}
	return renumbered
}

// leaveOut removes from a stream's document the sequences that Config.LeaveOut names.
func (a *Agent) leaveOut(d document) document {
	if every := uint64(a.config.LeaveOut); every > 0 {
		d.records = slices.DeleteFunc(d.records, func(r *record) bool { return r.sequence%every == 0 })
	}
	return d
}
