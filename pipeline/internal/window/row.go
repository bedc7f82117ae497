package window

import (
	"swarf/ingest"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/stats"
)

// Values of the window and closed_by columns.
const (
	Reported     = "reported"
	byTime       = "time"
	byEndOfInput = "end_of_input"
)

// Row is pipeline.Window, which converts to it.
type Row struct {
	Item           *ingest.Item
	Start, End     int64
	Name, ClosedBy string
	Count, Missing int64

	First, Last, Min, Max, Range, Sum, Mean, RMS float64
	Stddev, Kurtosis, TimeMean, Median, Mode     float64

	Exact, Partial bool
}

func emptyRow(item *ingest.Item, start, end int64, name, closedBy string) Row {
	null := ingest.Null()
	return Row{
		Item: item, Start: start, End: end, Name: name, ClosedBy: closedBy, Exact: true,
		First: null, Last: null, Min: null, Max: null, Range: null, Sum: null, Mean: null, RMS: null,
		Stddev: null, Kurtosis: null, TimeMean: null, Median: null, Mode: null,
	}
}

func (w *window) row() Row {
	row := w.statistics()
	if w.hasHeldValues() {
		w.extras.heldValues.widen(&row, &w.moments)
	}
	w.label(&row)
	return row
}

// label says in a row which window it is of.
func (w *window) label(row *Row) {
	row.Item = w.item.model
	row.Start = w.start
	row.End = w.end
	row.Name = w.Name
	row.ClosedBy = w.closedBy()
	row.Partial = w.partial
}

// codeStatistics codes all that label does not set.
func (r *Row) codeStatistics(c *record.Coder) {
	c.Int(&r.Count, &r.Missing)
	c.Float(&r.First, &r.Last, &r.Min, &r.Max, &r.Range, &r.Sum, &r.Mean, &r.RMS)
	c.Float(&r.Stddev, &r.Kurtosis, &r.TimeMean, &r.Median, &r.Mode)
	c.Bool(&r.Exact)
}

// statistics returns a row, without its label, of the samples so far.
func (w *window) statistics() Row {
	m := &w.moments
	row := emptyRow(nil, 0, 0, "", "")
	row.Count = m.Count
	row.Missing = m.Missing
	row.TimeMean = orNull(w.area / w.span)
	if m.Count == 0 {
		return row
	}
	row.First = m.First
	row.Last = m.Last
	row.Min = m.Min
	row.Max = m.Max
	row.Range = orNull(m.Max - m.Min)
	row.Sum = orNull(m.Sum)
	row.Mean = orNull(m.Mean())
	row.RMS = orNull(m.RMS())
	row.Stddev = orNull(m.Stddev())
	row.Kurtosis = orNull(m.Kurtosis())
	if w.distribution() == nil {
		return row
	}
	// One that was asked for while the window was open has not seen it all.
	if d := w.distribution().Edit(); d.count == w.samples() {
		row.Exact = d.Exact()
		if w.Median {
			row.Median = orNull(d.Median())
		}
		if w.Mode {
			row.Mode = orNull(d.Mode())
		}
	}
	return row
}

// orNull turns what is undefined, or has overflowed, into null.
func orNull(v float64) float64 {
	if stats.Finite(v) {
		return v
	}
	return ingest.Null()
}

// IsStatistic reports whether a row has a column for an item's declared statistic.
func IsStatistic(name string) bool { return new(Row).statistic(name) != nil }

func (r *Row) statistic(name string) *float64 {
	switch name {
	case "AVERAGE":
		return &r.Mean
	case "KURTOSIS":
		return &r.Kurtosis
	case "MAXIMUM":
		return &r.Max
	case "MEDIAN":
		return &r.Median
	case "MINIMUM":
		return &r.Min
	case "MODE":
		return &r.Mode
	case "RANGE":
		return &r.Range
	case "ROOT_MEAN_SQUARE":
		return &r.RMS
	case "STANDARD_DEVIATION":
		return &r.Stddev
	}
	return nil
}
