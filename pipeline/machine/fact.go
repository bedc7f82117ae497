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
	Job        Kind = "job"
	ToolChange Kind = "tool_change" // a prognosis
	JobEnd     Kind = "job_end"     // a prognosis
)

// kindSlot is a place in the machine's own job list. It gives no changes.
const kindSlot Kind = "slot"

// Fact names something that is known of an element. The configuration uses
// these names.
type Fact string

// Facts that identify a machine or a part of it.
const (
	Name             Fact = "name"
	Identifier       Fact = "identifier"
	Manufacturer     Fact = "manufacturer"
	ModelName        Fact = "model"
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
	OperationMode Fact = "operation_mode"
	WarmUp        Fact = "warm_up"
	PartName      Fact = "part_name"
)

// Facts of channels, working units and lamps.
const (
	Execution      Fact = "execution"
	Program        Fact = "program"
	FeedOverride   Fact = "feed_override"
	RapidOverride  Fact = "rapid_override"
	DryRun         Fact = "dry_run"
	SingleStep     Fact = "single_step"
	OptionalStop   Fact = "optional_stop"
	BlockSkip      Fact = "block_skip"
	TestMode       Fact = "test_mode"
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
	ToolNumber   Fact = "number"
	Place        Fact = "place"
	Locked       Fact = "locked"
	LockReason   Fact = "lock_reason"
	LastUsage    Fact = "last_usage"
	Used         Fact = "value"
	StartValue   Fact = "start"
	WarningValue Fact = "warning"
	LimitValue   Fact = "limit"
	CountsUp     Fact = "counts_up"
	Measure      Fact = "measure"
	Unit         Fact = "unit" // as MTConnect names it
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
	LastTransition   Fact = "transition" // the last one, as from_to_to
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

	// Only a channel that is a path has these. They agree with the states and runs tables.
	PathName   Fact = "path"
	PathState  Fact = "path_state"
	ActiveTool Fact = "tool"
	RunNumber  Fact = "run"       // Inactive outside a run
	RunParts   Fact = "run_parts" // of the run in progress, else of the last

	// Only a machine with an item for conditions or messages has this.
	Alerting Fact = "alerting"

	// Only a machine with a job list of its own has these. FirstJob names the Job
	// element that a command would act on. It is empty where that is not certain, and
	// not known while the state of the list is not.
	JobCapacity Fact = "job_capacity"
	FirstJob    Fact = "first_job"
)

// Facts that only serve to derive others.
const (
	factAvailable     Fact = "available"
	factEmergencyStop Fact = "emergency_stop"
	factPurpose       Fact = "purpose" // what the machine is in use for
	factMaintenance   Fact = "maintenance"
	factObligation    Fact = "obligation"
	factPartCount     Fact = "part_count"
	factGoodCount     Fact = "good_count"
	factBadCount      Fact = "bad_count"
	factLifetimeParts Fact = "lifetime_parts"
	factPowerOnHours  Fact = "power_on_hours"
	factProgress      Fact = "progress" // of the program, in percent
	factActiveTool    Fact = "active_tool"
	factLastAsset     Fact = "last_asset"
	factJobStatus     Fact = "job_status"
	factJobName       Fact = "job_name"
	factJobCount      Fact = "job_count"

	// A message that is told by three variables, and not as one observation.
	factInforms    Fact = "informs"
	factNotice     Fact = "notice"
	factNoticeCode Fact = "notice_code"

	factWaitsFor Fact = "waits_for"
	factMode     Fact = "mode"
	factMoving   Fact = "moving"
	factHalted   Fact = "halted"
	factTeaching Fact = "teaching"
)

// inputFacts lists those, as they give no changes.
var inputFacts = map[Fact]bool{
	factAvailable: true, factEmergencyStop: true, factPurpose: true, factMaintenance: true, factObligation: true,
	factPartCount: true, factGoodCount: true, factBadCount: true, factLifetimeParts: true, factPowerOnHours: true,
	factProgress: true, factActiveTool: true, factLastAsset: true, factJobStatus: true, factJobName: true,
	factJobCount: true, factInforms: true, factNotice: true, factNoticeCode: true, factWaitsFor: true,
	factMode: true, factMoving: true, factHalted: true, factTeaching: true,
}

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
	Year: asNumber, Month: asNumber, factPartCount: asNumber, factGoodCount: asNumber, factBadCount: asNumber,
	factLifetimeParts: asNumber, factPowerOnHours: asNumber, factProgress: asNumber, factJobCount: asNumber,
	FeedOverride: asNumber, RapidOverride: asNumber, Override: asNumber,
	ToolNumber: asNumber, Place: asNumber,
	Used: asNumber, StartValue: asNumber, WarningValue: asNumber, LimitValue: asNumber,

	factAvailable: asFlag, factEmergencyStop: asFlag, WarmUp: asFlag, factInforms: asFlag,
	DryRun: asFlag, SingleStep: asFlag, OptionalStop: asFlag, BlockSkip: asFlag, TestMode: asFlag,
	factMoving: asFlag, factHalted: asFlag, factTeaching: asFlag,
	Rotating: asFlag, UsedAsAxis: asFlag, On: asFlag, Locked: asFlag, CountsUp: asFlag,
}

// vocabulary lists the words that a fact can take. Where OPC 40501-1 numbers
// the same choices, a word's place is that number.
var vocabulary = map[Fact][]string{
	OperationMode:   {"manual", "automatic", "setup", "auto_with_manual_intervention", "service", "other"},
	factPurpose:     activities,
	factMaintenance: {"service", "inspection", "repair", "upgrade", "other", "none"},
	factObligation:  {"unclear", "end_user", "machine_builder"},
	factJobStatus:   executions,
	Execution:       executions,
	factWaitsFor:    {"other", "tool", "part", "material"},
	factMode:        channelModes,
	LaserState:      {"undefined", "ready", "active", "error"},
	GeneratorState:  {"undefined", "ready", "active_low_voltage", "active_high_voltage", "error"},
	Color:           {"off", "red", "green", "blue", "yellow", "purple", "cyan", "white"},
	Pattern:         {"continuous", "blinking", "flashing", "other"},
	LockReason:      {"capability_unavailable", "by_operator", "tool_break", "tool_life", "measurement_error", "other"},
	Measure:         {"time", "number_of_parts", "number_of_usages", "feed_distance", "cutting_distance", "length", "diameter", "other"},

	ChannelState:    {"active", "interrupted", "reset"},
	ChannelMode:     channelModes,
	ItemState:       {"not_available", "out_of_service", "not_executing", "executing"},
	Activity:        activities,
	MaintenanceKind: {"service", "inspection", "repair", "upgrade", "other"},
	State:           {Initializing, Running, Ended, Interrupted, Aborted},
	PartQuality:     {"capability_unavailable", "good", "bad"},
}

var (
	// executions are the states of package execution.
	executions = []string{
		"ready", "running", "interrupted", "feed_hold", "program_stop", "waiting", "completed", "stopped", "aborted", "suspended",
	}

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

// hash tells most facts apart.
func (f Fact) hash() byte {
	if f == "" {
		return 0
	}
	return byte(len(f))<<4 + f[0]*7 + f[len(f)-1]
}

func (f Fact) form() form {
	if vocabulary[f] != nil {
		return asWord
	}
	return forms[f]
}
