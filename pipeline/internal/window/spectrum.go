package window

import (
	"strconv"

	"swarf/ingest"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/spectrum"
	"swarf/pipeline/internal/stats"
	"swarf/pipeline/internal/timing"
)

// SpectrumRow is pipeline.Spectrum, which converts to it.
type SpectrumRow struct {
	Item         *ingest.Item
	Start, End   int64
	Window, Band string

	LowHz, HighHz, RMS, VelocityRMS, PeakHz float64

	Segments int64
	Partial  bool
}

// analysis is what a window has whose plan asks for a spectrum.
type analysis struct {
	*saved.Cell[spectrum.Accumulator]
	blockRate float64         // that of the last block
	rate      float64         // the same, rounded; the plan has been checked against it
	warned    map[string]bool // the subjects of its problems so far
	rowless   int             // how many windows in a row have had samples and no segment
}

// maxRowless is how many partial windows in a row may give no rows before that
// is warned of. One or two do so wherever the data begins or ends.
const maxRowless = 3

func (w *window) spectrumKey() saved.Key {
	key := itemKey(w.item.model)
	key.Part = "spectrum\x00" + w.ID()
	return key
}

func (w *window) openAnalysis() {
	source := w.item.device.source
	cell := saved.Open(source.Store, w.spectrumKey(), spectrum.NewAccumulator(&source.spectra))
	w.editExtras().analysis = &analysis{Cell: cell, warned: map[string]bool{}}
}

// HasSpectra reports whether any of an item's windows gives a spectrum.
func (d *Device) HasSpectra(model *ingest.Item) bool {
	for _, w := range d.item(model).state.Get().windows {
		if w.Spectrum != nil {
			return true
		}
	}
	return false
}

// NoteRate says whether the rate of an item's next block is stated or inferred.
// An inferred one moves with every timestamp, and would give wrong frequencies.
func (d *Device) NoteRate(model *ingest.Item, stated bool) {
	it := d.item(model)
	if s := it.state.Get(); s.rateInferred() == stated {
		it.edit().editExtras().rateInferred = !stated
	}
}

// analyse adds a block's samples from i up to next to the spectrum.
func (w *window) analyse(b *timing.Block, i, next int) {
	accumulator := w.analysis().Edit()
	if b.Rate == 0 || w.item.rateInferred() {
		accumulator.Break()
		w.partial = true
		return
	}
	t := b.Time(i)
	if w.item.fresh || w.last == timing.Unknown || max(t-w.last, w.last-t) > w.item.maxJitter() {
		accumulator.Break()
	}
	if b.Rate != w.analysis().blockRate {
		w.analysis().blockRate = b.Rate
		w.setRate(roundRate(b.Rate))
	}
	accumulator.Add(w.Spectrum, b.Values[i:next], w.analysis().rate)
}

// roundRate drops the digits that dividing a count by a duration leaves to
// chance. They would make each block of another length a change of rate.
func roundRate(rate float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(rate, 'g', 13, 64), 64) // always a number
	return rounded
}

func (w *window) setRate(rate float64) {
	if rate == w.analysis().rate {
		return
	}
	w.analysis().rate = rate
	for _, problem := range w.Spectrum.Problems(rate) {
		w.warnOfSpectrum(problem.Subject, problem.Text)
	}
}

// warnOfSpectrum warns once of each subject, though a rate that wanders changes the text.
func (w *window) warnOfSpectrum(subject, text string) {
	if !w.analysis().warned[subject] {
		w.analysis().warned[subject] = true
		w.item.device.source.OnWarning(w.item.model, w.SpectrumWarning(text))
	}
}

// SpectrumWarning says which of an item's spectra a problem is about.
func (p *Plan) SpectrumWarning(problem string) string {
	return "in its " + p.Name + " spectra, " + problem
}

// bands sums up the open window's spectrum. The results hold until any window's next step.
func (w *window) bands() []spectrum.Result {
	accumulator := w.analysis().Edit()
	switch {
	case !accumulator.Empty():
		w.analysis().rowless = 0
	case w.moments.Count > 0 && w.analysis().rate != 0 && !w.item.rateInferred():
		w.analysis().rowless++
		if !w.partial || w.analysis().rowless > maxRowless {
			w.warnOfSpectrum(spectrum.AllBands, w.Spectrum.NoSegment(w.analysis().rate))
		}
	}
	return accumulator.Results(w.Spectrum)
}

// emitBands gives the open window's rows of the spectra table.
func (w *window) emitBands(bands []spectrum.Result) {
	for _, b := range bands {
		if !stats.Finite(b.RMS) {
			w.warnOfSpectrum("overflow", "a band gave no row, as the samples are too large to square")
			continue
		}
		w.item.device.source.OnSpectrum(SpectrumRow{
			Item: w.item.model, Start: w.start, End: w.end, Window: w.Name, Band: b.Name, LowHz: b.LowHz, HighHz: b.HighHz,
			RMS: b.RMS, VelocityRMS: b.VelocityRMS, PeakHz: b.PeakHz, Segments: b.Segments, Partial: w.partial,
		})
	}
}
