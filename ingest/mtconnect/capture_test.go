package mtconnect

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"swarf/bench/fixture"
	"swarf/ingest"
	"swarf/ingest/internal/document"
)

func shared(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(fixture.Shared(t, "data/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// inPieces answers with a captured response, byte for byte, in pieces of up to
// longest bytes, and then stays connected.
func inPieces(capture []byte, longest int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			panic(err)
		}
		defer conn.Close()
		random := rand.New(rand.NewPCG(uint64(longest), 1))
		for rest := capture; len(rest) > 0; {
			n := min(len(rest), 1+random.IntN(longest))
			_, _ = conn.Write(rest[:n])
			rest = rest[n:]
		}
		_, _ = io.Copy(io.Discard, conn)
	}
}

// playCapture has a reader follow a captured stream. No current values were
// captured with it, so it is given empty ones that lead up to the stream.
func playCapture(t *testing.T, name string, parts, longest int) *seen {
	capture := shared(t, "captures/"+name)
	answer, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(capture)), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	body, _ := io.ReadAll(answer.Body) // a capture may stop anywhere
	lowest := func(attribute string) int {
		var all []int
		for _, match := range regexp.MustCompile(attribute+`"?[=:]"?(\d+)`).FindAllSubmatch(body, -1) {
			n, _ := strconv.Atoi(string(match[1]))
			all = append(all, n)
		}
		return slices.Min(all)
	}
	next := min(lowest("sequence"), lowest("nextSequence"))
	current := fmt.Sprintf(`<MTConnectStreams><Header instanceId="%d" nextSequence="%d"/></MTConnectStreams>`, lowest("instanceId"), next)
	probe := shared(t, "captures/"+name[:len("agent-2.7/")]+"probe.xml")
	mux := http.NewServeMux()
	mux.HandleFunc("/probe", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(probe) })
	mux.HandleFunc("/current", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, current) })
	mux.Handle("/sample", inPieces(capture, longest))
	r := start(t, Config{URL: serve(t, mux), Heartbeat: time.Minute}, ingest.Position{})
	r.until("every part is read", func(s *seen) bool { return len(s.frames) > parts })
	r.stop()
	if s := &r.seen; len(s.gaps) > 0 || s.link == ingest.Down || strings.Contains(s.log, "WARN") {
		t.Errorf("the gaps are %v, the log %s", s.gaps, s.log)
	}
	return &r.seen
}

func seriesOf(s *seen) (series int, samples []float64) {
	for _, o := range s.rows {
		if o.Item.Representation == ingest.TimeSeries {
			series, samples = series+1, append(samples, o.Values...)
		}
	}
	return series, samples
}

func TestCapturedStreamsGiveTheirStatedCounts(t *testing.T) {
	t.Parallel()
	rows := regexp.MustCompile(`\| (\S+/stream\S+) \| ([1-9]\d* \| \d+ \| \d+) \| .*; (\d+) parts`).
		FindAllStringSubmatch(string(shared(t, "captures/README.md")), -1)
	if len(rows) != 6 {
		t.Fatalf("found %d captured streams", len(rows))
	}
	for _, row := range rows {
		parts, _ := strconv.Atoi(row[3])
		for _, longest := range []int{7, 300, 1 << 20} {
			s := playCapture(t, row[1], parts, longest)
			series, samples := seriesOf(s)
			if got := fmt.Sprint(len(s.rows), " | ", series, " | ", len(samples)); got != row[2] {
				t.Errorf("%s in pieces of up to %d gives %s, want %s", row[1], longest, got, row[2])
			}
		}
	}
}

func TestCapturedVibrationIsTheMillingRecording(t *testing.T) {
	t.Parallel()
	var want []float64
	for line := range strings.Lines(string(shared(t, "highrate/milling-accel-1kHz-T2503.txt"))) {
		if columns := strings.Fields(line); len(columns) == 3 && len(want) < 20000 {
			v, _ := strconv.ParseFloat(columns[0], 64)
			want = append(want, v)
		}
	}
	if _, got := seriesOf(playCapture(t, "agent-2.7/stream-vibration.xml.http", 11, 5000)); len(got) != 20000 || !slices.Equal(got, want) {
		t.Errorf("%d values, which differ from the recording's", len(got))
	}
}

func TestCapturedErrorsAreUnderstood(t *testing.T) {
	t.Parallel()
	rows := regexp.MustCompile(`\| (\S+/(?:error|stream-overrun)\S+) .*; ([A-Z_]+) \|`).
		FindAllStringSubmatch(string(shared(t, "captures/README.md")), -1)
	if len(rows) != 14 {
		t.Fatalf("found %d captured errors", len(rows))
	}
	for _, row := range rows {
		source, _ := New(Config{URL: serve(t, inPieces(shared(t, "captures/"+row[1]), 50))})
		c := newClient(source.config, source.address)
		answer, err := c.open(t.Context(), source.String(), nil, new(bytes.Buffer))
		for err == nil {
			var doc []byte
			if doc, err = answer.next(); err == nil {
				_, err = document.NewDecoder(nil).Decode(doc, 0, new(ingest.Frame))
			}
		}
		if answer != nil {
			answer.close()
		}
		c.close()
		aboutCount := (&pace{count: 2}).lowerCount(err)
		if !is[*document.Refusal](err) || !strings.Contains(err.Error(), row[2]) || aboutCount != strings.Contains(row[1], "count") {
			t.Errorf("%s gives %v, want %s", row[1], err, row[2])
		}
	}
}
