package encode

import (
	"github.com/apache/arrow/go/v17/arrow"
)

// The tables.
const (
	Samples = "samples"
	Events  = "events"
	Windows = "windows"
	Items   = "items"
	Gaps    = "gaps"
	Status  = "status"
	States  = "states"
	Runs    = "runs"
	Alarms  = "alarms"
	Tools   = "tools"
	Spectra = "spectra"
)

// Tables returns the names of all tables.
func Tables() []string {
	return []string{Samples, Events, Windows, Items, Gaps, Status, States, Runs, Alarms, Tools, Spectra}
}

// version is the swarf.version of every message. A released table keeps exactly
// its columns, since consumers concatenate a topic's old and new messages.
const version = "1"

// schema returns a table's schema. The methods in rows.go, items.go, status.go
// and machines.go fill the columns in this order.
func schema(table string) *arrow.Schema {
	var (
		time   = &arrow.TimestampType{Unit: arrow.Nanosecond, TimeZone: "UTC"}
		dict   = &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: arrow.BinaryTypes.String}
		text   = arrow.BinaryTypes.String
		whole  = arrow.PrimitiveTypes.Int64
		number = arrow.PrimitiveTypes.Float64
		fields []arrow.Field
	)
	const required, nullable = false, true
	add := func(t arrow.DataType, nullable bool, names ...string) {
		for _, name := range names {
			fields = append(fields, arrow.Field{Name: name, Type: t, Nullable: nullable})
		}
	}
	switch table {
	case Samples, Events, Items, Status, Tools:
		add(time, required, "time")
	default:
		add(time, required, "start", "end")
	}
	add(dict, required, "source")
	switch table {
	case Gaps, Status:
	case States, Runs:
		add(dict, required, "device", "path")
	case Tools:
		add(dict, required, "device", "asset_id")
	default:
		add(dict, required, "device", "item")
	}
	switch table {
	case Samples:
		add(whole, required, "sequence")
		add(number, nullable, "value")
	case Events:
		add(whole, required, "sequence")
		add(dict, required, "kind")
		add(text, nullable, "text")
		add(number, nullable, "number")
		add(dict, nullable, "level")
		add(text, nullable, "native_code", "native_severity", "qualifier", "condition_id")
	case Windows:
		add(dict, required, "window", "closed_by")
		add(whole, required, "count", "missing")
		add(number, nullable, "first", "last", "min", "max", "range", "sum", "mean", "rms",
			"stddev", "kurtosis", "time_mean", "median", "mode")
		add(arrow.FixedWidthTypes.Boolean, required, "exact", "partial")
	case Spectra:
		add(dict, required, "window", "band")
		add(number, required, "low_hz", "high_hz", "rms")
		add(number, nullable, "velocity_rms", "peak_hz")
		add(whole, required, "segments")
		add(arrow.FixedWidthTypes.Boolean, required, "partial")
	case Items:
		add(text, nullable, "device_uuid", "name", "component", "category", "type", "sub_type", "units",
			"native_units", "representation", "statistic", "reset_trigger", "node_id")
		add(number, nullable, "sample_rate")
	case Gaps:
		add(whole, nullable, "first_sequence", "last_sequence")
		add(dict, required, "cause")
	case Status:
		add(dict, required, "link")
		add(time, nullable, "read_to")
		add(text, nullable, "problem")
	case States:
		add(dict, required, "state")
		add(number, required, "seconds")
		add(text, nullable, "execution", "mode", "program", "tool")
		add(whole, nullable, "run")
		add(whole, required, "parts")
		add(time, nullable, "shift")
	case Runs:
		add(whole, required, "run")
		add(text, nullable, "program")
		add(dict, required, "result", "ended_by")
		add(number, required, "seconds", "running_seconds")
		add(whole, nullable, "parts")
		add(time, nullable, "shift")
		add(arrow.FixedWidthTypes.Boolean, required, "partial")
	case Alarms:
		add(dict, required, "level")
		add(text, nullable, "native_code", "text")
		add(number, required, "seconds")
		add(dict, required, "closed_by")
		add(arrow.FixedWidthTypes.Boolean, required, "partial")
	case Tools:
		add(text, nullable, "tool_id", "number", "status", "life_type", "life_direction")
		add(number, nullable, "life", "life_limit")
		add(arrow.FixedWidthTypes.Boolean, required, "removed")
	}
	metadata := arrow.NewMetadata([]string{"swarf.table", "swarf.version"}, []string{table, version})
	return arrow.NewSchema(fields, &metadata)
}
