package ingest

// Asset is a new, changed or removed MTConnect asset.
type Asset struct {
	// ID is empty when all assets of Type are removed.
	ID         string
	Type       string // such as CuttingTool
	DeviceUUID string // empty where the source does not say
	Time       int64
	Removed    bool
	Tool       *CuttingTool // nil for other types and for removals
}

// CuttingTool is what swarf reads of a CuttingTool asset.
type CuttingTool struct {
	ToolID       string
	SerialNumber string
	Description  string
	Number       string   // ProgramToolNumber
	Group        string   // ProgramToolGroup
	Location     string   // the pot or station
	LocationType string   // such as POT or SPINDLE
	Status       []string // CutterStatus, such as NEW or EXPIRED
	Life         []ToolLife
}

// ToolLife is one measure of a tool's use. A number that is not given is NaN.
type ToolLife struct {
	Type                           string // MINUTES, PART_COUNT or WEAR
	CountsUp                       bool
	Value, Initial, Warning, Limit float64
}
