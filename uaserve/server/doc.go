// Package server is an OPC UA server for the binary protocol over TCP. It knows
// namespace 0 and no other information model: a model adds its nodes with an
// [Edit], sets their values through a [Variable], and reports what happens as an
// [Event] or through a [Condition]. All of that is safe for concurrent use, and
// none of it ever waits for a client.
//
// # Values
//
// A value is nil or one of bool, int8 to uint64 (not int), float32, float64,
// string, time.Time, []byte (a ByteString), ua.ByteArray, ua.StatusCode,
// ua.XMLElement, *ua.GUID, [NodeID], [Name], [Text] and [Struct], or a slice of
// one of these or of any. An enumeration is an int32. Handlers receive these
// types. The server also takes nested slices as a matrix, and gopcua's
// *ua.Variant, *ua.NodeID, *ua.ExpandedNodeID, *ua.QualifiedName,
// *ua.LocalizedText, *ua.ExtensionObject and standard structures such as
// *ua.Range. It encodes a value at once and keeps no reference to it.
//
// # Limits
//
// config.go has the fixed limits. Clients together make the server hold at most QueueMemory
// plus ConnectionMemory (reclaim.go, transit.go), besides about 0.5 MiB of buffers for each
// connection and the latest value of each item. The work budget (budget.go) bounds what one
// client can multiply, but not many sessions that each read every sample once.
//
// # Profiles
//
// profiles.go lists those of OPC 10000-7 (1.04) that the limits and endpoints allow. Core
// 2017 and the Embedded DataChange, Standard DataChange and Standard Event facets were held
// against their tables of conformance units. The others are judged by the services and
// types that they are about.
//
// Beside the services that docs/opcua.md names as missing, there is no Query, node
// management, view, change of a session's user, issued token, or XML or JSON encoding. A
// condition cannot be enabled, disabled or confirmed. Filters lack InView and RelatedTo,
// Like needs a literal pattern, and Cast converts only among Booleans, numbers and text.
//
// asyncua cannot decode SessionSecurityDiagnosticsDataType, as it takes the field Encoding
// for a byte. Its users must read the variables below that structure.
package server

import "swarf/internal/ua/wire"

type (
	// NodeID identifies a node. It is comparable, and its zero value is null.
	// Its methods are IsNull, Namespace, Number, Text, String and UA.
	NodeID = wire.NodeID

	// Name is a QualifiedName, with the fields Namespace and Text.
	Name = wire.Name

	// Text is a LocalizedText, with the fields Locale and Text.
	Text = wire.Text

	// Struct is an encoded structure, with the fields Encoding and Body.
	// See [Server.Encode] and [Server.Decode].
	Struct = wire.Struct
)

// Std returns a NodeId of namespace 0, such as Std(id.HasComponent).
func Std(n uint32) NodeID { return wire.Numeric(0, n) }

// NumericID returns a numeric NodeId.
func NumericID(namespace uint16, n uint32) NodeID { return wire.Numeric(namespace, n) }

// StringID returns a string NodeId.
func StringID(namespace uint16, s string) NodeID { return wire.Named(namespace, s) }
