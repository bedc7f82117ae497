package machine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"swarf/ingest"
)

// Bindings holds the bindings of one source's machines: by device name, or "*"
// for all, and then by key. A key is a fact of the machine, or kind.name.fact.
// docs/machines.md lists them.
type Bindings map[string]map[string]Binding

// Binding takes a fact from a constant or from an item, in place of the rules. In
// YAML, a plain value stands for a constant.
type Binding struct {
	Value  string            `yaml:"value"`  // the constant, if Item is empty
	Item   string            `yaml:"item"`   // an id, or else a name
	Values map[string]string `yaml:"values"` // translates the item's text; * stands for any
	Bit    *int              `yaml:"bit"`    // reads one bit of the item's number
	Scale  float64           `yaml:"scale"`  // multiplies the item's number
	Range  []float64         `yaml:"range"`  // the lowest and highest value of an override
}

// UnmarshalText makes the binding a constant.
func (b *Binding) UnmarshalText(text []byte) error {
	*b = Binding{Value: string(text)}
	return nil
}

// machineBindings holds one machine's bindings.
type machineBindings map[string]Binding

// allDevices is the name whose bindings hold for each machine, below its own.
const allDevices = "*"

// serveKey leaves a device out if it is bound to false.
const serveKey = "serve"

// bindable lists what the configuration can bind.
var bindable = map[Kind][]Fact{
	Root: {
		Name, Manufacturer, ModelName, SerialNumber, InstanceURI, ProductCode, AssetID, DeviceClass, Location,
		Year, Month, SoftwareRevision, HardwareRevision,
		factAvailable, factEmergencyStop, OperationMode, factPurpose, factMaintenance, factObligation, WarmUp,
		factPartCount, factGoodCount, factBadCount, PartName, factLifetimeParts, factPowerOnHours, factProgress, factActiveTool,
	},
	Channel: {
		Execution, factWaitsFor, factMode, Program, FeedOverride, RapidOverride,
		DryRun, SingleStep, OptionalStop, BlockSkip, TestMode,
		factPartCount, factGoodCount, factBadCount, factActiveTool,
	},
	Spindle:   {Rotating, Override, UsedAsAxis},
	Laser:     {On, LaserState},
	Generator: {On, GeneratorState},
	Lamp:      {On, Color, Pattern},
	Software:  {SoftwareRevision, Manufacturer},
	Component: {Manufacturer, ModelName, SerialNumber},
}

// ranges bounds the constants that have bounds.
var ranges = map[Fact][2]float64{
	Year: {1000, 9999}, Month: {1, 12}, factLifetimeParts: {0, maxCount}, factPowerOnHours: {0, maxHours},
}

// unknownNameError lets the caller suggest one of the names that are known.
type unknownNameError struct {
	error
	name  string
	known []string
}

func (e unknownNameError) UnknownName() (name string, known []string) { return e.name, e.known }

// Fit returns an error for each device or item that a binding names and the
// catalog lacks. Each binding must be valid.
func (bs Bindings) Fit(c *ingest.Catalog) error {
	errs := bs.unknownDevices(c)
	for _, d := range c.Devices {
		if own := bs.of(d); len(own) > 0 {
			_, unfit := describe(d, own)
			errs = append(errs, unfit...)
		}
	}
	return errors.Join(errs...)
}

func (bs Bindings) unknownDevices(c *ingest.Catalog) []error {
	var devices []string
	for _, d := range c.Devices {
		devices = append(devices, d.Name)
	}
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(bs)) {
		if name != allDevices && !slices.Contains(devices, name) {
			errs = append(errs, unknownNameError{fmt.Errorf("machine %q: the source has no device of that name", name), name, devices})
		}
	}
	return errs
}

// of returns a device's bindings, or nil if it is no machine.
func (bs Bindings) of(d *ingest.Device) machineBindings {
	own := machineBindings{}
	maps.Copy(own, bs[allDevices])
	maps.Copy(own, bs[d.Name])
	if d.Type == "Agent" || parse(On, own[serveKey].Value).isFalse() {
		return nil
	}
	return own
}

func (bs Bindings) validate() error {
	for _, device := range slices.Sorted(maps.Keys(bs)) {
		for _, key := range slices.Sorted(maps.Keys(bs[device])) {
			if err := bs[device][key].Validate(key); err != nil {
				return fmt.Errorf("machine %q: %s: %w", device, key, err)
			}
		}
	}
	return nil
}

// Validate returns an error if the binding can fit no machine under this key.
func (b Binding) Validate(key string) error {
	if key == serveKey {
		if b.Item != "" || !parse(On, b.Value).Known() {
			return errors.New("want true or false")
		}
		return nil
	}
	_, _, fact, err := splitKey(key)
	switch {
	case err != nil:
		return err
	case b.Range != nil && fact != FeedOverride && fact != RapidOverride && fact != Override:
		return errors.New("only an override has a range")
	case b.Range != nil && !isRange(b.Range):
		return errors.New("want a range as [lowest, highest]")
	case b.Item == "" && (b.Values != nil || b.Bit != nil || b.Scale != 0):
		return errors.New("values, bit and scale need an item")
	case b.onlyRange():
		return nil
	case b.Item == "":
		return checkValue(fact, b.Value)
	case b.Value != "":
		return errors.New("give an item or a value, not both")
	case b.Bit != nil && (*b.Bit < 0 || *b.Bit > 52):
		return fmt.Errorf("bit %d is not from 0 to 52", *b.Bit)
	case math.IsNaN(b.Scale) || math.IsInf(b.Scale, 0):
		return errors.New("scale is not finite")
	}
	for _, w := range b.reading().words {
		if err := checkValue(fact, w.means); err != nil {
			return fmt.Errorf("values: %w", err)
		}
	}
	return nil
}

func isRange(limits []float64) bool {
	return len(limits) == 2 && limits[0] < limits[1] && !math.IsInf(limits[1]-limits[0], 0)
}

// onlyRange reports whether the binding leaves the value to the rules.
func (b Binding) onlyRange() bool { return b.Range != nil && b.Item == "" && b.Value == "" }

func checkValue(f Fact, s string) error {
	v := parse(f, s)
	bounds, bounded := ranges[f]
	switch {
	case s == "":
		return errors.New("give a value or an item")
	case v.Known() && bounded && (v.Number < bounds[0] || v.Number > bounds[1]):
		return fmt.Errorf("%s is not from %.0f to %.0f", s, bounds[0], bounds[1])
	case v.Known():
		return nil
	case f.form() == asNumber:
		return fmt.Errorf("%q is not a number", s)
	case f.form() == asFlag:
		return fmt.Errorf("%q is not true or false", s)
	}
	return unknownNameError{fmt.Errorf("%q is not one of %s", s, strings.Join(f.Words(), ", ")), s, f.Words()}
}

// splitKey reads fact or kind.name.fact. A name may hold dots.
func splitKey(key string) (kind Kind, name string, fact Fact, err error) {
	kind = Root
	first := strings.Index(key, ".")
	last := strings.LastIndex(key, ".")
	fact = Fact(key[last+1:])
	if first >= 0 {
		kind = Kind(key[:first])
		if bindable[kind] == nil || kind == Root || last <= first+1 {
			return "", "", "", errors.New("want KIND.NAME.FACT, where KIND is channel, spindle, laser, edm, lamp, software or component")
		}
		name = key[first+1 : last]
	}
	if !slices.Contains(bindable[kind], fact) {
		var facts []string
		for _, known := range bindable[kind] {
			facts = append(facts, string(known))
		}
		err := fmt.Errorf("a %s has no fact %q; it has %s", kind, fact, strings.Join(facts, " "))
		return "", "", "", unknownNameError{err, string(fact), facts}
	}
	return kind, name, fact, nil
}

func (b Binding) reading() reading {
	r := reading{scale: b.Scale}
	if b.Bit != nil {
		r.mask = 1 << *b.Bit
	}
	// A map has no order, so the more exact pattern goes first.
	for _, pattern := range slices.SortedFunc(maps.Keys(b.Values), func(p, q string) int {
		pStars := strings.Count(p, "*")
		qStars := strings.Count(q, "*")
		return cmp.Or(min(pStars, 1)-min(qStars, 1), (len(q)-qStars)-(len(p)-pStars), strings.Compare(p, q))
	}) {
		r.words = append(r.words, translation{{pattern, b.Values[pattern]}}...)
	}
	return r
}

// bind applies the bindings to a description. One whose item does not exist
// gives an error, and leaves its fact without data.
func (bs machineBindings) bind(root *element, d *ingest.Device) []error {
	var errs []error
	for _, key := range slices.SortedFunc(maps.Keys(bs), byLengthOfName) {
		kind, name, fact, err := splitKey(key)
		if err != nil {
			continue // serve; Validate has refused the others
		}
		e := root.bound(kind, name)
		b := bs[key]
		if b.onlyRange() {
			if !e.has(fact) {
				errs = append(errs, fmt.Errorf("machine %q: %s: it has a range, but no item reports it", d.Name, key))
				continue
			}
		} else if b.Item == "" {
			e.setConstant(fact, parse(fact, b.Value))
		} else if it := findItem(d, b.Item); it != nil {
			r := b.reading()
			if was := e.signal(fact); was != nil && was.item == it && r.words != nil {
				r.execution = was.reading.execution // the words that it leaves out keep their meaning
			}
			e.follow(fact, it, &r)
		} else {
			e.setConstant(fact, Value{})
			err := fmt.Errorf("machine %q: %s: the device has no item %q with a single value", d.Name, key, b.Item)
			errs = append(errs, unknownNameError{err, b.Item, bindableItems(d)})
		}
		if b.Range != nil {
			e.signal(fact).setRange(Range{b.Range[0], b.Range[1]})
		}
	}
	return errs
}

// byLengthOfName sorts keys so that lamp 2 comes before lamp 10.
func byLengthOfName(a, b string) int {
	return cmp.Or(strings.LastIndex(a, ".")-strings.LastIndex(b, "."), strings.Compare(a, b))
}

// bound returns the first element of this kind and name, or else one whose name
// differs only in letter case. It adds one if the rules found neither.
func (e *element) bound(kind Kind, name string) *element {
	if kind == Root {
		return e
	}
	var found *element
	e.walk(func(c *element) {
		if c.kind != kind || !strings.EqualFold(c.name, name) {
			return
		}
		if found == nil || (c.name == name && found.name != name) {
			found = c
		}
	})
	if found == nil {
		found = e.add(kind, name)
	}
	return found
}

// bindableItems returns the ids and names of a device's items with a single value.
func bindableItems(d *ingest.Device) (names []string) {
	for it := range allItems(&d.Component) {
		if holdsValue(it) {
			names = append(names, it.ID, it.Name)
		}
	}
	return names
}

func findItem(d *ingest.Device, idOrName string) *ingest.Item {
	var named *ingest.Item
	for whole := range allItems(&d.Component) {
		for _, it := range append([]*ingest.Item{whole}, whole.Axes...) {
			if holdsValue(it) && it.ID == idOrName {
				return it
			}
			if holdsValue(it) && it.Name == idOrName && named == nil {
				named = it
			}
		}
	}
	return named
}
