package config

import _ "embed" // for the example

// Example is the commented configuration that "swarf init" prints. It is the
// reference for the keys, and a test holds it to that.
//
//go:embed example.yaml
var Example string
