package baseline

import (
	"context"
	"encoding/json"
	"math"
	"time"

	"github.com/segmentio/kafka-go"
)

// JSONSample is a message of plain JSON. An event has Text in place of Value.
type JSONSample struct {
	Time     time.Time `json:"time"`
	Source   string    `json:"source"`
	Device   string    `json:"device"`
	Item     string    `json:"item"`
	Sequence int64     `json:"sequence"`
	Value    *float64  `json:"value,omitempty"`
	Text     string    `json:"text,omitempty"`
}

// jsonBatch bounds the messages in memory. It is several full Kafka batches.
const jsonBatch = 50_000

// plainJSON sends one JSON message a sample, compressed by the producer.
func plainJSON(ctx context.Context, source, agent string, job Job, sent *meter) error {
	writer := newWriter(job, kafka.Zstd, sent)
	defer writer.Close()
	key, samples, events := []byte(source), job.Prefix+".samples", job.Prefix+".events"

	var messages []kafka.Message
	add := func(topic string, row *JSONSample) {
		value, _ := json.Marshal(row) // it holds no NaN, and nothing else can fail
		messages = append(messages, kafka.Message{Topic: topic, Key: key, Value: value})
	}
	return follow(ctx, agent, func(observations []observation) error {
		for i, o := range observations {
			row := JSONSample{Time: o.time, Source: source, Device: o.device, Item: o.item, Sequence: o.sequence}
			if o.sample {
				var number float64
				o.eachSample(func(item string, t time.Time, value float64) {
					number, row.Item, row.Time, row.Value = value, item, t, &number
					if math.IsNaN(value) || math.IsInf(value, 0) {
						row.Value = nil
					}
					add(samples, &row)
				})
			} else {
				row.Text = o.text
				add(events, &row)
			}
			if len(messages) >= jsonBatch || i == len(observations)-1 {
				if err := writer.WriteMessages(ctx, messages...); err != nil {
					return err
				}
				messages = messages[:0]
			}
		}
		return nil
	})
}
