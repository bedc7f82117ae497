package plant

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve/internal/wire"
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
// which values belong together.
func (w *window) set(row *pipeline.Window, encoding server.NodeID) {
	at := row.End
	start, end := time.Unix(0, row.Start), time.Unix(0, row.End)
	w.start.Set(start, at)
	w.end.Set(end, at)
	w.closedBy.Set(row.ClosedBy, at)
	w.count.Set(row.Count, at)
	w.missing.Set(row.Missing, at)
	w.exact.Set(row.Exact, at)
	w.partial.Set(row.Partial, at)

	body := wire.Writer{B: make([]byte, 0, 160)}
	body.Time(start)
	body.Time(end)
	body.String(row.ClosedBy)
	body.Uint64(uint64(row.Count))
	body.Uint64(uint64(row.Missing))
	for i, value := range [len(statistics)]float64{
		row.First, row.Last, row.Min, row.Max, row.Range, row.Sum, row.Mean, row.RMS,
		row.Stddev, row.Kurtosis, row.TimeMean, row.Median, row.Mode,
	} {
		body.Uint64(math.Float64bits(value)) // a null is a NaN
		if ingest.IsNull(value) {
			w.statistics[i].SetStatus(ua.StatusBadNoData, at)
		} else {
			w.statistics[i].SetFloat(value, at)
		}
	}
	body.Bool(row.Exact)
	body.Bool(row.Partial)
	w.whole.Set(server.Struct{Encoding: encoding, Body: body.B}, at)
}
