package config

import _ "embed" // for the example

// Example is the commented configuration that "swarf init" prints and
// docs/configuration.md shows.
//
//go:embed example.yaml
var Example string
