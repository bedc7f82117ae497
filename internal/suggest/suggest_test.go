package suggest

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestOnlyNearNamesAreSuggested(t *testing.T) {
	names := strings.Fields("run trust reset json linger time_zone monday kafka --topic-prefix -c ua Xload Yload Zload Sload Sload Fräse")
	for word, want := range map[string]string{
		"lingr":         "linger",
		"lnigre":        "linger",
		"jsno":          "json",
		"rnu":           "run",
		"LINGER":        "linger",
		"Frase":         "Fräse",
		"zone":          "time_zone",
		"mon":           "monday",
		"kafka_brokers": "kafka",
		"topic_prefix":  "--topic-prefix",
		"load":          "Xload Yload Zload",
		"sload":         "Sload",

		"": "", "-x": "", "up": "", "r": "", "one": "", "test": "", "start": "", "banana": "", "runway": "", "longest": "",
	} {
		if got := strings.Join(Nearest(word, names), " "); got != want {
			t.Errorf("%q suggests %q, want %q", word, got, want)
		}
	}
}

func TestChoose(t *testing.T) {
	for value, want := range map[string]string{
		"lz4":    "<nil>",
		"zsdt":   `"zsdt" is not known; did you mean zstd? The choices are zstd, lz4`,
		"brotli": `"brotli" is not known. The choices are zstd, lz4`,
	} {
		if got := fmt.Sprint(Choose(value, "zstd", "lz4")); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

type noColumn string

func (n noColumn) Error() string                   { return "no " + string(n) }
func (n noColumn) UnknownName() (string, []string) { return string(n), []string{"value"} }

func TestExtend(t *testing.T) {
	err := Extend(errors.Join(fmt.Errorf("a: %w", noColumn("valeu")), noColumn("weight"), errors.New("other")))
	if want := "a: no valeu; did you mean value?\nno weight\nother"; err.Error() != want || Extend(nil) != nil {
		t.Errorf("got %q, want %q", err, want)
	}
}
