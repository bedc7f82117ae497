package audit

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
)

// eachRecord decodes a message, which is one whole Arrow stream.
func eachRecord(message []byte, use func(arrow.Record) error) error {
	reader, err := ipc.NewReader(bytes.NewReader(message))
	if err != nil {
		return fmt.Errorf("not an Arrow stream: %w", err)
	}
	defer reader.Release()
	for reader.Next() {
		if err := use(reader.Record()); err != nil {
			return err
		}
	}
	return reader.Err()
}

// column returns a record's column of that name and type. A failure is kept in
// err.
func column[T arrow.Array](record arrow.Record, name string, err *error) T {
	var typed T
	ok := false
	if i := record.Schema().FieldIndices(name); len(i) == 1 {
		typed, ok = record.Column(i[0]).(T)
	}
	if !ok {
		*err = fmt.Errorf("no column %s of type %T in %s", name, typed, record.Schema())
	}
	return typed
}

// words returns a dictionary's strings.
func words(d *array.Dictionary) []string {
	list := make([]string, d.Dictionary().Len())
	for i := range list {
		list[i] = d.Dictionary().ValueStr(i)
	}
	return list
}

// ArrowRows appends the rows of a message of the samples table, which must all
// be those of one source.
func ArrowRows(rows []Row, source string, message []byte) ([]Row, error) {
	err := eachRecord(message, func(record arrow.Record) (err error) {
		times := column[*array.Timestamp](record, "time", &err)
		sources := column[*array.Dictionary](record, "source", &err)
		items := column[*array.Dictionary](record, "item", &err)
		sequences := column[*array.Int64](record, "sequence", &err)
		values := column[*array.Float64](record, "value", &err)
		if err != nil {
			return err
		}
		if named := words(sources); !slices.Equal(named, []string{source}) {
			return fmt.Errorf("a message with the key %s holds the sources %s", source, named)
		}
		names, nulls := words(items), values.NullN() > 0
		rows = slices.Grow(rows, times.Len())
		for i, t := range times.TimestampValues() {
			rows = append(rows, Row{
				Time: int64(t), Value: values.Value(i), Item: names[items.GetValueIndex(i)],
				Sequence: sequences.Value(i), Null: nulls && values.IsNull(i),
			})
		}
		return nil
	})
	return rows, err
}
