package agent

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"swarf/bench/sim/internal/model"
)

// request is what a client asked for.
type request struct {
	uri      string
	command  string        // probe, current, sample or asset
	device   *model.Device // nil for all
	filter   filter
	assetIDs string
	query    url.Values
	format   format
}

// ServeHTTP answers one request.
func (a *Agent) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	a.requests = append(a.requests[max(0, len(a.requests)-999):], r.URL.RequestURI())
	a.mu.Unlock()
	if a.refusesOutright(w, r) || !a.lockWhenAudible(r.Context()) {
		return
	}
	q, refused := a.parse(r)
	if a.crashed || a.crashesOn(q) {
		a.crashed = true
		a.connection++
		a.changed.raise()
		a.mu.Unlock()
		panic(http.ErrAbortHandler)
	}
	var d document
	if refused == nil {
		d, refused = a.answer(q)
	}
	streams := d.kind == "Streams" && q.query.Has("interval") && !a.config.NoStreaming
	if !streams && a.cannotPrint(q, d) {
		refused = &refusal{code: "INTERNAL_ERROR", text: "The document could not be formatted"}
	}
	status := http.StatusOK
	if refused != nil {
		d = a.errorDocument(q, refused)
		status = refused.status(q.format)
	}
	opened := opening{a.connection, a.model}
	a.mu.Unlock()

	if streams {
		a.stream(r.Context(), w, q, d, opened)
		return
	}
	body := q.format.append(nil, d)
	w.Header().Set("Server", "MTConnectAgent")
	w.Header().Set("Content-Type", q.format.contentType())
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // the client may have left
}

// lockWhenAudible takes the lock once the agent is not silent. It reports
// false, without the lock, if the client leaves first.
func (a *Agent) lockWhenAudible(ctx context.Context) bool {
	for a.mu.Lock(); a.silent; a.mu.Lock() {
		changed := a.changed.wait()
		a.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
	return true
}

func (a *Agent) parse(r *http.Request) (*request, *refusal) {
	q := &request{uri: r.URL.RequestURI(), command: "probe", query: r.URL.Query(), format: format{schema: a.config.Version}}
	if a.isDotNET() {
		q.format = format{schema: "2.5", dotNET: true}
	}
	wantsJSON := a.config.OnlyJSON || q.query.Get("format") == "json" || prefersJSON(r.Header.Get("Accept"))
	if wantsJSON && !q.format.old() {
		q.format.json = a.config.JSONVersion
	}
	if r.Method != http.MethodGet {
		return q, &refusal{code: "UNSUPPORTED", text: "Only GET is supported"}
	}
	if q.query.Has("path") {
		if refused := q.filter.parsePath(q.query.Get("path")); refused != nil {
			return q, refused
		}
	}

	commands := []string{"probe", "current", "sample", "asset", "assets"}
	path := strings.FieldsFunc(r.URL.Path, func(r rune) bool { return r == '/' })
	if len(path) > 0 && !slices.Contains(commands, path[0]) {
		q.device = a.model.Device(path[0])
		if q.device == nil {
			return q, noDevice(q.format, path[0])
		}
		q.filter.device = q.device.Name
		path = path[1:]
	}
	switch {
	case len(path) == 0:
	case path[0] == "asset" || path[0] == "assets":
		q.command = "asset"
		q.assetIDs = strings.Join(path[1:], "/")
	case len(path) == 1 && slices.Contains(commands, path[0]):
		q.command = path[0]
	default:
		return q, &refusal{code: "INVALID_URI", text: "Cannot find handler for: GET " + r.URL.Path}
	}
	return q, nil
}

// prefersJSON reports whether an Accept header names JSON before any XML.
func prefersJSON(accept string) bool {
	before, _, found := strings.Cut(accept, "json")
	return found && !strings.Contains(before, "xml")
}

// number returns a parameter that must lie in [least, most].
func (q *request) number(name string, absent, least, most int64) (int64, *refusal) {
	if !q.query.Has(name) {
		return absent, nil
	}
	v, err := strconv.ParseInt(q.query.Get(name), 10, 64)
	if err != nil {
		return 0, &refusal{code: "INVALID_REQUEST", text: fmt.Sprintf("'%s' must be an integer", name)}
	}
	if v < least || v > most {
		return 0, outOfRange(name, v, least, most)
	}
	return v, nil
}

func (a *Agent) answer(q *request) (document, *refusal) {
	for _, name := range []string{"interval", "heartbeat"} {
		if _, refused := q.number(name, 0, 0, 1<<31-2); refused != nil {
			return document{}, refused
		}
	}
	switch q.command {
	case "current":
		return a.current(q)
	case "sample":
		return a.sample(q)
	case "asset":
		return a.assetDocument(q)
	}
	return a.probe(q), nil
}

func (a *Agent) probe(q *request) document {
	list := model.Element("Devices")
	for _, device := range a.model.Devices {
		if q.device == nil || q.device == device {
			list.With(device.Node)
		}
	}
	header := a.assetHeader()
	header.Set("bufferSize", strconv.Itoa(a.config.BufferSize))
	return document{kind: "Devices", namespaces: a.model.Namespaces, header: header, body: list}
}

func (a *Agent) current(q *request) (document, *refusal) {
	a.catchUp()
	last := int64(a.buffer.next - 1)
	at, refused := q.number("at", last, int64(a.buffer.first), last)
	if refused != nil {
		return document{}, refused
	}
	return a.streams(a.buffer.current(&q.filter, uint64(at)), uint64(at+1)), nil
}

func (a *Agent) sample(q *request) (document, *refusal) {
	oldest, head := a.span()
	first := int64(oldest)
	next := int64(head)
	from, refused := q.number("from", first, first, next)
	if a.isDotNET() && q.query.Has("interval") {
		from, refused = q.number("from", first, 0, math.MaxInt64)
		from = min(max(from, first), next)
	}
	if refused != nil {
		return document{}, refused
	}
	count, refused := a.count(q)
	if refused != nil {
		return document{}, refused
	}
	to := next
	if !q.format.old() {
		to, refused = q.number("to", next, from, next)
		if refused != nil {
			return document{}, refused
		}
	}
	return a.read(q, uint64(from), uint64(min(to+1, next)), count), nil
}

func (a *Agent) count(q *request) (int, *refusal) {
	count, refused := q.number("count", int64(min(100, a.config.MaxCount)), 1, int64(a.config.MaxCount))
	return int(count), refused
}

func (a *Agent) read(q *request, from, end uint64, count int) document {
	if a.config.FrozenSequences {
		_, head := a.span()
		return a.streams(nil, head)
	}
	if p, ok := a.script.written(q, from, end, count); ok {
		d := a.serve(nil, p.next)
		d.written = p.streams
		return d
	}
	if from < end {
		a.catchUp()
	}
	return a.serve(a.buffer.read(&q.filter, from, end, count))
}

// serve returns a sample document, and tells those who wait for it.
func (a *Agent) serve(records []*record, next uint64) document {
	a.served = next
	a.progressed.raise()
	if a.config.OnSample != nil {
		a.config.OnSample(next)
	}
	return a.streams(records, next)
}
