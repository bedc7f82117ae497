// Package uaserve holds what all of swarf's OPC UA information models agree on.
// The protocol is in the subpackage server, and each model in one of its own.
package uaserve

import (
	"context"
	"net/url"
	"strings"

	"swarf/ingest"
)

// Namespace holds the nodes of every machine, and swarf's own types.
const Namespace = "urn:swarf:plant"

// Identifier returns the string identifier of an item's node in Namespace. Each
// axis of a three-space sample has a node of its own.
func Identifier(source string, item *ingest.Item) string {
	return source + "/" + item.Device.Name + "/" + item.ID
}

// machinesPrefix cannot begin an item's identifier, as no source's name has a slash.
const machinesPrefix = "/Machines/"

// MachineIdentifier returns the string identifier of a device's node as a machine tool.
func MachineIdentifier(source, device string) string {
	return machinesPrefix + source + "/" + url.PathEscape(device)
}

// SourceOf returns the source's name in an Identifier or a MachineIdentifier, or
// in that of a node below one.
func SourceOf(identifier string) string {
	source, _, _ := strings.Cut(strings.TrimPrefix(identifier, machinesPrefix), "/")
	return source
}

// NodeID returns an item's NodeId as text that names the namespace by its URI,
// and so holds across restarts.
func NodeID(source string, item *ingest.Item) string {
	return "nsu=" + Namespace + ";s=" + Identifier(source, item)
}

// Reset is an operator's call of a device's Reset method.
type Reset struct {
	Source, Device string
	Trigger        string // such as MANUAL
	Items          string // an item pattern; "*" if the operator gave none
	User           string
}

// ResetFunc fires a reset and returns how many windows it cut. It may block.
// An error that wraps a ua.StatusCode reaches the client as that code.
type ResetFunc func(context.Context, Reset) (windows int, err error)
