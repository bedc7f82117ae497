package uaread

import (
	"slices"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// writeSeries gives one observation for an array that is a block of a time
// series. Its cell holds the block's last sample.
func (w *Writer) writeSeries(v *Variable, dv *ua.DataValue, time int64) {
	c := &v.cells[0]
	if c.item == nil {
		return
	}
	block, encoded := w.blocks[dv]
	if wire.IsBad(dv.Status) || !encoded && dv.Value.Type() == ua.TypeIDNull {
		w.update(c, missing(dv.Status), time)
		return
	}
	f := w.Frame
	start := len(f.Values)
	var samples []float64
	ok := true
	if encoded {
		samples = block.AppendTo(withRoom(f.Values, block.Len()))
	} else {
		samples, ok = appendSamples(withRoom(f.Values, int(dv.Value.ArrayLength())), dv.Value.Value())
	}
	if !ok {
		w.update(c, Value{State: Invalid, Text: "no array of numbers"}, time)
		return
	}
	if len(samples) == start {
		return
	}
	last := Value{State: Good, Number: samples[len(samples)-1], Uncertain: uncertainty(dv.Status)}
	// Blocks without a timestamp may share their time of arrival.
	if c.repeats(last, time) && time != w.Arrival {
		if f.Snapshot {
			w.send(c, true)
		}
		return
	}
	f.Values = samples
	w.update(c, last, time).Values = slices.Clip(samples[start:])
}

// withRoom at least doubles what is too small: append's small steps would leave much garbage.
func withRoom(values []float64, n int) []float64 {
	if cap(values)-len(values) >= n {
		return values
	}
	return slices.Grow(values, max(n, len(values)))
}

// appendSamples reports false for what is no array of numbers.
func appendSamples(dst []float64, array any) ([]float64, bool) {
	switch array := array.(type) {
	case []float64:
		return append(dst, array...), true
	case []float32:
		return appendFloats(dst, array), true
	case []int8:
		return appendFloats(dst, array), true
	case []int16:
		return appendFloats(dst, array), true
	case []int32:
		return appendFloats(dst, array), true
	case []int64:
		return appendFloats(dst, array), true
	case []byte:
		return appendFloats(dst, array), true
	case ua.ByteArray:
		return appendFloats(dst, array), true
	case []uint16:
		return appendFloats(dst, array), true
	case []uint32:
		return appendFloats(dst, array), true
	case []uint64:
		return appendFloats(dst, array), true
	case []bool:
		for _, set := range array {
			n, _ := toNumber(set)
			dst = append(dst, n)
		}
		return dst, true
	}
	return dst, false
}

func appendFloats[T float32 | int8 | int16 | int32 | int64 | byte | uint16 | uint32 | uint64](dst []float64, numbers []T) []float64 {
	start := len(dst)
	dst = slices.Grow(dst, len(numbers))[:start+len(numbers)]
	converted := dst[start:]
	for i, n := range numbers {
		converted[i] = float64(n)
	}
	return dst
}

// isSeries reports whether a client handle is that of a series.
func (s *subscription) isSeries(handle uint32) bool {
	if int64(handle) >= int64(len(s.byHandle)) {
		return false
	}
	v := s.byHandle[handle]
	return v != nil && v.isSeries()
}

// blockLength returns how many samples a series had in the block that discovery
// read, or a guess if there was none.
func (v *Variable) blockLength() int {
	const guess = 1000
	if n := variantOf(v.Node.Value).ArrayLength(); n > 0 {
		return int(n)
	}
	return guess
}

// blockPeriod returns the time that a block of a series covers.
func (v *Variable) blockPeriod() time.Duration {
	return wire.Duration(1000*float64(v.blockLength())/v.rate, time.Millisecond, longestInterval)
}

// notificationLimit keeps a message of the largest blocks within what servers send.
func (m *model) notificationLimit() uint32 {
	const most, messageBytes, sampleBytes = 5000, 2 << 20, 8
	limit := most
	for _, v := range m.variables {
		if v.isSeries() && v.selected {
			limit = min(limit, max(1, messageBytes/sampleBytes/v.blockLength()))
		}
	}
	return uint32(limit)
}
