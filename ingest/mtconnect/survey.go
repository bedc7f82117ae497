package mtconnect

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"time"

	"swarf/ingest"
	"swarf/ingest/internal/document"
)

// survey is a Streams document that is looked at outside the ring. Nothing
// reuses its storage, so frames may refer to it. Of a huge sample document it
// holds only the first observations.
type survey struct {
	document.Header
	ingest.Frame
	doc      []byte
	complete bool // all of it could be read, and no item was left out
}

func number(n uint64) []string { return []string{strconv.FormatUint(n, 10)} }

func (s *survey) highest() uint64 { return highestOf(s.Observations) }

// highestOf returns the highest sequence of observations that are in order, or 0.
func highestOf(observations []ingest.Observation) uint64 {
	if len(observations) == 0 {
		return 0
	}
	return observations[len(observations)-1].Sequence
}

func bySequence(a, b ingest.Observation) int { return cmp.Compare(a.Sequence, b.Sequence) }

func (s *survey) stamps() stamps { return stampsOf(s.Header, &s.Frame) }

// notesFor returns the notes of the observations that become rows. The others'
// were counted before, or will be.
func (s *survey) notesFor(rows []ingest.Observation) []ingest.Note {
	switch {
	case len(s.Notes) == 0 || len(rows) == 0:
		return nil
	case len(rows) == len(s.Observations):
		return s.Notes
	}
	return document.NotesOf(s.Catalog, s.doc, func(sequence uint64) bool { return hasSequence(rows, sequence) })
}

func hasSequence(observations []ingest.Observation, sequence uint64) bool {
	_, found := slices.BinarySearchFunc(observations, ingest.Observation{Sequence: sequence}, bySequence)
	return found
}

// peek fetches a document for what it shows, and leaves the model as it is.
func (r *reader) peek(ctx context.Context, request string, query url.Values) (*survey, error) {
	doc, err := r.client.get(ctx, r.client.address.base+"/"+request, query)
	if err != nil {
		return nil, failed(request, err)
	}
	s := &survey{doc: doc}
	decoder := document.NewDecoder(r.decoder.Catalog())
	s.Header, err = r.decodeBy(r.parse, decoder, doc, time.Now().UnixNano(), &s.Frame)
	if err == nil && request == "current" {
		err = r.decodeRest(decoder, s)
	}
	s.complete = err == nil
	return s, failed(request, decodeError(doc, err))
}

// peekAt fetches the first observation from a sequence on.
func (r *reader) peekAt(ctx context.Context, from uint64) (*survey, error) {
	return r.peek(ctx, "sample", url.Values{"from": number(from), "count": number(1)})
}

// fetch fetches a document whose observations may be published. For a malformed
// one it returns as much of the header as could be read, with the error.
func (r *reader) fetch(ctx context.Context, request string, query url.Values) (*survey, error) {
	doc, err := r.client.get(ctx, r.client.address.base+"/"+request, query)
	if err != nil {
		return nil, failed(request, err)
	}
	s := &survey{doc: doc}
	s.Header, err = r.decode(ctx, doc, &s.Frame)
	if err == nil && request == "current" {
		err = unreadable(r.decodeRest(r.decoder, s))
	}
	r.decoder.Release()
	s.complete = err == nil
	return s, failed(request, err)
}

// decodeRest adds the other parts of a huge document to its first.
func (r *reader) decodeRest(d *document.Decoder, s *survey) error {
	for d.More() {
		var part ingest.Frame
		if _, err := r.decodeBy(nextPart, d, nil, s.Arrival, &part); err != nil {
			return err
		}
		s.Observations = append(s.Observations, part.Observations...)
		s.Notes = append(s.Notes, part.Notes...)
	}
	return nil
}

// current fetches the current values. Its Next is the sequence that follows them.
// If they cannot be read it holds none, or all but those that the agent cannot
// print, so that one bad value never keeps us from the others.
func (r *reader) current(ctx context.Context) (*survey, error) {
	now, err := r.fetch(ctx, "current", nil)
	if isBad(err) {
		now, err = r.currentDespite(ctx, now, err)
	}
	if err != nil {
		return nil, err
	}
	if len(now.Notes) == 0 { // so notesFor would find none in it
		recycle(now.doc)
		now.doc = nil
	}
	now.mendHeader()
	return now, nil
}

// mendHeader makes the header of current values agree with them.
func (s *survey) mendHeader() {
	credible := new(ledger).highestCredible(s.Header, len(s.Observations))
	for i := range s.Observations {
		if o := &s.Observations[i]; o.Sequence > credible {
			s.Note(document.NoteNoSequence, o.Item.ID)
			o.Sequence = 0
		}
	}
	slices.SortStableFunc(s.Observations, bySequence)
	next := headOf(s.Header)
	if s.Next != 0 {
		next = min(next, s.Next)
	}
	s.Next = max(next, s.highest()+1)
	s.Last = s.Next - 1
}

// currentDespite makes the best of a request for current values that failed.
// malformed is what came of it, or nil.
func (r *reader) currentDespite(ctx context.Context, malformed *survey, cause error) (*survey, error) {
	// A passing error of the agent is not worth a search.
	if now, err := r.fetch(ctx, "current", nil); !isBad(err) {
		return now, err
	}
	if now := r.currentOfPrintable(ctx); now != nil {
		return now, nil
	}
	header := malformed
	if header == nil || header.Next == 0 {
		header = r.anyHeader(ctx)
	}
	if header == nil {
		return nil, cause
	}
	r.warnOnce("the agent's current values cannot be read; each will show with its next observation", "error", cause.Error())
	r.note(noteBadDocument, "current", 1)
	now := &survey{Header: header.Header, Frame: ingest.Frame{Arrival: header.Arrival, Catalog: r.decoder.Catalog()}}
	now.Next = headOf(now.Header)
	return now, nil
}

// anyHeader returns a sample document that tells where the buffer stands, or nil.
// It tries the oldest observation, those around the position, and the second.
func (r *reader) anyHeader(ctx context.Context) *survey {
	queries := []url.Values{{"count": number(1)}}
	for _, from := range []uint64{r.ledger.history.last, r.ledger.next, 2} {
		if from != 0 {
			queries = append(queries, url.Values{"from": number(from), "count": number(1)})
		}
	}
	for _, query := range queries {
		s, err := r.peek(ctx, "sample", query)
		if s != nil && s.Next != 0 && (err == nil || is[*badDocument](err)) {
			return s
		}
		if errors.Is(err, context.Canceled) {
			break
		}
	}
	return nil
}
