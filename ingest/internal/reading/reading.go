package reading

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"swarf/ingest"
	"swarf/ingest/charset"
	"swarf/ingest/internal/number"
	"swarf/ingest/internal/timestamp"
)

// MaxText is the length in bytes at which a text is cut.
const MaxText = 256 << 10

// maxLabel bounds a code or other short attribute, so that a row with all of
// them and a text still fits one message.
const maxLabel = 16 << 10

// maxInvalid bounds the invalid rows of one observation, each of which takes a
// hundred times the memory of a short word.
const maxInvalid = 1000

// The kinds of note that these rules count.
const (
	NoteInvalidValue  = "invalid_value"
	NoteInvalidTime   = "invalid_timestamp"
	NoteTextCut       = "text_cut"
	NoteDecimalComma  = "decimal_comma"
	NoteNotUTF8       = "not_utf8"
	NoteSampleCount   = "wrong_sample_count"
	NoteInvalidRate   = "invalid_rate"
	NoteMissingAxes   = "missing_axes"
	NoteEntryTooLarge = "entry_too_large"
	NoteUnusedText    = "text_of_unavailable"
	NoteAlarmCode     = "alarm_code"
)

// IsUnavailable reports whether text is UNAVAILABLE in any letter case.
func IsUnavailable(text []byte) bool {
	return len(text) == len(ingest.Unavailable) && bytes.EqualFold(text, []byte(ingest.Unavailable))
}

// Level reads a condition's level in any letter case.
func Level(text []byte) (ingest.Level, bool) {
	for _, level := range [...]ingest.Level{ingest.Normal, ingest.Warning, ingest.Fault, ingest.Unavailable} {
		if len(text) == len(level) && bytes.EqualFold(text, []byte(level)) {
			return level, true
		}
	}
	return "", false
}

// Detail returns the observation's detail, which it makes if need be.
func Detail(o *ingest.Observation) *ingest.Detail {
	if o.Detail == nil {
		o.Detail = new(ingest.Detail)
	}
	return o.Detail
}

// Label returns a short attribute, such as a native code, as valid UTF-8.
func Label(text []byte) string { return bounded(text, maxLabel) }

// Code is Label for an attribute of an observation, and counts one that is cut.
func Code(f *ingest.Frame, o *ingest.Observation, text []byte) string {
	if len(text) > maxLabel {
		f.Note(NoteTextCut, o.Item.ID)
	}
	return Label(text)
}

func bounded(text []byte, limit int) string {
	text = cut(text, limit)
	if !utf8.Valid(text) {
		text = cut(charset.AppendValid(nil, text), limit)
	}
	return string(text)
}

// cut shortens text to at most limit bytes, between characters.
func cut(text []byte, limit int) []byte {
	if len(text) <= limit {
		return text
	}
	end := limit
	for end > limit-utf8.UTFMax && !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end]
}

// Invalid records raw text that could not be read, and counts a note of that kind.
func Invalid(f *ingest.Frame, o *ingest.Observation, kind string, raw []byte) {
	addInvalid(o, raw)
	f.Note(kind, o.Item.ID)
}

func addInvalid(o *ingest.Observation, raw []byte) {
	switch d := Detail(o); {
	case len(d.Invalid) < maxInvalid:
		d.Invalid = append(d.Invalid, bounded(raw, MaxText))
	case len(d.Invalid) == maxInvalid:
		d.Invalid = append(d.Invalid, "more values of this observation could not be read, and are null")
	}
}

// Text sets the observation's text, as valid UTF-8 of at most MaxText bytes.
func Text(f *ingest.Frame, o *ingest.Observation, text []byte) {
	start := len(f.Text)
	f.Text = charset.AppendValid(f.Text, cut(text, MaxText))
	if len(text) > MaxText || len(f.Text)-start > MaxText {
		f.Text = f.Text[:start+len(cut(f.Text[start:], MaxText))]
		Invalid(f, o, NoteTextCut, fmt.Appendf(nil, "a text of %d bytes was cut at the limit of 256 KiB", len(text)))
	}
	o.Text = f.Text[start:len(f.Text):len(f.Text)]
}

// ConditionText sets a condition's text. One that is unavailable has none.
func ConditionText(f *ingest.Frame, o *ingest.Observation, text []byte) {
	switch {
	case !o.Unavailable:
		Text(f, o, text)
	case len(text) > 0 && !IsUnavailable(text) && len(Detail(o).Invalid) == 0:
		f.Note(NoteUnusedText, o.Item.ID)
	}
}

// Value sets the observation's value from trimmed text, in the way that o.Item
// asks for. It does not suit a condition; see Set for a data set or table.
func Value(f *ingest.Frame, o *ingest.Observation, text []byte) {
	switch it := o.Item; {
	case IsUnavailable(text):
		o.Unavailable = true
	case !it.IsSample():
		Text(f, o, text)
		if v, n := number.Prefix(text); n > 0 && n == len(text) {
			o.Values = f.KeepValues(v)
		}
	case it.Representation == ingest.TimeSeries:
		series(f, o, text)
	case it.ThreeSpace:
		point(f, o, text)
	default:
		v, ok := number.Parse(text)
		if !ok {
			v = untidySample(f, o, text)
		}
		o.Values = f.KeepValues(v)
	}
}

// PlainNumbers returns how many numbers an item's text must be for Value to give just
// those, or 0 if there is no such count.
func PlainNumbers(it *ingest.Item) int {
	switch {
	case !it.IsSample() || it.Representation == ingest.TimeSeries:
		return 0
	case it.ThreeSpace:
		return 3
	}
	return 1
}

// point reads a three-space sample, whose numbers are X, Y and Z in that order.
// Haas controls send one number for each axis, and lathes often send two.
func point(f *ingest.Frame, o *ingest.Observation, text []byte) {
	const axes = 3
	series(f, o, text)
	count := len(o.Values)
	switch {
	case count == axes:
		return
	case count == 0, count > axes:
		Invalid(f, o, NoteInvalidValue, text)
	default:
		f.Note(NoteMissingAxes, o.Item.ID)
	}
	values := [axes]float64{ingest.Null(), ingest.Null(), ingest.Null()}
	copy(values[:], o.Values)
	f.Values = f.Values[:len(f.Values)-count]
	o.Values = f.KeepValues(values[:]...)
	o.HasNull = slices.ContainsFunc(o.Values, ingest.IsNull)
}

func series(f *ingest.Frame, o *ingest.Observation, text []byte) {
	Reserve(f, text, ' ')
	start := len(f.Values)
	var bad int
	f.Values, bad = number.AppendSeries(f.Values, text)
	o.Values = f.Values[start:len(f.Values):len(f.Values)]
	if bad == 0 {
		return
	}
	i := 0
	for word := range number.Words(text) {
		if ingest.IsNull(o.Values[i]) {
			o.Values[i] = untidySample(f, o, word)
		}
		i++
	}
}

// Reserve makes room for the values of a huge series at once, and doubles it for
// others. The small steps of append would leave several times their size as garbage.
func Reserve(f *ingest.Frame, series []byte, separator byte) {
	const huge = 4 << 20
	if len(series) > huge {
		f.Values = slices.Grow(f.Values, min(len(series)/2, bytes.Count(series, []byte{separator}))+1)
	} else if cap(f.Values)-len(f.Values) < len(series)/2 {
		f.Values = slices.Grow(f.Values, len(f.Values))
	}
}

// untidySample gives the sample for a word that is no plain number. Old agents pass on
// an adapter's decimal comma, so that is read from any source.
func untidySample(f *ingest.Frame, o *ingest.Observation, word []byte) float64 {
	if v, ok := Number(word); ok {
		f.Note(NoteDecimalComma, "")
		return v
	}
	if v, ok := ClockTime(o.Item, word, nil); ok {
		return v
	}
	o.HasNull = true
	if !IsUnavailable(word) {
		Invalid(f, o, NoteInvalidValue, word)
	}
	return ingest.Null()
}

// ClockTime reads a sample that is an ISO time, as CLOCK_TIME was before
// MTConnect 2.0, as seconds since 1970. A time without an offset is in zone.
func ClockTime(it *ingest.Item, text []byte, zone *time.Location) (seconds float64, ok bool) {
	if !strings.Contains(it.Type, "TIME") && !strings.Contains(it.Type, "DATE") {
		return 0, false
	}
	nanos, err := timestamp.Parse(text, zone)
	return float64(nanos/1e9) + float64(nanos%1e9)/1e9, err == nil
}

// CheckCount counts a note if a time series' stated count is not that of its
// values. The values are trusted.
func CheckCount(f *ingest.Frame, o *ingest.Observation, stated []byte) {
	if len(stated) == 0 || o.Unavailable {
		return
	}
	if n, ok := number.Parse(stated); !ok || n != float64(len(o.Values)) {
		f.Note(NoteSampleCount, o.Item.ID)
	}
}

// Number reads one number, which may have a decimal comma.
func Number(text []byte) (float64, bool) {
	var pointed [40]byte
	if i := bytes.IndexByte(text, ','); i > 0 && i+1 < len(text) && len(text) <= len(pointed) {
		n := copy(pointed[:], text)
		pointed[i] = '.'
		return number.Parse(pointed[:n])
	}
	return number.Parse(text)
}

// Positive reads a rate or duration, and gives 0 for all but a finite number above 0.
func Positive(text []byte) float64 {
	if v, ok := Number(text); ok && v > 0 && v <= math.MaxFloat64 {
		return v
	}
	return 0
}

// Rate is Positive, and counts under subject what it cannot use. Agents and
// adapters write 0, or nothing, where they know none.
func Rate(f *ingest.Frame, subject string, text []byte) float64 {
	v := Positive(text)
	if v == 0 && len(text) > 0 {
		if written, ok := Number(text); !ok || written != 0 {
			f.Note(NoteInvalidRate, subject)
		}
	}
	return v
}

// IsMachineStamped reports whether an observation's time is surely the adapter's.
// An agent stamps what it makes itself, and its clock may be hours from that.
func IsMachineStamped(o *ingest.Observation) bool {
	it := o.Item
	return !o.Unavailable && (o.Detail == nil || len(o.Detail.Invalid) == 0) &&
		it.Device.Type != "Agent" && it.Type != "AVAILABILITY" &&
		!strings.HasPrefix(it.Type, "ASSET_") && len(it.Constraints.Values) != 1 &&
		(it.InitialValue == "" || it.Category == ingest.Sample)
}
