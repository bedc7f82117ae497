package pipeline

import (
	"cmp"
	"fmt"
	"slices"

	"swarf/ingest"
)

// textRule is a rule's pattern that matches only events, none of which has had
// a number. Whether it can give a window shows only in their values.
type textRule struct {
	name, pattern string
	items         []*item
	silent        int // of those, how many have given no text yet
}

// eachPattern yields each pattern of the rules that matches some item that can
// be numeric, with those items.
func (m *model) eachPattern(c *Config, yield func(name, pattern string, items []*item)) {
	for _, rule := range c.Rules {
		for _, pattern := range rule.Items {
			var items []*item
			for i := range m.items {
				if it := &m.items[i]; canBeNumeric(it.Item) && it.Matches(pattern) && ingest.MatchAny(rule.Devices, it.Device.Name) {
					items = append(items, it)
				}
			}
			if len(items) > 0 {
				yield(cmp.Or(rule.Per, rule.Name), pattern, items)
			}
		}
	}
}

func (it *item) hadNumber() bool { return it.device.windows.Numeric(it.Item) }

func (m *model) bindTextRules(c *Config) {
	m.eachPattern(c, func(name, pattern string, items []*item) {
		if slices.ContainsFunc(items, func(it *item) bool { return it.IsSample() || it.hadNumber() }) {
			return
		}
		rule := &textRule{name: name, pattern: pattern, items: items, silent: len(items)}
		for _, it := range items {
			d := it.device
			if d.textRules == nil {
				d.textRules = map[*item][]*textRule{}
			}
			d.textRules[it] = append(d.textRules[it], rule)
		}
	})
}

// gaveText warns of each rule whose items have now all given text and no number.
func (it *item) gaveText() {
	for _, rule := range it.device.textRules[it] {
		rule.silent--
		if rule.silent == 0 {
			warnOfNoNumbers(rule.name, rule.pattern, rule.items)
		}
	}
	delete(it.device.textRules, it)
}

// warnOfRulesWithoutNumbers is for the end of the input.
func (m *model) warnOfRulesWithoutNumbers(c *Config) { m.eachPattern(c, warnOfNoNumbers) }

func warnOfNoNumbers(name, pattern string, items []*item) {
	if !slices.ContainsFunc(items, (*item).hadNumber) {
		items[0].device.out.warnOnce(Warning{
			Device: items[0].device.Name, Item: items[0].ID,
			Text: fmt.Sprintf("the %s windows of the pattern %s have nothing to sum up: no item that it matches has given a number", name, pattern),
		})
	}
}
