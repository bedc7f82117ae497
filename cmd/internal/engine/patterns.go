package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"swarf/cmd/internal/config"
	"swarf/ingest"
	"swarf/internal/suggest"
	"swarf/pipeline"
)

// checkPatterns warns of each pattern that can give nothing, once the models
// of all sources are known: a pattern need not match in every one.
func (e *Engine) checkPatterns() {
	c := e.Config()
	if len(c.Windows)+len(c.Spectra)+len(c.Samples.Exclude) == 0 {
		return
	}
	var models []Model
	for _, s := range e.running() {
		if catalog := s.stream.Status().Catalog; catalog != nil {
			models = append(models, Model{Source: s.config, Catalog: catalog})
		}
	}
	if len(models) < len(c.Sources) {
		return
	}
	warnings := UnmatchedPatterns(c, models)
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, warning := range warnings {
		if !e.warned[warning] {
			e.warned[warning] = true
			e.log.Warn(warning)
		}
	}
}

// Model is what one source has to offer the rules.
type Model struct {
	Source  config.Source // its name and its machines' bindings
	Catalog *ingest.Catalog
}

// UnmatchedPatterns describes each pattern of the windows, the spectra and
// samples.exclude that can give nothing, as far as the models tell. The pipeline
// warns of what only values show.
func UnmatchedPatterns(c *config.Config, models []Model) []string {
	p := patternCheck{config: c, models: models}
	rules := c.AllRules()
	for i, rule := range rules.Rules {
		key := fmt.Sprintf("windows[%d]", i)
		items, ok := p.inScope(key, c.Windows[i].Scope)
		if !ok {
			continue
		}
		p.eachPattern(key+".items", rule.Items, items, func(matched []*ingest.Item) string { return p.whyNoWindows(rule, matched) })
		if rule.When != nil {
			p.warn(key+".when.item", rule.When.Item, whyNoMatch(rule.When.Item, items))
		}
	}
	for i, rule := range rules.Spectra {
		key := fmt.Sprintf("spectra[%d]", i)
		if items, ok := p.inScope(key, c.Spectra[i].Scope); ok {
			p.eachPattern(key+".items", rule.Items, items, func(matched []*ingest.Item) string { return p.whyNoSpectra(rule, matched) })
			p.checkSegments(rules.Spectra[:i], rule, items)
		}
	}
	p.eachPattern("samples.exclude", rules.ExcludeSamples, p.itemsOf(config.Scope{}), whyNoSamples)
	return p.warnings
}

type patternCheck struct {
	config   *config.Config
	models   []Model
	warnings []string
}

// warn does nothing without a reason.
func (p *patternCheck) warn(key, pattern, reason string) {
	if reason != "" {
		p.warnings = append(p.warnings, fmt.Sprintf("%s: the pattern %s %s", p.config.Place(key), pattern, reason))
	}
}

// inScope returns the items of a rule's sources and devices. It reports false
// if these match none, which it has then warned of.
func (p *patternCheck) inScope(key string, scope config.Scope) (items []*ingest.Item, ok bool) {
	var sources, devices []string
	for _, m := range p.models {
		sources = append(sources, m.Source.Name)
		if !ingest.MatchAny(scope.Sources, m.Source.Name) {
			continue
		}
		for _, d := range m.Catalog.Devices {
			devices = append(devices, d.Name)
		}
	}
	ok = p.matchNames(key+".sources", "source", scope.Sources, sources) && p.matchNames(key+".devices", "device", scope.Devices, devices)
	return p.itemsOf(scope), ok
}

func (p *patternCheck) itemsOf(scope config.Scope) (items []*ingest.Item) {
	ofDevices := func(it *ingest.Item) bool { return ingest.MatchAny(scope.Devices, it.Device.Name) }
	for _, m := range p.models {
		if ingest.MatchAny(scope.Sources, m.Source.Name) {
			items = append(items, filter(m.Catalog.Items, ofDevices)...)
		}
	}
	return items
}

// matchNames warns of each pattern that matches none of the names, and reports
// whether any name is left to the rule.
func (p *patternCheck) matchNames(key, kind string, patterns, names []string) bool {
	unmatched := 0
	for i, pattern := range patterns {
		if !slices.ContainsFunc(names, func(name string) bool { return ingest.Match(pattern, name) }) {
			p.warn(fmt.Sprintf("%s[%d]", key, i), pattern, "matches no "+kind+nearNames(pattern, names))
			unmatched++
		}
	}
	return unmatched == 0 || unmatched < len(patterns)
}

// eachPattern warns of each pattern that matches none of the items, or for whose
// matches why gives a reason.
func (p *patternCheck) eachPattern(key string, patterns []string, items []*ingest.Item, why func(matched []*ingest.Item) string) {
	for i, pattern := range patterns {
		reason := whyNoMatch(pattern, items)
		if reason == "" {
			reason = why(filter(items, func(it *ingest.Item) bool { return it.Matches(pattern) }))
		}
		p.warn(fmt.Sprintf("%s[%d]", key, i), pattern, reason)
	}
}

func filter(items []*ingest.Item, keep func(*ingest.Item) bool) []*ingest.Item {
	return slices.DeleteFunc(slices.Clone(items), func(it *ingest.Item) bool { return !keep(it) })
}

// whyNoMatch returns "" if the pattern matches an item.
func whyNoMatch(pattern string, items []*ingest.Item) string {
	if slices.ContainsFunc(items, func(it *ingest.Item) bool { return it.Matches(pattern) }) {
		return ""
	}
	var names []string
	for _, it := range items {
		names = append(names, it.ID, it.Name, it.Type)
	}
	return "matches no item" + nearNames(pattern, names)
}

func nearNames(pattern string, names []string) string {
	if near := suggest.Nearest(strings.Trim(pattern, "*"), names); len(near) > 0 {
		return "; near names are " + strings.Join(near, ", ")
	}
	return ""
}

// some lists the first few names.
func some(names []string) string {
	const few = 3
	if len(names) <= few {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:few], ", "), len(names)-few)
}

func ids(items []*ingest.Item) (ids []string) {
	for _, it := range items {
		ids = append(ids, it.ID)
	}
	return ids
}

// whyNoWindows returns "" if a rule can give windows for one of the items that it matches.
func (p *patternCheck) whyNoWindows(rule pipeline.Rule, matched []*ingest.Item) string {
	alone := pipeline.Config{Rules: []pipeline.Rule{rule}, NoDefaults: true}
	windowed := filter(matched, func(it *ingest.Item) bool { return slices.Contains(alone.WindowNames(it), cmp.Or(rule.Per, rule.Name)) })
	if len(windowed) == 0 {
		return "matches only items that have no windows: conditions, data sets, tables and asset events"
	}
	usualItem := map[string]string{pipeline.ActionComplete: "EXECUTION", pipeline.PowerOn: "AVAILABILITY"}[rule.Name]
	if usualItem != "" && rule.When == nil && !p.canFire(rule.Name, windowed) {
		return fmt.Sprintf("matches only items of devices with no %s item, so only the source's own resets end their %s windows; "+
			"name an item with when:", usualItem, rule.Name)
	}
	return p.whyNoWork(rule.Per, windowed)
}

// canFire reports whether the device of any windowed item has an item that fires a trigger.
func (p *patternCheck) canFire(trigger string, windowed []*ingest.Item) bool {
	devices := map[*ingest.Device]bool{}
	for _, it := range windowed {
		devices[it.Device] = true
	}
	fires := func(it *ingest.Item) bool {
		// A machine with a tree has its triggers fired by its reader.
		return devices[it.Device] && (it.Device.Tree != nil || pipeline.Fires(trigger, it))
	}
	return slices.ContainsFunc(p.models, func(m Model) bool { return slices.ContainsFunc(m.Catalog.Items, fires) })
}

// whyNoSpectra returns "" if a rule can give spectra for one of the items that it matches.
func (p *patternCheck) whyNoSpectra(rule pipeline.SpectrumRule, matched []*ingest.Item) string {
	analysed := analysedBy(rule, matched)
	if len(analysed) == 0 {
		return "matches no time series, which spectra need, but only " + some(ids(matched))
	}
	return p.whyNoWork(rule.Per, analysed)
}

// checkSegments warns if a rule's segment does not count for some band of an item,
// as one of the rules before it gives that band already.
func (p *patternCheck) checkSegments(before []pipeline.SpectrumRule, rule pipeline.SpectrumRule, items []*ingest.Item) {
	for i, other := range before {
		sameWindow := other.Name == rule.Name && other.Per == rule.Per
		inOther := func(b pipeline.Band) bool { return slices.Contains(other.Bands, b) }
		sameBand := other.Thirds && rule.Thirds || slices.ContainsFunc(rule.Bands, inOther)
		if !sameWindow || !sameBand || other.Segment == rule.Segment {
			continue
		}
		theirs := analysedBy(other, p.itemsOf(p.config.Spectra[i].Scope))
		both := filter(analysedBy(rule, items), func(it *ingest.Item) bool { return slices.Contains(theirs, it) })
		if len(both) > 0 {
			const text = "%s: its segment does not count for the bands that spectra[%d] gives %s too; the first rule to name a band decides"
			p.warnings = append(p.warnings, fmt.Sprintf(text, p.config.Place(fmt.Sprintf("spectra[%d]", len(before))), i, some(ids(both))))
		}
	}
}

func analysedBy(rule pipeline.SpectrumRule, items []*ingest.Item) []*ingest.Item {
	alone := pipeline.Config{Spectra: []pipeline.SpectrumRule{rule}}
	return filter(items, func(it *ingest.Item) bool { return len(alone.SpectrumNames(it)) > 0 })
}

// whyNoWork returns "" if each machine with one of the items reports the runs or
// tools that per asks for. A plant's rule would else miss a machine in silence.
func (p *patternCheck) whyNoWork(per string, items []*ingest.Item) string {
	if per == "" {
		return ""
	}
	byDevice := map[*ingest.Device][]*ingest.Item{}
	for _, it := range items {
		byDevice[it.Device] = append(byDevice[it.Device], it)
	}
	var noRuns, noTool []string
	for _, m := range p.models {
		for _, d := range m.Catalog.Devices {
			if byDevice[d] == nil {
				continue
			}
			paths := m.Source.Machines.Paths(d)
			switch {
			case paths == nil && len(byDevice) > 1: // an agent's own device, caught by a wide pattern
			case paths.Of(byDevice[d][0]) == nil:
				noRuns = append(noRuns, d.Name)
			case !slices.ContainsFunc(byDevice[d], func(it *ingest.Item) bool { return paths.Of(it).Tool.Found() }):
				noTool = append(noTool, d.Name)
			}
		}
	}
	var reasons []string
	if len(noRuns) > 0 {
		reasons = append(reasons, fmt.Sprintf("gives no rows per %s on %s, where no item tells the execution", per, some(noRuns)))
	}
	if len(noTool) > 0 && per == pipeline.PerTool {
		reasons = append(reasons, fmt.Sprintf("gives only whole runs on %s, where no item tells the tool", some(noTool)))
	}
	if len(reasons) == 0 {
		return ""
	}
	return strings.Join(reasons, ", and ") + `; "swarf check" names the binding that would supply it`
}

func whyNoSamples(matched []*ingest.Item) string {
	if slices.ContainsFunc(matched, (*ingest.Item).IsSample) {
		return ""
	}
	return "leaves nothing out, as it matches only items of the events table: " + some(ids(matched))
}
