package plant

import (
	"fmt"
	"slices"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
	"swarf/pipeline"
	"swarf/uaserve/server"
)

// maxWindows bounds the windows of one item, as a source may make up any number
// of reset names.
const maxWindows = 32

// statistics is in the order of WindowDataType.
var statistics = [...]string{
	"First", "Last", "Min", "Max", "Range", "Sum", "Mean", "Rms", "StdDev", "Kurtosis", "TimeMean", "Median", "Mode",
}

// Windows holds the last closed windows of one item. Its zero value is ready.
// Keep it across changes of the model, and use it from one goroutine.
type Windows struct {
	list []*window
}

type window struct {
	name    string
	planned bool // and not added for a reset that the source reported

	whole, start, end, closedBy, count, missing, exact, partial server.Variable
	statistics                                                  [len(statistics)]server.Variable

	// last holds values of the window before, ready for a Variable.
	last struct {
		buffer                         []byte
		at, count                      int64
		closedBy                       string
		end, closedByValue, countValue any
	}
}

func (ws *Windows) find(name string) *window {
	for _, w := range ws.list {
		if w.name == name {
			return w
		}
	}
	return nil
}

// AddWindows adds a variable Window[NAME] below an item's new node for each
// planned window, and for each that the item's source has added since.
func (p *Plant) AddWindows(edit *server.Edit, item server.NodeID, ws *Windows, planned []string) {
	ws.list = slices.DeleteFunc(ws.list, func(w *window) bool { return w.planned && !slices.Contains(planned, w.name) })
	for _, name := range planned {
		if ws.find(name) == nil {
			ws.list = append(ws.list, &window{name: name, planned: true})
		}
	}
	for _, w := range ws.list {
		p.addWindow(edit, item, w)
	}
}

func (p *Plant) addWindow(edit *server.Edit, item server.NodeID, w *window) {
	name := "Window[" + w.name + "]"
	node := p.Types.New(server.Node{
		ID: p.ID(item.Text() + "/" + name), Name: p.Name(name), Parent: item, Type: p.windowType, Variable: &w.whole,
	})
	node.Packed = true
	node.Child("Start").Variable = &w.start
	node.Child("End").Variable = &w.end
	node.Child("ClosedBy").Variable = &w.closedBy
	node.Child("Count").Variable = &w.count
	node.Child("Missing").Variable = &w.missing
	for i, name := range statistics {
		node.Child(name).Variable = &w.statistics[i]
	}
	node.Child("Exact").Variable = &w.exact
	node.Child("Partial").Variable = &w.partial
	node.AddTo(edit)
	node.Release()
}

// SetWindow publishes a closed window below an item's node, and adds its
// variables if it was not planned.
func (p *Plant) SetWindow(item server.NodeID, ws *Windows, row *pipeline.Window) error {
	w := ws.find(row.Name)
	if w != nil {
		w.set(row, p.windowEncoding)
		return nil
	}
	if len(ws.list) >= maxWindows {
		return fmt.Errorf("item %s has over %d kinds of window", item.Text(), maxWindows)
	}
	w = &window{name: row.Name}
	w.set(row, p.windowEncoding)
	var edit server.Edit
	p.addWindow(&edit, item, w)
	if err := p.server.Apply(&edit); err != nil {
		return err
	}
	ws.list = append(ws.list, w)
	return nil
}

// set stamps every variable with the window's end, so that a client can tell
// which values belong together. Windows close many times a second, so it reuses
// what it can of the last one: most often it allocates three times.
func (w *window) set(row *pipeline.Window, encoding server.NodeID) {
	last := &w.last
	at := row.End
	out := wire.Writer{B: last.buffer[:0]}
	out.Byte(byte(ua.TypeIDDateTime))
	out.Time(time.Unix(0, row.End))
	split := len(out.B)
	out.Byte(byte(ua.TypeIDExtensionObject))
	out.NodeID(encoding)
	out.Byte(ua.ExtensionObjectBinary)
	length := out.Reserve()
	encodeWindow(&out, row)
	out.EndStruct(length)
	encoded := wire.Variant(out.B)

	start := last.end
	if start == nil || row.Start != last.at {
		start = time.Unix(0, row.Start)
	}
	if last.end == nil || row.ClosedBy != last.closedBy || row.Count != last.count {
		closedBy, _ := wire.Encode(row.ClosedBy) // a string always can be
		last.closedByValue = closedBy
		last.countValue = row.Count
	}
	last.buffer = out.B
	last.at = at
	last.end = encoded[:split]
	last.closedBy = row.ClosedBy
	last.count = row.Count

	w.start.Set(start, at)
	w.end.Set(last.end, at)
	w.closedBy.Set(last.closedByValue, at)
	w.count.Set(last.countValue, at)
	w.missing.Set(row.Missing, at)
	for i, value := range statisticsOf(row) {
		setStatistic(&w.statistics[i], value, at)
	}
	w.exact.Set(row.Exact, at)
	w.partial.Set(row.Partial, at)
	w.whole.Set(encoded[split:], at)
}

// encodeWindow writes the body of a WindowDataType, in which a null is a NaN.
func encodeWindow(out *wire.Writer, row *pipeline.Window) {
	out.Time(time.Unix(0, row.Start))
	out.Time(time.Unix(0, row.End))
	out.String(row.ClosedBy)
	out.Uint64(uint64(row.Count))
	out.Uint64(uint64(row.Missing))
	for _, value := range statisticsOf(row) {
		out.Double(value)
	}
	out.Bool(row.Exact)
	out.Bool(row.Partial)
}

func statisticsOf(row *pipeline.Window) [len(statistics)]float64 {
	return [...]float64{
		row.First, row.Last, row.Min, row.Max, row.Range, row.Sum, row.Mean, row.RMS,
		row.Stddev, row.Kurtosis, row.TimeMean, row.Median, row.Mode,
	}
}
