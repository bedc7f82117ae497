package shdrtext

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"swarf/ingest"
	"swarf/ingest/charset"
	"swarf/ingest/internal/document"
	"swarf/ingest/internal/notelog"
	"swarf/ingest/internal/reading"
	"swarf/ingest/internal/timestamp"
	"swarf/ingest/internal/units"
	"swarf/internal/panics"
)

// The kinds of note that a Parser counts, beside those of package reading.
const (
	NoteUnknownKey        = "unknown_key"
	NoteAmbiguousKey      = "ambiguous_key"
	NoteMissingValue      = "key_without_value"
	NoteMissingFields     = "missing_fields"
	NoteRelativeTime      = "relative_time"
	NoteIgnoredCommand    = "ignored_command"
	NoteAssetField        = document.NoteAssetField
	NoteBadLine           = "bad_line"
	NoteCutLine           = "cut_line"
	NoteOverLimit         = "over_limit"
	NoteArrivalTime       = "arrival_time"
	NoteUnconverted       = "unconverted_units"
	NoteNotUTF8           = reading.NoteNotUTF8
	NoteFiltered          = "filtered"
	NoteRepeatedCondition = "repeated_condition"
	NoteBadAsset          = document.NoteBadAsset
	NoteBadCommand        = "bad_command"
)

// Options say how to read one adapter.
type Options struct {
	Catalog       *ingest.Catalog
	Device        string         // the name or uuid of the device that bare keys belong to
	Zone          *time.Location // of times without one; nil is UTC
	MultiplyScale bool           // multiply by nativeScale, and do not divide
	Encoding      string         // the code page of text that is not UTF-8; empty is Windows-1252

	NoConversion     bool          // take values as they come, unless a command asks otherwise
	IgnoreTimestamps bool          // use the time of arrival
	UnixTime         time.Duration // the unit of timestamps that count from 1970; 0 is relative milliseconds
}

// Parser reads the lines of one adapter.
type Parser struct {
	model
	session
	options   Options
	codePage  *charset.CodePage // nil unless one is named
	times     timestamp.Parser
	sequence  uint64 // the next
	holding   holding
	assets    map[string]ingest.Asset // the latest, for updates to build on
	ambiguity error
	clock     clock
	resumed   bool // an earlier process has read this adapter

	log    *slog.Logger
	logged notelog.Log
	noted  int // how many of the frame's notes have been offered to logged
	lines  int // read since Begin

	// These belong to the line being read.
	frame        *ingest.Frame
	rest         fields // not yet read
	afterUnknown bool   // the last key was unknown, so this may be one of its fields
	time         int64
	duration     float64
	badTime      []byte // a timestamp that still needs its invalid row
	arrival      int64  // of the line that set time

	set     reading.Set
	scratch []byte
}

// session is what an adapter's commands have set. It ends with the connection.
type session struct {
	device       *device // of bare keys; nil if nothing names it
	heartbeat    time.Duration
	version2     bool
	noConversion bool
	calibrations map[*item]units.Conversion
	relative     relativeClock
	block        block
}

// New returns a parser whose first observation has the given sequence.
func New(o Options, sequence uint64, log *slog.Logger) (*Parser, error) {
	p := &Parser{
		options:  o,
		times:    timestamp.Parser{Zone: o.Zone},
		sequence: max(sequence, 1),
		assets:   map[string]ingest.Asset{},
	}
	p.Begin(log)
	if err := p.load(o.Catalog, o.Device); err != nil {
		return nil, err
	}
	p.newSession()
	var err error
	if o.Encoding != "" {
		p.codePage, err = charset.Named(o.Encoding)
	}
	return p, err
}

func (p *Parser) newSession() {
	p.session = session{device: p.home, noConversion: p.options.NoConversion}
}

// Begin starts a connection or file, whose errors go to log with a line number.
func (p *Parser) Begin(log *slog.Logger) {
	p.log = cmp.Or(log, slog.New(slog.DiscardHandler))
	p.lines = 0
	p.rest = fields{done: true}
	p.ambiguity = nil
}

// Catalog returns the model of the frames so far.
func (p *Parser) Catalog() *ingest.Catalog { return p.catalog }

// Sequence returns the sequence of the next observation.
func (p *Parser) Sequence() uint64 { return p.sequence }

// Heartbeat returns the period that the adapter's PONG asked for, or 0.
func (p *Parser) Heartbeat() time.Duration { return p.heartbeat }

// Ambiguity returns an error if, since Begin, a key could belong to several devices.
func (p *Parser) Ambiguity() error { return p.ambiguity }

// frameObservations bounds a frame, even where one line has millions of keys.
const frameObservations = 4096

// Parse adds the whole lines of b to f, and sets f.Catalog. It reports whether
// it has read them all. If not, it needs an empty frame to go on, because f is
// full or the model has changed. A panic costs the rest of its line, with a gap.
func (p *Parser) Parse(f *ingest.Frame, b *Buffer) (all bool) {
	p.frame = f
	p.noted = len(f.Notes)
	err := panics.Catch(func() error {
		all = p.parse(b)
		return nil
	})
	if caught, ok := errors.AsType[*panics.Error](err); ok {
		p.rest = fields{done: true}
		p.addGap(p.time, ingest.InternalError)
		if p.logged.First(string(ingest.InternalError), caught.Error()) {
			p.log.Error("skipped a line because of a defect in swarf", "line", p.lines, "error", err, "stack", caught.Stack)
		}
	}
	f.Catalog = p.catalog
	return all
}

func (p *Parser) parse(b *Buffer) (all bool) {
	f := p.frame
	for len(f.Observations) == 0 || p.edited == nil && len(f.Observations) < frameObservations {
		if p.rest.done {
			line, ok := b.next()
			if !ok {
				p.applyEdits()
				return true
			}
			p.lines++
			p.line(line)
		} else {
			p.nextKey()
		}
		if len(f.Notes) > p.noted {
			p.logged.Write(p.log, f.Notes[p.noted:], slog.Int("line", p.lines))
			p.noted = len(f.Notes)
		}
	}
	return false
}

// End finishes a connection or file. What b still holds is a line cut off.
func (p *Parser) End(f *ingest.Frame, b *Buffer) {
	p.frame = f
	f.Catalog = p.catalog
	if cut := trimLeft(b.unparsed()); len(cut) > 0 {
		p.lines++
		p.skip(NoteCutLine, "", "dropped a last line that was cut off", "text", excerpt(cut))
	}
	p.abandonBlock()
	p.releaseAll()
}

// Disconnect forgets the adapter's commands, and makes UNAVAILABLE each item
// that has a value, just after a time by the adapter's clock.
func (p *Parser) Disconnect(f *ingest.Frame, after int64) {
	p.frame = f
	f.Catalog = p.catalog
	p.newSession()
	for _, it := range p.items {
		if it.available {
			p.makeUnavailable(it, max(after, it.lastTime)+1) // this must be the item's last word
		}
	}
}

// Resume makes the next Disconnect cover every item, as is right after a
// restart, when it is not known which had a value. A condition or data set that
// joins the catalog later begins as UNAVAILABLE. Time and offset stand in for
// the adapter's Clock until a line comes.
func (p *Parser) Resume(time, offset int64) {
	p.clock = clock{time: time, arrival: time - offset}
	p.resumed = true
	for _, it := range p.items {
		it.available = it.Device.Type != agentDevice
	}
}

func (p *Parser) makeUnavailable(it *item, at int64) {
	o := ingest.Observation{Item: it.Item, Time: at, Unavailable: true}
	if it.Category == ingest.Condition {
		reading.Detail(&o).Level = ingest.Unavailable
		it.conditions.change(&o)
	}
	it.filter = filter{}
	p.emit(it, &o)
}

func (p *Parser) line(line []byte) {
	if len(line) > MaxLine {
		p.overLimit("line", line)
		p.block.discard()
		return
	}
	// A writer on Windows may begin each connection or file with a byte-order mark.
	line = bytes.TrimPrefix(line, []byte("\ufeff"))
	if p.codePage != nil {
		// This comes first, as the second byte of a character may look like a pipe.
		line = p.codePage.Decode(line)
	}
	if p.block.open && p.continueBlock(line) {
		return
	}
	line = trimRight(trimLeft(line))
	if len(line) > 0 && !p.block.begin(line) {
		p.statement(line)
	}
}

// statement reads a command, or the timestamp of a line of data. Any multi-line
// value is in its place.
func (p *Parser) statement(line []byte) {
	if line[0] == '*' {
		p.command(trimLeft(line[1:]))
		return
	}
	p.applyEdits()
	l := fields{rest: line}
	stamp := l.next()
	if l.done {
		p.skip(NoteBadLine, "", "skipped a line that is neither a command nor timestamp|key|value", "text", excerpt(line))
		return
	}
	if !p.readTime(stamp) {
		l = fields{rest: line}
	}
	p.release(p.time)
	p.rest = l
	p.afterUnknown = false
}

// nextKey reads one key of the line, and its fields.
func (p *Parser) nextKey() {
	key := p.rest.next()
	switch it := p.lookup(key); {
	case it != nil:
		p.observe(it, &p.rest)
		p.afterUnknown = false
	case len(key) == 0:
	case key[0] == '@' && p.assetCommand(key, &p.rest):
	default:
		p.unknown(key, &p.rest)
		p.afterUnknown = true
	}
}

// emit gives an observation its sequence and adds it to the frame.
func (p *Parser) emit(it *item, o *ingest.Observation) {
	o.Item = it.Item
	o.Sequence = p.sequence
	p.sequence++
	it.available = !o.Unavailable
	if it.shape == series && it.reported {
		it.blockLength = o.Time - it.lastTime
	}
	it.reported = true
	it.lastTime = o.Time
	p.frame.Observations = append(p.frame.Observations, *o)
}

// overLimit accounts for a line or value that begins with head.
func (p *Parser) overLimit(what string, head []byte) {
	p.skip(NoteOverLimit, what, fmt.Sprintf("skipped a %s over the limit of %d MiB", what, MaxLine>>20), "text", excerpt(head))
	before := p.time
	const longestStamp = 64
	if stamp, _, piped := bytes.Cut(head[:min(len(head), longestStamp)], []byte("|")); piped {
		p.readTime(trimRight(trimLeft(stamp)))
	}
	p.addGap(before, ingest.BadDocument)
}

// addGap reports what is missing from a time up to that of the present line.
func (p *Parser) addGap(start int64, cause ingest.Cause) {
	end := cmp.Or(p.time, p.frame.Arrival)
	p.frame.Gaps = append(p.frame.Gaps, ingest.Gap{Start: min(cmp.Or(start, end), end), End: end, Cause: cause})
}

// skip counts something skipped or mended, and logs the first of its kind and
// subject with more than the note can say.
func (p *Parser) skip(kind, subject, message string, args ...any) {
	p.frame.Note(kind, subject)
	if p.logged.First(kind, subject) {
		p.log.Warn(message, append([]any{"kind", kind, "line", p.lines}, args...)...)
	}
}
