package config

import _ "embed" // for the example

// Example is the commented configuration that "swarf init" prints.
//
//go:embed example.yaml
var Example string
