package machine

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"swarf/ingest"
	"swarf/ingest/execution"
)

// reading says how an item's value becomes a fact's.
type reading struct {
	words      translation
	execution  func(text string, n float64) execution.State // for what words does not translate
	scale      float64                                      // 0 is 1
	mask       uint64                                       // the one bit that counts, or 0
	zeroIsNone bool                                         // as in a limit that is not set
	boundRange *Range                                       // the limits that a binding gives

	// names stand in the tables for the numbers of an execution, from 0.
	names []string
	// otherRuns says that a program may run in the mode "other".
	otherRuns bool
}

// translation replaces an item's text. The first pattern that matches wins.
type translation []struct{ pattern, means string }

// switches are the words that need no translation to be read as a flag.
var switches = map[string]bool{
	"true": true, "on": true, "yes": true, "active": true,
	"false": false, "off": false, "no": false, "inactive": false,
}

// read turns an observation into a value. A sample has no text, and n is NaN
// where the text is no number.
func (r *reading) read(f Fact, form form, s string, n float64) Value {
	if r.mask != 0 {
		if !(n >= 0 && n < 1<<63) {
			return Value{Status: Unreadable}
		}
		s = ""
		n = flag(uint64(n)&r.mask != 0).Number
	}
	if s == "" && !math.IsNaN(n) && (r.words != nil || form == asText) {
		s = formatNumber(n)
	}
	for _, w := range r.words {
		if match(w.pattern, s) {
			return parse(f, w.means)
		}
	}
	switch {
	case r.execution != nil:
		return word(f, string(r.execution(s, n)))
	case r.words != nil && form != asText && form != asNumber:
		return mtconnectWord(f, s)
	case r.zeroIsNone && n == 0:
		return Value{Status: NoData}
	case r.scale != 0:
		n *= r.scale
	}
	return convert(f, form, s, n)
}

func formatNumber(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

// parse reads a text as a value of a fact.
func parse(f Fact, s string) Value {
	n := ingest.Null()
	// ParseFloat allocates its error, and no finite number begins with a letter.
	if digits := strings.TrimSpace(s); digits != "" && digits[0] < 'A' {
		if parsed, err := strconv.ParseFloat(digits, 64); err == nil {
			n = parsed
		}
	}
	return convert(f, f.form(), s, n)
}

func convert(f Fact, form form, s string, n float64) Value {
	finite := !math.IsNaN(n) && !math.IsInf(n, 0)
	switch {
	case form == asText:
		return text(s)
	case form == asNumber && finite:
		return number(n)
	case form == asFlag && finite:
		return flag(n != 0)
	case form == asFlag:
		if on, ok := switches[strings.ToLower(s)]; ok {
			return flag(on)
		}
	case form == asWord && finite:
		if words := f.Words(); n >= 0 && n < float64(len(words)) && n == math.Trunc(n) {
			return word(f, words[int(n)])
		}
	case form == asWord:
		if i := slices.IndexFunc(f.Words(), func(w string) bool { return sameWord(w, s) }); i >= 0 {
			return word(f, f.Words()[i])
		}
		return mtconnectWord(f, s)
	}
	return Value{Status: Unreadable}
}

// sameWord ignores letter case and underscores, so that JogManual is jog_manual.
func sameWord(a, b string) bool {
	return strings.EqualFold(strings.ReplaceAll(a, "_", ""), strings.ReplaceAll(b, "_", ""))
}

// mtconnectWord reads an execution or a mode in MTConnect's words, which hold
// for any item and need no translation.
func mtconnectWord(f Fact, s string) Value {
	switch f {
	case Execution:
		return word(f, string(execution.FromMTConnect(s)))
	case factMode:
		return word(f, mtconnectModes[strings.ToUpper(strings.TrimSpace(s))])
	}
	return Value{Status: Unreadable}
}

// match compares a text with a pattern in which * stands for any text. Letter
// case does not count.
func match(pattern, s string) bool {
	if !strings.Contains(pattern, "*") {
		return strings.EqualFold(pattern, s)
	}
	head, pattern, _ := strings.Cut(strings.ToLower(pattern), "*")
	s, ok := strings.CutPrefix(strings.ToLower(s), head)
	for ok {
		part, rest, more := strings.Cut(pattern, "*")
		if !more {
			return strings.HasSuffix(s, part)
		}
		_, s, ok = strings.Cut(s, part)
		pattern = rest
	}
	return false
}

// rule says which item reports a fact. Of several rules for one fact, the first
// that finds an item wins.
type rule struct {
	fact Fact
	item string // a pattern; each protocol says for what
	reading
}

// apply gives the element each fact that it lacks and one of the items reports.
func (e *element) apply(rules []rule, items []*ingest.Item, matches func(string, *ingest.Item) bool) {
	for i, r := range rules {
		if e.has(r.fact) {
			continue
		}
		for _, it := range items {
			if holdsValue(it) && matches(r.item, it) {
				e.follow(r.fact, it, &rules[i].reading)
				break
			}
		}
	}
}

// holdsValue reports whether an item has a single value that a fact can take.
func holdsValue(it *ingest.Item) bool {
	return it.Category != ingest.Condition && !it.ThreeSpace &&
		!it.IsDataSet()
}
