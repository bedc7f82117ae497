package engine

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/VictoriaMetrics/metrics"

	"swarf/bench/fixture"
)

func (p *plant) scrape() string {
	var text strings.Builder
	p.WriteMetrics(&text)
	return text.String()
}

// captured returns what a pattern's group matches in a text, sorted and each once.
func captured(pattern, text string) []string {
	var all []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		all = append(all, match[1])
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func readDoc(t *testing.T, name string) string {
	text, err := os.ReadFile(fixture.Path(t, "docs/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheMetricsHaveHelpAndAreThoseOfTheManual(t *testing.T) {
	metrics.ExposeMetadata(true) // as main does
	p := newPlant(t)
	p.opcua = anyPort
	p.start("sources: [{name: cell, mtconnect: %q}]", newMachine(t).URL)
	scrape := p.scrape()
	described := captured(`(?m)^# HELP (\w+) \S`, scrape)
	for _, name := range captured(`(?m)^# TYPE (\w+)`, scrape) {
		if !slices.Contains(described, name) {
			t.Errorf("%s has no help text", name)
		}
	}

	ours := captured(`(?m)^# TYPE swarf_(\w+)`, scrape)
	_, section, _ := strings.Cut(readDoc(t, "monitoring.md"), "\n## Metrics\n")
	lastColumn := captured(`(?m)^\|.*\|(.*)\|$`, section)
	if listed := captured("`(\\w+)`", strings.Join(lastColumn, " ")); len(ours) == 0 || !slices.Equal(listed, ours) {
		t.Errorf("monitoring.md lists\n%v\nbut swarf has\n%v", listed, ours)
	}
	for _, name := range captured(`\bswarf_(\w+)`, readDoc(t, "recipes/alerts.yml")) {
		if !slices.Contains(ours, name) {
			t.Errorf("alerts.yml uses swarf_%s, which swarf lacks", name)
		}
	}
}

func TestTheManualExplainsEachAlert(t *testing.T) {
	rules := captured(`alert: (\w+)`, readDoc(t, "recipes/alerts.yml"))
	if listed := captured("(?m)^\\| `(Swarf\\w+)`", readDoc(t, "monitoring.md")); len(rules) == 0 || !slices.Equal(listed, rules) {
		t.Errorf("monitoring.md lists\n%v\nbut alerts.yml has\n%v", listed, rules)
	}
}

func TestAGapAtEachStartHasTheSameCountButItsOwnTime(t *testing.T) {
	const series = `{source="cell",cause="source_restart"} `
	p := newPlant(t)
	m := newMachine(t)
	start := func() {
		p.start("sources: [{name: cell, mtconnect: %q}]", m.URL)
		fixture.Eventually(t, "the source is up", func() bool { return strings.Contains(p.scrape(), `swarf_source_up{source="cell"} 1`) })
	}
	start()
	if scrape := p.scrape(); !strings.Contains(scrape, "swarf_gaps_total"+series+"0\n") || strings.Contains(scrape, "\nswarf_last_gap") {
		t.Fatalf("without a gap the metrics are\n%s", scrape)
	}
	var times []string
	for i := range 2 {
		program := "program " + strconv.Itoa(i)
		m.add("program", program)
		fixture.Eventually(t, "the position is stored", func() bool { return slices.Contains(p.rows("events", "text"), program) })
		p.stop()
		m.Restart()
		start()
		fixture.Eventually(t, "the gap is counted", func() bool { return strings.Contains(p.scrape(), "swarf_gaps_total"+series+"1\n") })
		times = append(times, captured(regexp.QuoteMeta("swarf_last_gap_timestamp_seconds"+series)+`(\d{10}\S*)`, p.scrape())...)
	}
	if len(times) != 2 || times[0] == times[1] {
		t.Errorf("the gaps have the times %q", times)
	}
}
