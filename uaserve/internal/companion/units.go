package companion

import (
	"cmp"
	"strings"

	"github.com/gopcua/opcua/ua"
)

const uneceURI = "http://www.opcfoundation.org/UA/units/un/cefact"

// units gives the UNECE code and symbol of each unit, by the name that
// ingest.Item.Units uses. A unit that UNECE lacks has no code.
var units = map[string]struct{ code, symbol string }{
	"AMPERE":                     {"AMP", "A"},
	"CELSIUS":                    {"CEL", "°C"},
	"COULOMB":                    {"COU", "C"},
	"COUNT/SECOND":               {"C97", "s⁻¹"},
	"CUBIC_METER":                {"MTQ", "m³"},
	"CUBIC_MILLIMETER":           {"MMQ", "mm³"},
	"CUBIC_MILLIMETER/SECOND":    {"", "mm³/s"},
	"CUBIC_MILLIMETER/SECOND^2":  {"", "mm³/s²"},
	"DECIBEL":                    {"2N", "dB"},
	"DEGREE":                     {"DD", "°"},
	"DEGREE/SECOND":              {"E96", "°/s"},
	"DEGREE/SECOND^2":            {"M45", "°/s²"},
	"GRAM":                       {"GRM", "g"},
	"GRAM/CUBIC_METER":           {"A93", "g/m³"},
	"HERTZ":                      {"HTZ", "Hz"},
	"HOUR":                       {"HUR", "h"},
	"INCH":                       {"INH", "in"},
	"JOULE":                      {"JOU", "J"},
	"KILOGRAM":                   {"KGM", "kg"},
	"LITER":                      {"LTR", "l"},
	"LITER/SECOND":               {"G51", "l/s"},
	"METER":                      {"MTR", "m"},
	"METER/SECOND^2":             {"MSK", "m/s²"},
	"MICRO_RADIAN":               {"B97", "µrad"},
	"MILLIGRAM":                  {"MGM", "mg"},
	"MILLIGRAM/CUBIC_MILLIMETER": {"", "mg/mm³"},
	"MILLIGRAM/LITER":            {"M1", "mg/l"},
	"MILLILITER":                 {"MLT", "ml"},
	"MILLIMETER":                 {"MMT", "mm"},
	"MILLIMETER/MINUTE":          {"H81", "mm/min"},
	"MILLIMETER/REVOLUTION":      {"", "mm/r"},
	"MILLIMETER/SECOND":          {"C16", "mm/s"},
	"MILLIMETER/SECOND^2":        {"M41", "mm/s²"},
	"MILLISECOND":                {"C26", "ms"},
	"MINUTE":                     {"MIN", "min"},
	"NEWTON":                     {"NEW", "N"},
	"NEWTON_METER":               {"NU", "N·m"},
	"OHM":                        {"OHM", "Ω"},
	"OHM_METER":                  {"C61", "Ω·m"},
	"ONE":                        {"C62", "1"},
	"PASCAL":                     {"PAL", "Pa"},
	"PASCAL/SECOND":              {"", "Pa/s"},
	"PASCAL_SECOND":              {"C65", "Pa·s"},
	"PERCENT":                    {"P1", "%"},
	"PH":                         {"Q30", "pH"},
	"REVOLUTION/MINUTE":          {"RPM", "r/min"},
	"REVOLUTION/SECOND":          {"RPS", "r/s"},
	"REVOLUTION/SECOND^2":        {"", "r/s²"},
	"SECOND":                     {"SEC", "s"},
	"SIEMENS/METER":              {"D10", "S/m"},
	"SQUARE_MILLIMETER":          {"MMK", "mm²"},
	"VOLT":                       {"VLT", "V"},
	"VOLT_AMPERE":                {"D46", "V·A"},
	"VOLT_AMPERE_REACTIVE":       {"", "VAR"}, // OPC UA for MTConnect gives it the id -1
	"WATT":                       {"WTT", "W"},
	"WATT_SECOND":                {"J55", "W·s"},
}

// Unit returns the engineering unit of an MTConnect unit, such as
// MILLIMETER/SECOND or MILLIMETER_3D. One that UNECE lacks has the id -1, and
// an unknown one keeps its name.
func Unit(name string) *ua.EUInformation {
	flat, threeSpace := strings.CutSuffix(name, "_3D")
	unit := units[flat]
	symbol := cmp.Or(unit.symbol, flat)
	if threeSpace {
		symbol += "(ℝ³)"
	}
	return &ua.EUInformation{
		NamespaceURI: uneceURI,
		UnitID:       unitID(unit.code),
		DisplayName:  ua.NewLocalizedText(symbol),
		Description:  ua.NewLocalizedText(strings.ToLower(strings.ReplaceAll(flat, "_", " "))),
	}
}

// unitID packs a code's letters into a number, as OPC 10000-8 prescribes.
func unitID(code string) (n int32) {
	if code == "" {
		return -1
	}
	for _, letter := range code {
		n = n<<8 | letter
	}
	return n
}
