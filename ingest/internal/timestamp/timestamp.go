// Package timestamp reads ISO 8601 times as nanoseconds since the Unix epoch,
// without allocating.
package timestamp

import (
	"bytes"
	"errors"
	"math"
	"time"

	"swarf/ingest/internal/number"
)

// The errors of Parse.
var (
	ErrSyntax = errors.New("not an ISO 8601 time")
	ErrRange  = errors.New("outside the years 1678 to 2261, which nanoseconds can hold")
)

const (
	minuteLength = len("2006-01-02T15:04")
	secondLength = len("2006-01-02T15:04:05")
)

// maxSeconds is the first time, before or after the epoch, that nanoseconds may not hold.
const maxSeconds = math.MaxInt64 / int64(time.Second)

// Parse reads a time such as 2026-01-05T10:00:00.123+01:00. A space may stand
// for the T and a comma for the point. Decimals past the ninth are dropped.
// The offset is Z, ±hh:mm, ±hhmm or ±hh; a time without one is in zone, or in
// UTC if zone is nil.
func Parse(text []byte, zone *time.Location) (int64, error) {
	p := Parser{Zone: zone}
	return p.Parse(text)
}

// Parser is a faster Parse for times that mostly fall in the same minute as
// the one before. The zero value is ready for use.
type Parser struct {
	Zone *time.Location // of a time without an offset; nil is UTC

	minute  [minuteLength]byte // the last good date, hour and minute
	wall    int64              // the same in seconds, as if in UTC
	inRange bool               // there is one, and nanoseconds can hold all of it
}

// Parse is the package's Parse with the parser's zone.
func (p *Parser) Parse(text []byte) (int64, error) {
	seconds, ok := p.wallSeconds(text)
	if !ok {
		return 0, ErrSyntax
	}
	nanos, rest := fraction(text[secondLength:])
	switch {
	case len(rest) == 1 && rest[0]|0x20 == 'z':
	case len(rest) > 0:
		offset, ok := offsetSeconds(rest)
		if !ok {
			return 0, ErrSyntax
		}
		seconds -= offset
	case p.Zone != nil:
		seconds = time.Date(1970, 1, 1+int(seconds/86400), 0, 0, int(seconds%86400), 0, p.Zone).Unix()
	}
	if seconds >= maxSeconds || seconds < -maxSeconds {
		return 0, ErrRange
	}
	return seconds*int64(time.Second) + nanos, nil
}

// Prefix is Parse for the time at the start of text, which the first quote ends. Its
// length is 0 if that is no time.
func (p *Parser) Prefix(text []byte, quote byte) (t int64, length int) {
	// Most are in the minute of the one before, and written as agents do.
	const longest = len("2006-01-02T15:04:05.123456789Z'")
	if len(text) < longest || [minuteLength]byte(text) != p.minute || !p.inRange || text[minuteLength] != ':' {
		return p.parseTo(text, quote)
	}
	second := pair(text[minuteLength+1:])
	t = (p.wall + int64(second)) * int64(time.Second)
	length = secondLength
	if text[length] == '.' {
		decimals, n := number.Digits(text[length+1 : longest])
		if n == 0 || n >= len(digitNanos) {
			return p.parseTo(text, quote)
		}
		t += int64(decimals) * digitNanos[n]
		length += 1 + n
	}
	if second > 60 || text[length] != 'Z' || text[length+1] != quote {
		return p.parseTo(text, quote)
	}
	return t, length + 1
}

// Minute returns the date, hour and minute of the time before, as written and as a
// time in UTC, for a caller that reads the seconds itself.
func (p *Parser) Minute() (text *[minuteLength]byte, start int64, ok bool) {
	return &p.minute, p.wall * int64(time.Second), p.inRange
}

func (p *Parser) parseTo(text []byte, quote byte) (t int64, length int) {
	length = max(bytes.IndexByte(text, quote), 0)
	t, err := p.Parse(text[:length])
	if err != nil {
		return 0, 0
	}
	return t, length
}

// wallSeconds reads the date and the time of day at the start of text, as if in UTC.
func (p *Parser) wallSeconds(text []byte) (int64, bool) {
	if len(text) < secondLength || text[0] == 0 || text[minuteLength] != ':' {
		return 0, false
	}
	if minute := (*[minuteLength]byte)(text); *minute != p.minute {
		wall, ok := minuteSeconds(minute)
		if !ok {
			return 0, false
		}
		p.minute = *minute
		p.wall = wall
		p.inRange = -maxSeconds <= wall && wall+60 < maxSeconds
	}
	second := pair(text[minuteLength+1:])
	return p.wall + int64(second), second <= 60 // a leap second reads as the first of the next minute
}

func minuteSeconds(s *[minuteLength]byte) (int64, bool) {
	if s[4] != '-' || s[7] != '-' || s[10]|0x20 != 't' && s[10] != ' ' || s[13] != ':' {
		return 0, false
	}
	century := pair(s[0:])
	year := pair(s[2:])
	month := pair(s[5:])
	day := pair(s[8:])
	hour := pair(s[11:])
	minute := pair(s[14:])
	if max(century, year) > 99 || month < 1 || month > 12 || hour > 23 || minute > 59 {
		return 0, false
	}
	date := time.Date(100*century+year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if (day < 1 || day > 28) && date.Day() != day {
		return 0, false
	}
	return date.Unix() + int64(3600*hour+60*minute), true
}

// pair reads two digits, and gives more than 99 for anything else.
func pair(text []byte) int {
	tens := text[0] - '0'
	ones := text[1] - '0'
	if tens > 9 || ones > 9 {
		return 100
	}
	return int(10*tens + ones)
}

func fraction(text []byte) (nanos int64, rest []byte) {
	if len(text) < 2 || text[0] != '.' && text[0] != ',' || text[1]-'0' > 9 {
		return 0, text
	}
	i := 1
	for ; i < len(text) && text[i]-'0' <= 9; i++ {
		if i < len(digitNanos) {
			nanos += int64(text[i]-'0') * digitNanos[i]
		}
	}
	return nanos, text[i:]
}

// digitNanos is the worth of each place after the point.
var digitNanos = [...]int64{1: 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1}

func offsetSeconds(text []byte) (int64, bool) {
	var minutes int
	switch {
	case len(text) == len("+hh"):
	case len(text) == len("+hhmm"), len(text) == len("+hh:mm") && text[3] == ':':
		minutes = pair(text[len(text)-2:])
	default:
		return 0, false
	}
	hours := pair(text[1:])
	seconds := int64(3600*hours + 60*minutes)
	if text[0] == '-' {
		seconds = -seconds
	}
	return seconds, (text[0] == '+' || text[0] == '-') && hours < 24 && minutes < 60
}
