package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"swarf/cmd/internal/engine"
	"swarf/ingest"
)

func TestAThousandSourcesComeAPageAtATimeWithTheWorstFirst(t *testing.T) {
	sources := make([]engine.SourceStatus, 1000)
	for i := range sources {
		sources[i].Name = fmt.Sprint("s", i)
		sources[i].Link = ingest.CaughtUp
	}
	sources[5].Name = "downstairs"
	sources[700].Link = ingest.Behind
	sources[800].Paused = true
	sources[900].Link = ingest.Down
	sources[900].Problem = "connection Refused"
	for query, want := range map[string]string{
		"size=5":                     "s900 s800 s700 s0 s1 of 1000",
		"size=2&skip=2":              "s700 s0 of 1000",
		"search=down":                "s900 downstairs of 2",
		"state=down":                 "s900 of 1",
		"search=refused":             "s900 of 1",
		"state=live&search=9+s99":    "s99 s990 s991 s992 s993 s994 s995 s996 s997 s998 s999 of 11",
		"state=paused&search=stairs": "of 0",
	} {
		page := sourcesPage(newSearch(httptest.NewRequest(http.MethodGet, "/?"+query, nil), shownSources), sources)
		var got strings.Builder
		for _, row := range page["rows"].([]object) {
			fmt.Fprint(&got, row["name"], " ")
		}
		fmt.Fprint(&got, "of ", page["total"])
		if got.String() != want {
			t.Errorf("%s gives %s, want %s", query, &got, want)
		}
		if tally := fmt.Sprint(page["tally"]); tally != "map[behind:1 down:1 live:997 paused:1]" {
			t.Errorf("%s counts %s", query, tally)
		}
	}
	for _, query := range []string{"", "size=1000", "size=-1&skip=-1", "size=x"} {
		page := sourcesPage(newSearch(httptest.NewRequest(http.MethodGet, "/?"+query, nil), shownSources), sources)
		if n := len(page["rows"].([]object)); n != shownSources {
			t.Errorf("%q gives %d rows", query, n)
		}
	}
}
