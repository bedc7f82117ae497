package audit

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"swarf/bench/internal/baseline"
)

// JSONRows appends the row of a message of the plain JSON baseline.
func JSONRows(rows []Row, _ string, message []byte) ([]Row, error) {
	var m baseline.JSONSample
	if err := json.Unmarshal(message, &m); err != nil {
		return rows, err
	}
	row := Row{Time: m.Time.UnixNano(), Item: m.Item, Sequence: m.Sequence, Null: m.Value == nil}
	if m.Value != nil {
		row.Value = *m.Value
	}
	return append(rows, row), nil
}

// BareRows returns a function that appends the rows of a frame of the bare
// loop, given without its length.
func BareRows(codec string) func(rows []Row, source string, frame []byte) ([]Row, error) {
	decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1)) // fails only on a bad option
	expand := func(packed []byte, size int) ([]byte, error) {
		column := make([]byte, size)
		switch codec {
		case "zstd":
			return decoder.DecodeAll(packed, column[:0])
		case "lz4":
			n, err := lz4.UncompressBlock(packed, column)
			return column[:max(0, n)], err
		}
		return packed, nil
	}
	return func(rows []Row, _ string, frame []byte) ([]Row, error) {
		size, split := 8*int(binary.LittleEndian.Uint32(frame)), 8+binary.LittleEndian.Uint32(frame[4:])
		times, timesErr := expand(frame[8:split], size)
		values, valuesErr := expand(frame[split:], size)
		if len(times) != size || len(values) != size {
			return rows, errors.Join(errors.New("a frame of the bare loop is cut short"), timesErr, valuesErr)
		}
		for i := 0; i < size; i += 8 {
			rows = append(rows, Row{
				Time:  int64(binary.NativeEndian.Uint64(times[i:])),
				Value: math.Float64frombits(binary.NativeEndian.Uint64(values[i:])),
			})
		}
		return rows, nil
	}
}
