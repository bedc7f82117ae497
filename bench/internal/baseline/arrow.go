package baseline

import (
	"bytes"
	"context"
	"errors"
	"math"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	"github.com/apache/arrow/go/v17/arrow/memory"
	"github.com/segmentio/kafka-go"
)

// arrowRows is about as many as stay under Kafka's 1 MB whatever the values
// are. Large messages spread the cost of the writer's new zstd encoders.
const arrowRows = 1 << 16

// plainArrow sends swarf's samples table, made with Arrow's builders and writer.
func plainArrow(ctx context.Context, source, agent string, job Job, sent *meter) error {
	writer := newWriter(job, 0, sent)
	defer writer.Close()
	table := newSamplesBuilder()
	defer table.Release()

	return follow(ctx, agent, func(observations []observation) error {
		var messages []kafka.Message
		var err error
		flush := func() {
			value, flushErr := table.flush()
			messages = append(messages, kafka.Message{Topic: job.Prefix + ".samples", Key: []byte(source), Value: value})
			err = errors.Join(err, flushErr)
		}
		for i := range observations {
			if o := &observations[i]; o.sample {
				o.eachSample(func(item string, t time.Time, value float64) {
					if err = errors.Join(err, table.append(source, item, o, t, value)); table.times.Len() == arrowRows {
						flush()
					}
				})
			}
		}
		if table.times.Len() > 0 {
			flush()
		}
		if err != nil {
			return err
		}
		return writer.WriteMessages(ctx, messages...)
	})
}

type samplesBuilder struct {
	*array.RecordBuilder
	times                   *array.TimestampBuilder
	sources, devices, items *array.BinaryDictionaryBuilder
	sequences               *array.Int64Builder
	values                  *array.Float64Builder
}

func newSamplesBuilder() *samplesBuilder {
	dictionary := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: arrow.BinaryTypes.String}
	b := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema([]arrow.Field{
		{Name: "time", Type: arrow.FixedWidthTypes.Timestamp_ns},
		{Name: "source", Type: dictionary},
		{Name: "device", Type: dictionary},
		{Name: "item", Type: dictionary},
		{Name: "sequence", Type: arrow.PrimitiveTypes.Int64},
		{Name: "value", Type: arrow.PrimitiveTypes.Float64, Nullable: true},
	}, nil))
	return &samplesBuilder{
		RecordBuilder: b,
		times:         b.Field(0).(*array.TimestampBuilder),
		sources:       b.Field(1).(*array.BinaryDictionaryBuilder),
		devices:       b.Field(2).(*array.BinaryDictionaryBuilder),
		items:         b.Field(3).(*array.BinaryDictionaryBuilder),
		sequences:     b.Field(4).(*array.Int64Builder),
		values:        b.Field(5).(*array.Float64Builder),
	}
}

func (b *samplesBuilder) append(source, item string, o *observation, t time.Time, value float64) error {
	b.times.Append(arrow.Timestamp(t.UnixNano()))
	b.sequences.Append(o.sequence)
	if math.IsNaN(value) {
		b.values.AppendNull()
	} else {
		b.values.Append(value)
	}
	return errors.Join(b.sources.AppendString(source), b.devices.AppendString(o.device), b.items.AppendString(item))
}

// flush returns the rows so far as one Arrow stream.
func (b *samplesBuilder) flush() ([]byte, error) {
	record := b.NewRecord()
	defer record.Release()
	b.Reserve(int(record.NumRows()))
	var message bytes.Buffer
	w := ipc.NewWriter(&message, ipc.WithSchema(b.Schema()), ipc.WithZstd())
	err := errors.Join(w.Write(record), w.Close())
	return message.Bytes(), err
}
