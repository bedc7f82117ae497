package plant

import (
	"slices"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/ua/wire"
	"swarf/pipeline"
	"swarf/uaserve/server"
)

// Bands holds the latest bands of one item's spectra. Its zero value is ready.
// Keep it across changes of the model, and use it from one goroutine.
type Bands struct {
	list   []*band
	byName map[bandName]*band
	open   []string // the windows whose bands come with their rows, as third octaves do
}

type bandName struct{ window, band string }

type band struct {
	bandName
	rms, velocity, peak, low, high, start, end, segments, partial server.Variable
}

// keep lists a band, or a new one for nil.
func (bs *Bands) keep(name bandName, b *band) {
	if bs.byName == nil {
		bs.byName = map[bandName]*band{}
	}
	if b == nil {
		b = &band{bandName: name}
	}
	bs.list = append(bs.list, b)
	bs.byName[name] = b
}

// AddBands adds a variable Band[WINDOW][BAND] below an item's new node for each
// planned band, and for each that rows have added to a window which is still planned.
func (p *Plant) AddBands(edit *server.Edit, item server.NodeID, bs *Bands, planned []pipeline.PlannedBand) {
	before := *bs
	*bs = Bands{}
	for _, plan := range planned {
		name := bandName{plan.Window, plan.Band}
		if plan.Band == "" {
			bs.open = append(bs.open, plan.Window)
		} else if bs.byName[name] == nil {
			bs.keep(name, before.byName[name])
		}
	}
	for _, b := range before.list {
		if bs.byName[b.bandName] == nil && slices.Contains(bs.open, b.window) {
			bs.keep(b.bandName, b)
		}
	}
	for _, b := range bs.list {
		p.addBand(edit, item, b)
	}
}

func (p *Plant) addBand(edit *server.Edit, item server.NodeID, b *band) {
	name := "Band[" + b.window + "][" + b.band + "]"
	node := p.Types.New(server.Node{
		ID: p.ID(item.Text() + "/" + name), Name: p.Name(name), Parent: item, Type: p.bandType, Variable: &b.rms,
	})
	node.Packed = true
	node.Child("Start").Variable = &b.start
	node.Child("End").Variable = &b.end
	node.Child("LowHz").Variable = &b.low
	node.Child("HighHz").Variable = &b.high
	node.Child("Rms").Variable = &b.rms
	node.Child("VelocityRms").Variable = &b.velocity
	node.Child("PeakHz").Variable = &b.peak
	node.Child("Segments").Variable = &b.segments
	node.Child("Partial").Variable = &b.partial
	node.AddTo(edit)
	node.Release()
}

// FirstSpectrum returns the leading rows that belong to one window of one item.
func FirstSpectrum(rows []pipeline.Spectrum) []pipeline.Spectrum {
	first := &rows[0]
	n := 1
	for n < len(rows) && rows[n].Item == first.Item && rows[n].Start == first.Start && rows[n].End == first.End {
		n++
	}
	return rows[:n]
}

// SetBands publishes the rows that FirstSpectrum has returned, all stamped with their
// window's end. It adds the variables of new bands, but not for a rule that has gone.
func (p *Plant) SetBands(item server.NodeID, bs *Bands, rows []pipeline.Spectrum) error {
	at := rows[0].End
	var start, end any
	start, _ = wire.Encode(time.Unix(0, rows[0].Start)) // a time always can be
	end, _ = wire.Encode(time.Unix(0, at))
	known := len(bs.list)
	for i := range rows {
		row := &rows[i]
		name := bandName{row.Window, row.Band}
		if bs.byName[name] == nil && slices.Contains(bs.open, row.Window) {
			bs.keep(name, nil)
		}
		b := bs.byName[name]
		if b == nil {
			continue
		}
		b.start.Set(start, at)
		b.end.Set(end, at)
		b.low.SetFloat(row.LowHz, at)
		b.high.SetFloat(row.HighHz, at)
		setStatistic(&b.velocity, row.VelocityRMS, at)
		setStatistic(&b.peak, row.PeakHz, at)
		b.segments.Set(row.Segments, at)
		b.partial.Set(row.Partial, at)
		b.rms.SetFloat(row.RMS, at)
	}
	if len(bs.list) == known {
		return nil
	}
	var edit server.Edit
	for _, b := range bs.list[known:] {
		p.addBand(&edit, item, b)
	}
	return p.server.Apply(&edit)
}

func setStatistic(v *server.Variable, value float64, at int64) {
	if ingest.IsNull(value) {
		v.SetStatus(ua.StatusBadNoData, at)
	} else {
		v.SetFloat(value, at)
	}
}
