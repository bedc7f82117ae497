// Package exposition writes metrics in Prometheus's text format, each with its help text.
//
// VictoriaMetrics' library measures the process and keeps our histogram. It has no
// help texts, and it registers and sorts every series, of which a plant has tens
// of thousands. So figures that swarf already holds are written straight out.
package exposition

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Writer writes one scrape. Call Flush at the end.
type Writer struct {
	out    *bufio.Writer
	family string
}

// NewWriter returns a Writer on w.
func NewWriter(w io.Writer) *Writer { return &Writer{out: bufio.NewWriterSize(w, 32<<10)} }

// Label returns a label for Sample. Its value may be any text.
func Label(name, value string) string {
	value = strings.ToValidUTF8(value, "\uFFFD")
	value = strings.ReplaceAll(value, `\`, `\\`)
	value = strings.ReplaceAll(value, `"`, `\"`)
	value = strings.ReplaceAll(value, "\n", `\n`)
	return name + `="` + value + `"`
}

// Family begins a metric: a counter if its name ends in _total, and else a gauge.
// The help is one line without a backslash.
func (w *Writer) Family(name, help string) {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	w.family = name
	fmt.Fprintf(w.out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
}

// Sample writes one series of the metric that was last begun.
func (w *Writer) Sample(value float64, labels ...string) {
	line := w.out.AvailableBuffer()
	line = append(line, w.family...)
	separator := byte('{')
	for _, label := range labels {
		line = append(line, separator)
		line = append(line, label...)
		separator = ','
	}
	if len(labels) > 0 {
		line = append(line, '}')
	}
	line = append(line, ' ')
	line = strconv.AppendFloat(line, value, 'f', -1, 64)
	line = append(line, '\n')
	_, _ = w.out.Write(line) // Flush returns the error
}

// Single writes a metric of one series.
func (w *Writer) Single(name string, value float64, help string) {
	w.Family(name, help)
	w.Sample(value)
}

// Copy writes what VictoriaMetrics' library writes, and fills its empty HELP lines
// from texts by the metrics' names. It has such lines after metrics.ExposeMetadata.
func (w *Writer) Copy(write func(io.Writer), help map[string]string) {
	var text bytes.Buffer
	write(&text)
	for line := range strings.Lines(text.String()) {
		if name, found := strings.CutPrefix(strings.TrimSpace(line), "# HELP "); found {
			fmt.Fprintf(w.out, "# HELP %s %s\n", name, help[name])
		} else {
			fmt.Fprint(w.out, line)
		}
	}
}

// Flush writes what is buffered, and returns the first error of all writes.
func (w *Writer) Flush() error { return w.out.Flush() }
