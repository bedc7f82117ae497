// Package machine describes a machine tool in terms that belong to no protocol.
//
// A machine is a tree of elements (channels, spindles, tools, jobs), and each
// element holds facts. The tables in mtconnect.go and isel.go say which item
// reports which fact, and bindings from the configuration override them. The
// remaining facts are derived here. An Observer hears of every change.
//
// The package does no I/O and reads no clock. One goroutine owns a Source and
// all below it.
package machine

// Kind is a kind of element. The configuration uses these names.
type Kind string

// The kinds of element.
const (
	Root       Kind = "machine"
	Channel    Kind = "channel"
	Combined   Kind = "combined" // all channels as one
	Spindle    Kind = "spindle"
	Laser      Kind = "laser"
	Generator  Kind = "edm"
	Lamp       Kind = "lamp"
	Software   Kind = "software"
	Component  Kind = "component"
	Tool       Kind = "tool"
	Life       Kind = "life" // one measure of a tool's use
	Slot       Kind = "slot" // a place in the machine's own job list
	Job        Kind = "job"
	ToolChange Kind = "tool_change" // a prognosis
	JobEnd     Kind = "job_end"     // a prognosis
)

// Fact names something that is known of an element. The configuration uses
// these names.
type Fact string

// Facts that identify a machine or a part of it.
const (
	Name             Fact = "name"
	Identifier       Fact = "identifier"
	Manufacturer     Fact = "manufacturer"
	Model            Fact = "model"
	SerialNumber     Fact = "serial_number"
	InstanceURI      Fact = "product_instance_uri"
	ProductCode      Fact = "product_code"
	AssetID          Fact = "asset_id"
	DeviceClass      Fact = "device_class"
	Location         Fact = "location"
	Year             Fact = "year_of_construction"
	Month            Fact = "month_of_construction"
	SoftwareRevision Fact = "software_revision"
	HardwareRevision Fact = "hardware_revision"
)

// Facts that a machine reports of itself.
const (
	Available     Fact = "available"
	EmergencyStop Fact = "emergency_stop"
	OperationMode Fact = "operation_mode"
	Purpose       Fact = "purpose" // what the machine is in use for
	Maintenance   Fact = "maintenance"
	Obligation    Fact = "obligation"
	WarmUp        Fact = "warm_up"
	PartCount     Fact = "part_count"
	GoodCount     Fact = "good_count"
	BadCount      Fact = "bad_count"
	PartName      Fact = "part_name"
	LifetimeParts Fact = "lifetime_parts"
	PowerOnHours  Fact = "power_on_hours"
	Progress      Fact = "progress" // of the program, in percent
	ActiveTool    Fact = "active_tool"
	LastAsset     Fact = "last_asset"
	JobStatus     Fact = "job_status"
	JobName       Fact = "job_name"
	JobCount      Fact = "job_count"

	// A message that is told by three variables, and not as one observation.
	Informs    Fact = "informs"
	Notice     Fact = "notice"
	NoticeCode Fact = "notice_code"
)

// Facts of channels, working units and lamps.
const (
	Execution      Fact = "execution"
	WaitsFor       Fact = "waits_for"
	Mode           Fact = "mode"
	Program        Fact = "program"
	FeedOverride   Fact = "feed_override"
	RapidOverride  Fact = "rapid_override"
	DryRun         Fact = "dry_run"
	SingleStep     Fact = "single_step"
	OptionalStop   Fact = "optional_stop"
	BlockSkip      Fact = "block_skip"
	TestMode       Fact = "test_mode"
	Moving         Fact = "moving"
	Halted         Fact = "halted"
	Teaching       Fact = "teaching"
	Rotating       Fact = "rotating"
	Override       Fact = "override"
	UsedAsAxis     Fact = "used_as_axis"
	On             Fact = "on"
	LaserState     Fact = "laser_state"
	GeneratorState Fact = "edm_state"
	Color          Fact = "color"
	Pattern        Fact = "pattern"
)

// Facts of tools and their lives.
const (
	ToolNumber Fact = "number"
	Place      Fact = "place"
	Locked     Fact = "locked"
	LockReason Fact = "lock_reason"
	LastUsage  Fact = "last_usage"
	Used       Fact = "value"
	Start      Fact = "start"
	Warning    Fact = "warning"
	Limit      Fact = "limit"
	CountsUp   Fact = "counts_up"
	Measure    Fact = "measure"
	Unit       Fact = "unit" // as MTConnect names it
)

// Derived facts.
const (
	ChannelState     Fact = "channel_state"
	ChannelMode      Fact = "channel_mode"
	ItemState        Fact = "item_state"
	Activity         Fact = "activity"
	MaintenanceKind  Fact = "maintenance_kind"
	UserObligated    Fact = "user_obligated"
	BuilderObligated Fact = "builder_obligated"
	PoweredSeconds   Fact = "powered_seconds"
	PoweredHours     Fact = "powered_hours" // whole ones
	WorkedSeconds    Fact = "worked_seconds"
	PartsProduced    Fact = "parts_produced"
	State            Fact = "state"      // of a job, or of the machine's active program
	Transition       Fact = "transition" // the last one, as from_to_to
	ActiveJob        Fact = "active_job" // the name of a Job element
	ActiveJobID      Fact = "active_job_id"
	Position         Fact = "position" // in a list, from 0
	Description      Fact = "description"
	Runs             Fact = "runs"
	PartsCompleted   Fact = "parts_completed"
	PartsGood        Fact = "parts_good"
	PartQuality      Fact = "part_quality"
	Began            Fact = "began"
	Finished         Fact = "finished"
	Predicted        Fact = "predicted"
	Subject          Fact = "subject" // the name of the element that a prognosis is about
)

// form is the shape of a fact's value.
type form uint8

const (
	asText   form = iota
	asNumber      // finite
	asFlag        // 0 or 1
	asWord        // one of the fact's words
)

// forms lists the facts that are read as numbers or flags. The others are
// words if the vocabulary has them, and else text.
var forms = map[Fact]form{
	Year: asNumber, Month: asNumber, PartCount: asNumber, GoodCount: asNumber, BadCount: asNumber,
	LifetimeParts: asNumber, PowerOnHours: asNumber, Progress: asNumber, JobCount: asNumber,
	FeedOverride: asNumber, RapidOverride: asNumber, Override: asNumber,
	ToolNumber: asNumber, Place: asNumber,
	Used: asNumber, Start: asNumber, Warning: asNumber, Limit: asNumber,

	Available: asFlag, EmergencyStop: asFlag, WarmUp: asFlag, Informs: asFlag,
	DryRun: asFlag, SingleStep: asFlag, OptionalStop: asFlag, BlockSkip: asFlag, TestMode: asFlag,
	Moving: asFlag, Halted: asFlag, Teaching: asFlag,
	Rotating: asFlag, UsedAsAxis: asFlag, On: asFlag, Locked: asFlag, CountsUp: asFlag,
}

// vocabulary lists the words that a fact can take. Where OPC 40501-1 numbers
// the same choices, a word's place is that number.
var vocabulary = map[Fact][]string{
	OperationMode:  {"manual", "automatic", "setup", "auto_with_manual_intervention", "service", "other"},
	Purpose:        activities,
	Maintenance:    {"service", "inspection", "repair", "upgrade", "other", "none"},
	Obligation:     {"unclear", "end_user", "machine_builder"},
	JobStatus:      {"waiting", "running", "interrupted", "finished"},
	Execution:      {"ready", "running", "interrupted", "feed_hold", "program_stop", "waiting", "completed", "stopped", "aborted"},
	WaitsFor:       {"other", "tool", "part", "material"},
	Mode:           channelModes,
	LaserState:     {"undefined", "ready", "active", "error"},
	GeneratorState: {"undefined", "ready", "active_low_voltage", "active_high_voltage", "error"},
	Color:          {"off", "red", "green", "blue", "yellow", "purple", "cyan", "white"},
	Pattern:        {"continuous", "blinking", "flashing", "other"},
	LockReason:     {"capability_unavailable", "by_operator", "tool_break", "tool_life", "measurement_error", "other"},
	Measure:        {"time", "number_of_parts", "number_of_usages", "feed_distance", "cutting_distance", "length", "diameter", "other"},

	ChannelState:    {"active", "interrupted", "reset"},
	ChannelMode:     channelModes,
	ItemState:       {"not_available", "out_of_service", "not_executing", "executing"},
	Activity:        activities,
	MaintenanceKind: {"service", "inspection", "repair", "upgrade", "other"},
	State:           {Initializing, Running, Ended, Interrupted, Aborted},
	PartQuality:     {"capability_unavailable", "good", "bad"},
}

var (
	channelModes = []string{"automatic", "mda_mdi", "jog_manual", "jog_increment", "teaching_handle", "remote", "reference", "other"}
	activities   = []string{"none", "maintenance", "setup", "processing"}
)

// The states of a job or a program.
const (
	Initializing = "initializing"
	Running      = "running"
	Ended        = "ended"
	Interrupted  = "interrupted"
	Aborted      = "aborted"
)

// Words returns the words that the fact can take, or nil. The caller must not
// change them.
func (f Fact) Words() []string { return vocabulary[f] }

func (f Fact) form() form {
	if vocabulary[f] != nil {
		return asWord
	}
	return forms[f]
}
