package ingest

// Category decides the table that an item's observations go to.
type Category string

// The categories of MTConnect. Other protocols use the nearest.
const (
	Sample    Category = "SAMPLE"
	Event     Category = "EVENT"
	Condition Category = "CONDITION"
)

// Representation is the shape of an item's value.
type Representation string

// The representations. NewCatalog reads an empty one as Value.
const (
	Value      Representation = "VALUE"
	TimeSeries Representation = "TIME_SERIES"
	DataSet    Representation = "DATA_SET"
	Table      Representation = "TABLE"
	Discrete   Representation = "DISCRETE"
)

// Item is one thing that a device reports. Text that the model does not give
// is empty and a number is 0, unless a field says otherwise.
type Item struct {
	ID             string
	Name           string
	Category       Category
	Type           string // as declared, such as ROTARY_VELOCITY or x:TOOL_GROUP
	SubType        string
	Representation Representation
	Discrete       bool

	// ThreeSpace marks a sample of three numbers. NewCatalog sets it for
	// units that end in _3D.
	ThreeSpace bool

	Units       string
	NativeUnits string
	NativeScale float64
	SampleRate  float64 // hertz

	Statistic    string
	ResetTrigger string
	InitialValue string

	CompositionID     string
	CoordinateSystem  string
	SignificantDigits int
	Source            ItemSource
	Constraints       Constraints
	MinimumDelta      float64
	Period            float64 // seconds, of a PERIOD filter

	// NewCatalog fills in the rest.
	Index     int // in Catalog.Items
	Device    *Device
	Component *Component
	Axes      []*Item // <id>.x, <id>.y and <id>.z, of a three-space sample
	Whole     *Item   // the three-space sample, of one of its axes
}

// ItemSource says where an item's value comes from.
type ItemSource struct {
	Text, ComponentID, CompositionID, DataItemID string
}

// Constraints limit an item's values. The numbers are as written.
type Constraints struct {
	Values                    []string
	Minimum, Maximum, Nominal string
}

// IsSample reports whether the item's observations go to the samples table.
// A data set or table goes to events whatever its category.
func (it *Item) IsSample() bool {
	return it.Category == Sample && !it.IsDataSet()
}

// IsDataSet reports whether the item's value is a set of entries: a data set or a table.
func (it *Item) IsDataSet() bool { return it.Representation == DataSet || it.Representation == Table }
