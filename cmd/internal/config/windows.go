package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small Linux images have no zone files

	"swarf/ingest"
	"swarf/pipeline"
)

// Plant is the calendar of the calendar triggers.
type Plant struct {
	TimeZone  string   `yaml:"time_zone"`
	Shifts    []string `yaml:"shifts"`
	DayStart  string   `yaml:"day_start"`
	WeekStart string   `yaml:"week_start"`
}

// Scope is what a rule applies to. Each is a list of patterns.
type Scope struct {
	Items   []string `yaml:"items"`
	Sources []string `yaml:"sources"`
	Devices []string `yaml:"devices"`
}

// Window gives a window to some items.
type Window struct {
	Scope      `yaml:",inline"`
	Every      string   `yaml:"every"` // kept as written, for the window column
	Reset      string   `yaml:"reset"`
	Per        string   `yaml:"per"`
	Hold       *bool    `yaml:"hold"` // by default, with Per
	When       *When    `yaml:"when"`
	Statistics []string `yaml:"statistics"`
}

// When fires a window's trigger by an item's value.
type When struct {
	Item    string   `yaml:"item"`
	Becomes []string `yaml:"becomes"`
}

// Pipeline returns the rules for one source, of a configuration that has been checked.
func (c *Config) Pipeline(source string) pipeline.Config {
	rules := c.pipeline
	rules.Rules = nil
	for i, rule := range c.pipeline.Rules {
		if ingest.MatchAny(c.Windows[i].Sources, source) {
			rules.Rules = append(rules.Rules, rule)
		}
	}
	rules.Spectra = nil
	for i, rule := range c.pipeline.Spectra {
		if ingest.MatchAny(c.Spectra[i].Sources, source) {
			rules.Spectra = append(rules.Spectra, rule)
		}
	}
	return rules
}

// AllRules returns the rules of every source, one for each of Windows and Spectra.
func (c *Config) AllRules() pipeline.Config { return c.pipeline }

func (c *Config) checkWindows() {
	c.pipeline = pipeline.Config{Calendar: c.calendar(), NoDefaults: !c.DefaultWindows, Grace: c.Grace}
	if c.Grace < 0 || c.Grace > 30*time.Minute {
		c.errorf("grace", "%s is not between 0s and 30m", c.Grace)
	}
	for i, w := range c.Windows {
		c.pipeline.Rules = append(c.pipeline.Rules, c.rule(fmt.Sprintf("windows[%d]", i), w))
	}
	c.checkSpectra()
}

func (c *Config) calendar() pipeline.Calendar {
	calendar := pipeline.Calendar{
		Zone:     c.zone("plant.time_zone", c.Plant.TimeZone),
		DayStart: c.timeOfDay("plant.day_start", c.Plant.DayStart),
	}
	for i, shift := range c.Plant.Shifts {
		calendar.Shifts = append(calendar.Shifts, c.timeOfDay(fmt.Sprintf("plant.shifts[%d]", i), shift))
	}
	days := []string{"sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"}
	if day := strings.ToLower(c.Plant.WeekStart); c.choose("plant.week_start", day, days...) {
		calendar.WeekStart = time.Weekday(slices.Index(days, day))
	}
	return calendar
}

// zone looks up a time zone. An empty name means UTC.
func (c *Config) zone(key, name string) *time.Location {
	zone, err := time.LoadLocation(name)
	if err != nil {
		c.errorf(key, "%q is no time zone. The choices are UTC, Local, and the IANA names "+
			"such as Europe/Berlin, America/Chicago or Asia/Kolkata", name)
	}
	return zone
}

func (c *Config) timeOfDay(key, text string) time.Duration {
	for _, layout := range []string{"15:04", "15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.Sub(t.Truncate(24 * time.Hour))
		}
	}
	c.errorf(key, "%q is no time of day from 00:00 to 23:59", text)
	return 0
}

// ownTrigger is the form of a name that is not standard: a vendor's extension,
// or the user's own for a window with "when".
var ownTrigger = regexp.MustCompile(`^(\w+:)?[A-Z][A-Z0-9_]*$`)

const nameTheItems = `name the items by id, name or type, such as ["vib_*"]`

func (c *Config) checkScope(key string, s Scope) {
	if len(s.Items) == 0 || slices.Contains(s.Items, "") {
		c.errorf(key+".items", nameTheItems)
	}
	c.checkLimit(key+".sources", s.Sources)
	c.checkLimit(key+".devices", s.Devices)
}

// checkLimit refuses an empty list, which some would read as none and some as all.
func (c *Config) checkLimit(key string, patterns []string) {
	if patterns != nil && len(patterns) == 0 || slices.Contains(patterns, "") {
		c.errorf(key, `give names or patterns, such as ["cell*"], or leave the key out to mean all`)
	}
}

func (c *Config) rule(key string, w Window) pipeline.Rule {
	c.checkScope(key, w.Scope)
	rule := pipeline.Rule{Items: w.Items, Devices: w.Devices, Name: w.Every + w.Reset, Per: w.Per, Hold: w.Per != ""}
	if w.Hold != nil {
		rule.Hold = *w.Hold
	}
	kinds := slices.DeleteFunc([]string{w.Every, w.Reset, w.Per}, func(value string) bool { return value == "" })
	if len(kinds) != 1 {
		c.errorAmong(below(key, "every", "reset", "per"), key, "give either every (a length of time) or reset (a trigger) or per (run or tool)")
	}
	rule.Every = c.checkSpan(key, w.Every, w.Per)
	c.checkReset(key, w)
	if w.When != nil {
		rule.When = &pipeline.When{Item: w.When.Item, Becomes: w.When.Becomes}
		if w.Reset == "" || w.When.Item == "" || len(w.When.Becomes) == 0 {
			c.errorAmong(below(key, "reset", "when"), key+".when",
				"goes with reset, and needs both item and becomes, such as {item: exec, becomes: [READY]}")
		}
	}
	for i, statistic := range w.Statistics {
		// All but the first two are computed anyway.
		c.choose(fmt.Sprintf("%s.statistics[%d]", key, i), statistic, "median", "mode", "count", "missing", "first",
			"last", "min", "max", "range", "sum", "mean", "rms", "stddev", "kurtosis", "time_mean")
	}
	rule.Median = slices.Contains(w.Statistics, "median")
	rule.Mode = slices.Contains(w.Statistics, "mode")
	return rule
}

func (c *Config) checkReset(key string, w Window) {
	hasWhen := w.When != nil || c.isUnread(key+".when")
	switch {
	case w.Reset == "":
	case ownTrigger.MatchString(w.Reset) && (hasWhen || strings.Contains(w.Reset, ":")):
	case w.Reset == pipeline.Shift && len(c.Plant.Shifts) == 0:
		c.errorAmong([]string{"plant.shifts"}, key+".reset", `SHIFT needs the times at which shifts begin, such as plant.shifts: ["06:00", "14:00", "22:00"]`)
	default:
		c.choose(key+".reset", w.Reset, pipeline.Shift, pipeline.Day, pipeline.Week, pipeline.Month, pipeline.Annual,
			pipeline.ActionComplete, pipeline.PowerOn, pipeline.Manual, pipeline.Maintenance, pipeline.Life)
	}
}

// checkSpan checks a rule's every and per, as far as it has them, and returns the length of every.
func (c *Config) checkSpan(key, every, per string) time.Duration {
	if per != "" {
		c.choose(key+".per", per, pipeline.PerRun, pipeline.PerTool)
	}
	if every == "" {
		return 0
	}
	return c.length(key+".every", every)
}

func (c *Config) length(key, text string) time.Duration {
	d, err := ParseDuration(text)
	if err != nil {
		c.errorf(key, "%v", err)
	} else if d <= 0 || d > 3660*24*time.Hour {
		c.errorf(key, "a window cannot be %s long. Choose a length above zero and up to 3660d, such as 100ms, 1s or 15m", text)
	}
	return d
}
