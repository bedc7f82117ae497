package mtconnect

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"swarf/ingest"
	"swarf/ingest/internal/document"
	"swarf/internal/panics"
)

// After freeProbes that found no change, the next ones are probePause apart.
const (
	freeProbes = 3
	probePause = 10 * time.Second
)

// probing is what decides whether to read the model again.
type probing struct {
	modelChanged int64 // the deviceModelChangeTime of the latest document
	due          bool
	last         time.Time
	fruitless    int
}

func (p *probing) isAllowed() bool {
	return p.fruitless < freeProbes || time.Since(p.last) >= probePause
}

// probe reads the model, and keeps the catalog that it has if nothing changed.
func (r *reader) probe(ctx context.Context) error {
	r.probing.due = false
	r.probing.last = time.Now()
	model, err := r.client.probe(ctx)
	if err != nil {
		return err
	}
	r.probing.modelChanged = model.Header.ModelChanged
	if r.model != nil && reflect.DeepEqual(model.Catalog, r.model.Catalog) {
		r.probing.fruitless++
		return nil
	}
	r.probing.fruitless = 0
	message := "connected to the agent"
	if r.model != nil {
		message = "the agent's device model has changed"
	}
	r.log.Info(message, "version", model.Version, "devices", len(model.Catalog.Devices), "items", len(model.Catalog.Items))
	for _, text := range model.Errors {
		r.note(noteModelError, text, 1)
	}
	for _, n := range model.Catalog.Notes {
		r.note(n.Kind, n.Subject, n.Count)
	}
	if r.model != nil && lacksItems(model.Catalog, r.model.Catalog) {
		r.ledger.itemsRemoved()
	}
	r.setModel(model)
	r.decoder.SetCatalog(model.Catalog)
	r.snapshots.owe()
	return nil
}

func (r *reader) setModel(model *document.Model) {
	r.model = model
	r.ledger.filtered = r.client.address.filters(model.Catalog)
	r.assets.setModel(model)
}

// lacksItems reports whether a model has lost any item of the one before.
func lacksItems(after, before *ingest.Catalog) bool {
	ids := make(map[string]bool, len(after.Items))
	for _, it := range after.Items {
		ids[it.ID] = true
	}
	return slices.ContainsFunc(before.Items, func(it *ingest.Item) bool { return !ids[it.ID] })
}

// probeAgain reads the model while following. One that the agent does not give stays as it is.
func (r *reader) probeAgain(ctx context.Context) error {
	modelChanged := r.probing.modelChanged
	err := r.probe(ctx)
	// The probe's time may differ from that of a JSON document by microseconds.
	r.probing.modelChanged = modelChanged
	if isUnsupported(err) {
		r.probing.fruitless++
		return nil
	}
	return err
}

// doWithoutModel goes on with the model that we have, or lets the decoder infer one.
func (r *reader) doWithoutModel(cause error) {
	if r.model == nil {
		r.warnOnce("the agent gives no device model; items are inferred from their observations, without units", "error", cause.Error())
		r.setModel(&document.Model{Catalog: new(ingest.Catalog)})
	}
}

// decode reads a Streams document into f, or the first part of a huge one. It
// probes first if the document shows that the model has changed.
func (r *reader) decode(ctx context.Context, doc []byte, f *ingest.Frame) (document.Header, error) {
	arrival := time.Now().UnixNano()
	known := r.decoder.Catalog()
	h, err := r.decodeBy(r.parse, r.decoder, doc, arrival, f)
	if err != nil {
		return h, decodeError(doc, err)
	}
	p := &r.probing
	p.due = p.due || f.Catalog != known || h.ModelChanged != p.modelChanged
	p.modelChanged = h.ModelChanged
	if p.due && p.isAllowed() {
		model := r.model
		if err := r.probeAgain(ctx); err != nil {
			return h, err
		}
		if r.model != model {
			h, err = r.decodeBy(r.parse, r.decoder, doc, arrival, f)
		}
	}
	if f.Catalog != known {
		// An item is inferred only once, and this document may never be published.
		f.Notes = slices.DeleteFunc(f.Notes, func(n ingest.Note) bool {
			if n.Kind == document.NoteUnknownItem {
				r.notes = append(r.notes, n)
			}
			return n.Kind == document.NoteUnknownItem
		})
	}
	return h, decodeError(doc, err)
}

// parser is Decoder.DecodeFirst, nextPart, or a test's stand-in.
type parser func(d *document.Decoder, doc []byte, arrival int64, f *ingest.Frame) (document.Header, error)

func nextPart(d *document.Decoder, _ []byte, arrival int64, f *ingest.Frame) (document.Header, error) {
	d.DecodeNext(arrival, f)
	return document.Header{}, nil
}

// decodeBy turns a panic of the decoder into an error, so that it costs only the
// observation that causes it.
func (r *reader) decodeBy(parse parser, d *document.Decoder, doc []byte, arrival int64, f *ingest.Frame) (h document.Header, err error) {
	catalog := d.Catalog()
	err = panics.Catch(func() (err error) {
		h, err = parse(d, doc, arrival, f)
		return err
	})
	if caught, ok := errors.AsType[*panics.Error](err); ok {
		r.recoverFrom(caught, d, catalog, arrival, f)
	}
	return h, err
}

// recoverFrom logs a decoder's panic, and leaves the decoder and its frame as new.
func (r *reader) recoverFrom(caught *panics.Error, d *document.Decoder, catalog *ingest.Catalog, arrival int64, f *ingest.Frame) {
	if r.named.First(string(ingest.InternalError), caught.Error()) {
		r.log.Error("a defect in swarf keeps it from reading a document", "error", caught.Error(), "stack", caught.Stack)
	}
	*d = *document.NewDecoder(catalog)
	*f = ingest.Frame{Catalog: catalog, Arrival: arrival}
}

// decodeError tells a damaged Streams document from the answer to another request.
func decodeError(doc []byte, err error) error {
	if err != nil && !is[*panics.Error](err) && isOther(doc, document.Streams) {
		return &otherDocument{err}
	}
	return unreadable(err)
}
