package config

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// exampleWithEveryKey returns Example as a user would have it who has set all that it shows.
func exampleWithEveryKey(t *testing.T) (c *Config, lines []string) {
	t.Helper()
	all := regexp.MustCompile(`(?m)^( *)# `).ReplaceAllString(Example, "$1")
	rest, sources, _ := strings.Cut(all, "## The four kinds of source")
	all = strings.Replace(rest, "\nkafka:", "#"+sources+"kafka:", 1)
	c, err := Parse("swarf.yaml", []byte(all), func(string) (string, bool) { return "x", true })
	if err == nil {
		err = c.CheckParsed()
	}
	if err != nil {
		t.Fatal(err)
	}
	return c, strings.Split(all, "\n")
}

func TestTheExampleStartsSimply(t *testing.T) {
	if _, err := checked(Example); err != nil {
		t.Errorf("as printed: %v", err)
	}
	for i, line := range strings.Split(Example, "\n") {
		if len(line) > 80 {
			t.Errorf("line %d has %d columns", i+1, len(line))
		}
		if text := strings.TrimSpace(line); i >= 10 && text != "" && text[0] != '#' {
			t.Errorf("line %d is needed, and not among the first ten", i+1)
		}
	}
}

func TestTheExampleExplainsEveryKey(t *testing.T) {
	c, lines := exampleWithEveryKey(t)
	ownSteps := regexp.MustCompile(`\[\d+\]|\.Mill\.(\w+\.\w+\.)?\w+`) // a list's index; a device and a fact
	explained := map[string]bool{"sources": true, "kafka": true}
	for key, at := range c.places {
		if strings.Contains(lines[at.line-1], " # ") {
			explained[ownSteps.ReplaceAllString(key, "")] = true
		}
	}
	keys := allKeys(reflect.TypeFor[Config]())
	if !slices.Contains(keys, "kafka.sasl.scope") || !slices.Contains(keys, "sources.machines.bit") {
		t.Fatalf("the keys are %v", keys)
	}
	for _, key := range keys {
		if !explained[key] {
			t.Errorf("example.yaml lacks %s, or a comment on it", key)
		}
	}
}

func TestTheExampleShowsTheDefaults(t *testing.T) {
	c, lines := exampleWithEveryKey(t)
	compared := 0
	var compare func(key string, shown, standard reflect.Value)
	compare = func(key string, shown, standard reflect.Value) {
		if shown.Kind() == reflect.Struct {
			fields := maps.Collect(fieldsOf(standard))
			for name, field := range fieldsOf(shown) {
				compare(below(key, name)[0], field, fields[name])
			}
		} else if !standard.IsZero() {
			compared++
			if line := lines[c.places[key].line-1]; !shown.Equal(standard) || strings.Contains(line, "e.g.") {
				t.Errorf("%s is %v by default, and example.yaml has %s", key, standard, line)
			}
		}
	}
	compare("", reflect.ValueOf(*c), reflect.ValueOf(*Default()))
	if compared == 0 {
		t.Error("nothing was compared")
	}
}

func TestTheExampleLacksOnlyItsFilesAndSecrets(t *testing.T) {
	c, _ := exampleWithEveryKey(t)
	expected := regexp.MustCompile(`ca\.pem|swarf\.pem|lathe\.xml|password_env|bcrypt`)
	for line := range strings.Lines(c.CheckRun().Error()) {
		if !expected.MatchString(line) {
			t.Error(line)
		}
	}
}
