package document

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"swarf/ingest"
)

// agreeWithoutShapes compares the reading of a document with that of the scanner alone.
func agreeWithoutShapes(t *testing.T, catalog *ingest.Catalog, doc []byte) {
	t.Helper()
	var got, want ingest.Frame
	_, err := NewDecoder(catalog).Decode(doc, arrival, &got)
	scanner := NewDecoder(catalog)
	scanner.wanted = func(uint64) bool { return true } // which keeps it from learning shapes
	_, wantErr := scanner.Decode(doc, arrival, &want)
	if fmt.Sprint(err) != fmt.Sprint(wantErr) || len(got.Observations) != len(want.Observations) || !reflect.DeepEqual(got.Notes, want.Notes) {
		t.Fatalf("%d observations, %v, %v; by the scanner %d, %v, %v",
			len(got.Observations), got.Notes, err, len(want.Observations), want.Notes, wantErr)
	}
	whole := func(o ingest.Observation) string {
		id := o.Item.ID
		detail := o.Detail
		o.Item = nil
		o.Detail = nil
		return fmt.Sprintf("%s %+v %+v", id, o, detail)
	}
	for i, o := range got.Observations {
		if whole(o) != whole(want.Observations[i]) {
			t.Fatalf("got %s, and by the scanner %s", whole(o), whole(want.Observations[i]))
		}
	}
}

// room after the last observation lets wideRepeat read it.
var room = strings.Repeat(" ", 200)

func TestShapesChangeNothingInSpoiledSamples(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	digits := func(most int) string {
		text := make([]byte, r.IntN(most+1))
		for i := range text {
			text[i] = '0' + byte(r.IntN(10))
		}
		return string(text)
	}
	pick := func(texts ...string) string { return texts[r.IntN(len(texts))] }
	value := func() string { return pick("", "-") + digits(9) + pick("", ".", ".") + digits(8) }
	catalog := testDecoder(t).Catalog()
	for range 10_000 {
		name := "P" + strings.Repeat("p", r.IntN(40))
		attrs := pick(`sequence="%[1]s" subType="%[3]s" timestamp="%[2]s"`, `timestamp='%[2]s' sequence='%[1]s' name="%[3]s"`)
		id := pick("x", "pos")
		element := func(sequence, time, text string) string {
			return fmt.Sprintf(`<%s dataItemId="%s" %s>%s</%[1]s>`, name, id, fmt.Sprintf(attrs, sequence, time, name), text)
		}
		text := value()
		if id == "pos" {
			text += " " + value() + " " + value()
		}
		time := fmt.Sprintf("2026-01-05T10:00:%02d%sZ", r.IntN(63), pick("", "."+digits(11), "."+digits(6)))
		second := []byte(element(digits(18), time, text))
		if r.IntN(2) == 0 {
			const spoilers = "09.-+eZ :/\x00"
			second[len(second)-1-r.IntN(1+r.IntN(len(second)))] = spoilers[r.IntN(len(spoilers))]
		}
		agreeWithoutShapes(t, catalog, []byte(xmlStreams(element("1", "2026-01-05T10:00:00Z", "1")+string(second)+room)))
	}
}

func FuzzShapes(f *testing.F) {
	elements := []string{
		`<P dataItemId="x" sequence="%s" timestamp="%s">%s</P>`,
		`<m:P timestamp='%[2]s' name="a&amp;b" dataItemId="pos" sequence="%[1]s" >%[3]s</m:P>`,
		"\r\n<E sequence=\"%s\" timestamp=\"%s\" dataItemId=\"e\">%s</E>",
		`<Fault dataItemId="c" sequence="%s" timestamp="%s" type="SYSTEM">%s</Fault>`,
	}
	seed := func(sequence, time, text string) {
		var list strings.Builder
		for _, element := range elements {
			fmt.Fprintf(&list, element, "1", ten, "1")
		}
		for _, element := range elements {
			fmt.Fprintf(&list, element, sequence, time, text)
		}
		f.Add([]byte(xmlStreams(list.String() + room)))
	}
	for _, sequence := range []string{"", " 2", "2.0", "&#50;", "18446744073709551615", "18446744073709551616", `2" duration="1`} {
		seed(sequence, ten, "2")
	}
	for _, end := range []string{"", ".25Z", ".1234567891Z", "+01:00", "Z ", "&#90;", "Zz"} {
		seed("2", "2026-01-05T10:01:02"+end, "2")
	}
	for _, text := range []string{
		"", "-1.5e3", "1e", "1e999", "1,5", "NaN", "UNAVAILABLE", " 3", "3\r\n4", "1 2 3", "&#52;", "5<!---->0", "5<a/>", "5</Q>",
	} {
		seed("2", ten, text)
	}
	catalog := testDecoder(f).Catalog()
	f.Fuzz(func(t *testing.T, doc []byte) { agreeWithoutShapes(t, catalog, doc) })
}

func TestShapesChangeNothingInRealDocuments(t *testing.T) {
	for _, name := range []string{"data/streams/demo-sample-2.7.xml", "data/captures/agent-2.7/okuma-replay-sample.xml"} {
		t.Run(filepath.Base(name), func(t *testing.T) { agreeWithoutShapes(t, nil, shared(t, name)) })
	}
}
