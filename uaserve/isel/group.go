package isel

import (
	"fmt"
	"slices"
	"strings"

	"swarf/internal/suggest"
)

// Groups is a set of groups of commands.
type Groups uint8

const (
	jobs Groups = 1 << iota
	files
	variables
	machineErrors
	settings
	outputs
	motion
)

// groupNames is in the order of the bits.
const groupNames = "jobs, files, variables, errors, settings, outputs, motion"

// ParseGroups reads a source's list of commands. "*" stands for every group but
// the two that act on the machine's hardware at once.
func ParseGroups(names []string) (Groups, error) {
	var groups Groups
	for _, name := range names {
		if i := slices.Index(strings.Split(groupNames, ", "), name); i >= 0 {
			groups |= 1 << i
		} else if name == "*" {
			groups |= jobs | files | variables | machineErrors | settings
		} else {
			return 0, fmt.Errorf(`%q is no group of commands; the groups are %s, and "*" is all but the last two%s`,
				name, groupNames, suggest.Hint(name, strings.Split(groupNames, ", ")))
		}
	}
	return groups, nil
}

// String lists the groups by name.
func (g Groups) String() string {
	var names []string
	for i, name := range strings.Split(groupNames, ", ") {
		if g&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}
