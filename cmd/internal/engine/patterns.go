package engine

import (
	"fmt"
	"slices"
	"strings"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/suggest"
	"swarf/ingest"
)

// checkPatterns warns of each pattern that matches nothing, once the models
// of all sources are known: a pattern need not match in every one.
func (e *Engine) checkPatterns() {
	c := e.Config()
	if len(c.Windows) == 0 {
		return
	}
	var catalogs []*ingest.Catalog
	for _, s := range e.running() {
		catalogs = append(catalogs, s.stream.Status().Catalog)
	}
	if len(catalogs) < len(c.Sources) || slices.Contains(catalogs, nil) {
		return
	}
	warnings := UnmatchedPatterns(c, catalogs)
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, warning := range warnings {
		if !e.warned[warning] {
			e.warned[warning] = true
			e.log.Warn(warning)
		}
	}
}

// UnmatchedPatterns describes each pattern of the windows that fits no item.
func UnmatchedPatterns(c *config.Config, catalogs []*ingest.Catalog) []string {
	var warnings []string
	check := func(key, pattern string) {
		var names []string
		for _, catalog := range catalogs {
			for _, it := range catalog.Items {
				if it.Matches(pattern) {
					return
				}
				names = append(names, it.ID, it.Name, it.Type)
			}
		}
		warning := fmt.Sprintf("%s: the pattern %s matches no item", c.Place(key), pattern)
		if near := suggest.Nearest(strings.Trim(pattern, "*"), names, 3); len(near) > 0 {
			warning += "; near names are " + strings.Join(near, ", ")
		}
		warnings = append(warnings, warning)
	}
	for i, w := range c.Windows {
		for j, pattern := range w.Items {
			check(fmt.Sprintf("windows[%d].items[%d]", i, j), pattern)
		}
		if w.When != nil {
			check(fmt.Sprintf("windows[%d].when.item", i), w.When.Item)
		}
	}
	return warnings
}
