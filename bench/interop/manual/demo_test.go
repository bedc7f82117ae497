//go:build interop

package manual

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

// The figures depend on the moment of asking. The other tests check them, on the
// same mill with a clock of its own.
func TestTheDemoAnswersEveryQuery(t *testing.T) {
	t.Parallel()
	demo := fixture.Start(t, fixture.Swarf(t, "demo"))
	demo.Await(t, "Air pressure low")
	demo.Await(t, "Mill BRACKET.NC: completed")
	brokers := demo.Find(t, `Kafka +(\S+) \(embedded`)

	for name, heading := range map[string]string{"consuming.md": "A shop's questions", "vibration.md": "Ask the questions"} {
		for question, rows := range readPage(t, name).ask(t, brokers, heading) {
			ofTheMill := func(row string) bool { return strings.HasPrefix(row, "Mill ") }
			if !slices.ContainsFunc(slices.Collect(maps.Keys(rows)), ofTheMill) {
				t.Errorf("%s has no row for the mill: %v", question, rows)
			}
			t.Log(question, rows)
		}
	}
	demo.Signal(t, os.Interrupt)
	demo.Output(t)
}

func TestThePagesShowTheDemosRules(t *testing.T) {
	rules, err := os.ReadFile(fixture.Path(t, demoRules))
	if err != nil {
		t.Fatal(err)
	}
	shown := readPage(t, "consuming.md").code("yaml", "A shop's questions") + readPage(t, "vibration.md").code("yaml")
	for line := range strings.Lines(shown) {
		if !strings.Contains(string(rules), line) && !strings.HasPrefix(line, "samples:") {
			t.Errorf("the demo lacks %s", line)
		}
	}
}
