package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"swarf/internal/suggest"
)

// All that is wrong with a configuration comes in one report. Parse notes what it
// cannot read and goes on, the checks add what makes no sense, and takeErrors puts
// both in the file's order.
//
// A key whose value could not be read is "unread". The checks see its default in
// place of what the user meant, so whatever they would say of it is dropped.

// place is where a key was set: by a flag, on a line of the file, or nowhere.
type place struct {
	flag string
	line int
}

// order puts the file's lines first, then what the file lacks, then the flags.
func (p place) order() int {
	if p.flag != "" {
		return math.MaxInt
	}
	return cmp.Or(p.line, math.MaxInt-1)
}

type placedError struct {
	place
	text string
}

// SetBy notes that a flag has set a key, for the sake of messages.
func (c *Config) SetBy(key, flag string) {
	maps.DeleteFunc(c.places, func(other string, _ place) bool { return isWithin(other, key) })
	c.unread = slices.DeleteFunc(c.unread, func(other string) bool { return isWithin(other, key) })
	c.places[key] = place{flag: flag}
}

// Place returns where a key such as "windows[0].every" was set, or else the
// nearest key above it: "swarf.yaml:12" or "--linger".
func (c *Config) Place(key string) string { return c.describe(c.placeOf(key)) }

func (c *Config) placeOf(key string) place {
	for key != "" {
		if at, ok := c.places[key]; ok {
			return at
		}
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return place{}
}

func (c *Config) describe(at place) string {
	if at.line > 0 {
		return fmt.Sprintf("%s:%d", c.file, at.line)
	}
	return cmp.Or(at.flag, c.file)
}

// isWithin reports whether key is outer or lies below it.
func isWithin(key, outer string) bool {
	rest, ok := strings.CutPrefix(key, outer)
	return ok && (outer == "" || rest == "" || rest[0] == '.' || rest[0] == '[')
}

// isUnread reports whether any of the keys, a part of one, or what holds one could not be read.
func (c *Config) isUnread(keys ...string) bool {
	for _, unread := range c.unread {
		for _, key := range keys {
			if isWithin(key, unread) || isWithin(unread, key) {
				return true
			}
		}
	}
	return false
}

// below returns the keys of some names in the mapping at key.
func below(key string, names ...string) []string {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = strings.TrimPrefix(key+"."+name, ".")
	}
	return keys
}

// errorf notes what is wrong with a key's value.
func (c *Config) errorf(key, format string, args ...any) {
	c.errorAmong([]string{key}, key, format, args...)
}

// errorAmong notes at key what is wrong with the values of some keys together.
func (c *Config) errorAmong(keys []string, key, format string, args ...any) {
	at := c.placeOf(key)
	if at.flag != "" || !c.isUnread(keys...) {
		c.note(at, key, fmt.Sprintf(format, args...))
	}
}

// note adds a line to the report. The key may be empty.
func (c *Config) note(at place, key, text string) {
	if at.flag == "" && key != "" {
		text = key + ": " + text
	}
	if where := c.describe(at); where != "" {
		text = where + ": " + text
	}
	c.errs = append(c.errs, placedError{at, text})
}

// choose checks that a value is one of the choices.
func (c *Config) choose(key, value string, choices ...string) bool {
	err := suggest.Choose(value, choices...)
	if err != nil {
		c.errorf(key, "%v", err)
	}
	return err == nil
}

func (c *Config) takeErrors() error {
	slices.SortStableFunc(c.errs, func(a, b placedError) int { return cmp.Compare(a.order(), b.order()) })
	var errs []error
	seen := map[string]bool{} // an anchor's lines are read once for each alias
	for _, e := range c.errs {
		if !seen[e.text] {
			errs = append(errs, errors.New(e.text))
		}
		seen[e.text] = true
	}
	c.errs = nil
	return errors.Join(errs...)
}
