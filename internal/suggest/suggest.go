// Package suggest holds the one rule for what a user may have meant to type.
//
// A name is near a word if at most a third of their letters differ, and two at
// most; if one begins with the other; or if it holds the word. Case does not
// count, nor do hyphens against underscores, and two swapped letters count as one.
package suggest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	maxSuggestions = 3
	maxEdits       = 2
	maxCompared    = 100 // letters

	// Shorter words than these begin, or are found in, too many names.
	minPrefix = 3
	minPart   = 4
)

// Nearest returns the names that are near word and nearer than all others: mostly one or none.
func Nearest(word string, names []string) []string {
	var nearest []string
	best := 0
	for _, name := range names {
		rank, near := closeness(fold(word), fold(name))
		switch {
		case !near:
		case nearest == nil || rank < best:
			nearest = []string{name}
			best = rank
		case rank == best && len(nearest) < maxSuggestions && !slices.Contains(nearest, name):
			nearest = append(nearest, name)
		}
	}
	return nearest
}

// Hint returns "; did you mean NAME?" to end a message with, or "" if no name is near.
func Hint(word string, names []string) string {
	nearest := Nearest(word, names)
	if nearest == nil {
		return ""
	}
	return "; did you mean " + strings.Join(nearest, " or ") + "?"
}

// Choose returns an error unless value is one of the choices.
func Choose(value string, choices ...string) error {
	if slices.Contains(choices, value) {
		return nil
	}
	hint := Hint(value, choices)
	if hint == "" {
		hint = "."
	}
	return fmt.Errorf("%q is not known%s The choices are %s", value, hint, strings.Join(choices, ", "))
}

// unknownName is an error of pipeline or encode, which may not import this package.
type unknownName interface {
	error
	UnknownName() (name string, known []string)
}

// Extend adds a Hint to an error that has the method UnknownName, or to each of
// those that it joins.
func Extend(err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var extended []error
		for _, one := range joined.Unwrap() {
			extended = append(extended, Extend(one))
		}
		return errors.Join(extended...)
	}
	if unknown, ok := errors.AsType[unknownName](err); ok {
		return fmt.Errorf("%w%s", err, Hint(unknown.UnknownName()))
	}
	return err
}

// fold also drops the dashes of a flag.
func fold(text string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimLeft(text, "-")), "-", "_")
}

// closeness ranks a name, lower for nearer. A part ranks between one edit and two.
func closeness(word, name string) (rank int, near bool) {
	if word == "" || name == "" {
		return 0, false
	}
	a := letters(word)
	b := letters(name)
	edits := distance(a, b)
	fewEdits := edits <= min(maxEdits, max(len(a), len(b))/3)
	isPart := len(a) >= minPrefix && strings.HasPrefix(name, word) ||
		len(a) >= minPart && strings.Contains(name, word) ||
		len(b) >= minPart && strings.HasPrefix(word, name)
	if isPart {
		return min(2*edits, 3), true
	}
	return 2 * edits, fewEdits
}

func letters(text string) []rune {
	all := []rune(text)
	return all[:min(len(all), maxCompared)]
}

// distance is the optimal string alignment distance: Levenshtein's, with a swap as one edit.
func distance(a, b []rune) int {
	twoAbove := make([]int, len(b)+1)
	above := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		twoAbove, above, row = above, row, twoAbove
		row[0] = i + 1
		for j := range b {
			replaced := above[j]
			if a[i] != b[j] {
				replaced++
			}
			row[j+1] = min(replaced, row[j]+1, above[j+1]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], twoAbove[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
