// Package document reads MTConnect's documents, in XML and in JSON versions 1
// and 2: device models, observations, assets and errors. It does no I/O, and
// takes any encoding that package charset does.
//
// Vendor attributes are passed over. A bare ampersand, an unknown entity or a control
// character stays in the text; other damage is an error with its line and column. A DOCTYPE
// that declares entities is refused, and so are 128 levels of nesting and a model of 2
// million elements.
//
// Elements inside an observation without text become its text, as JSON. That is meant for a
// Haas's list of alarms, whose form is known from a client's code and not from a capture.
//
// In an agent's model, an item with a repeated id or no valid category is left out, and a
// repeated device name gets a number. In a device file these are errors.
package document
