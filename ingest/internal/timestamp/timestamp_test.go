package timestamp

import (
	"errors"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestParse(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	reused := Parser{Zone: berlin}
	for _, c := range []struct {
		text, want string
		err        error
	}{
		{"2026-01-05T10:00:00Z", "2026-01-05T10:00:00Z", nil},
		{"2026-01-05T10:00:00.123Z", "2026-01-05T10:00:00.123Z", nil},
		{"2026-01-05T10:00:00.123456Z", "2026-01-05T10:00:00.123456Z", nil},
		{"2026-01-05T10:00:00.1234567Z", "2026-01-05T10:00:00.1234567Z", nil},
		{"2026-01-05T10:00:00.123456789987Z", "2026-01-05T10:00:00.123456789Z", nil},
		{"2026-01-05 10:00:00,5z", "2026-01-05T10:00:00.5Z", nil},
		{"2026-01-05T10:00:00+05:30", "2026-01-05T04:30:00Z", nil},
		{"2026-01-05T10:00:00.1-0330", "2026-01-05T13:30:00.1Z", nil},
		{"2026-01-05T10:00:00-08", "2026-01-05T18:00:00Z", nil},
		{"2026-01-05T10:00:00", "2026-01-05T09:00:00Z", nil},
		{"2026-07-05T10:00:00.25", "2026-07-05T08:00:00.25Z", nil},
		{"2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z", nil},
		{"1969-12-31T23:59:59.5Z", "1969-12-31T23:59:59.5Z", nil},
		{"2024-02-29T00:00:00Z", "2024-02-29T00:00:00Z", nil},
		{"0001-01-01T00:00:00Z", "", ErrRange},
		{"1601-01-01T00:00:00", "", ErrRange},
		{"9999-12-31T23:59:59Z", "", ErrRange},
		{"2026-02-29T00:00:00Z", "", ErrSyntax},
		{"2026-01-00T00:00:00Z", "", ErrSyntax},
		{"2026-01-05T24:00:00Z", "", ErrSyntax},
		{"2026-01-05T10:00:00.Z", "", ErrSyntax},
		{"2026-01-05T10:00:00Z ", "", ErrSyntax},
		{"2026-01-05T10:00:00+5", "", ErrSyntax},
		{"2026-01-05", "", ErrSyntax},
		{"", "", ErrSyntax},
	} {
		got, err := reused.Parse([]byte(c.text))
		if text := time.Unix(0, got).UTC().Format(time.RFC3339Nano); !errors.Is(err, c.err) || err == nil && text != c.want {
			t.Errorf("%q gave %s, %v; want %s, %v", c.text, text, err, c.want, c.err)
		}
		text := []byte(c.text)
		if n := testing.AllocsPerRun(1, func() { _, _ = Parse(text, berlin) }); n != 0 {
			t.Errorf("%q took %v allocations", c.text, n)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("2026-01-05T10:00:00.123456789+01:00", "2026-01-05T10:00:00Z")
	f.Add("2262-04-11T23:47:16.854775807Z", "1677-09-21 00:12:44,1-0100")
	f.Add(string(make([]byte, 19)), "")
	for _, end := range []string{"", "Z", `Z"`, ".Z", ".5", ".05Z", ".123456789Z", ".1234567891Z", ",5Z", "z"} {
		f.Add("2026-01-05T10:00:60"+end, "2026-01-05T10:00:00Z")
	}
	f.Add("2026-01-05T10:00:61Z", "2026-01-05T10:00:00Z")
	f.Add("2262-04-11T23:47:17Z", "2262-04-11T23:47:00Z")
	f.Fuzz(func(t *testing.T, text, before string) {
		got, err := Parse([]byte(text), nil)
		var p Parser
		_, _ = p.Parse([]byte(before))
		if again, errAgain := p.Parse([]byte(text)); again != got || !errors.Is(errAgain, err) {
			t.Fatalf("%q gave %d, %v, but %d, %v after %q", text, got, err, again, errAgain, before)
		}
		quoted, _, _ := strings.Cut(text, `"`)
		whole, wholeErr := Parse([]byte(quoted), nil)
		_, _ = p.Parse([]byte(before))
		prefix, n := p.Prefix([]byte(text+`">1.25</Position>`), '"')
		if prefix != whole || n != len(quoted) && wholeErr == nil || n != 0 && wholeErr != nil {
			t.Fatalf("%q begins with %d of %d bytes, want %d, %v", text, prefix, n, whole, wholeErr)
		}
		want, wantErr := time.Parse(time.RFC3339Nano, text)
		if wantErr != nil {
			return
		}
		if err == nil && !time.Unix(0, got).Equal(want) {
			t.Fatalf("%q gave %v, want %v", text, time.Unix(0, got), want)
		}
		_, offset := want.Zone()
		usual := want.Format(time.RFC3339Nano) == text && max(offset, -offset) < 24*3600
		if err != nil && usual && want.Year() >= 1678 && want.Year() <= 2261 {
			t.Fatalf("%q: %v", text, err)
		}
	})
}
