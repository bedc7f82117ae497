package exposition

import (
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestTheTextFormat(t *testing.T) {
	var text strings.Builder
	w := NewWriter(&text)
	w.Family("rows_total", "Rows, 100%.")
	w.Sample(12_345_678_901, Label("source", "a\"b\\c\nd\xff"), Label("cause", "x"))
	w.Single("skew_seconds", -0.25, "Skew.")
	w.Copy(func(w io.Writer) { fmt.Fprint(w, "# HELP took\n# TYPE took histogram\ntook_count 1\n") }, map[string]string{"took": "Time."})
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	const want = `# HELP rows_total Rows, 100%.
# TYPE rows_total counter
rows_total{source="a\"b\\c\nd�",cause="x"} 12345678901
# HELP skew_seconds Skew.
# TYPE skew_seconds gauge
skew_seconds -0.25
# HELP took Time.
# TYPE took histogram
took_count 1
`
	if text.String() != want {
		t.Errorf("got\n%swant\n%s", text.String(), want)
	}
}
