// Package sink carries opaque messages away from the pipeline: sink/spool
// keeps them on disk, and sink/kafka sends them on and reads them back.
package sink

// Message is one Kafka message to be.
type Message struct {
	Table string // goes to the topic "<prefix>.<Table>"
	Key   string
	Value []byte
}
