package kafka

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	kafkago "github.com/segmentio/kafka-go"
)

// planVersion 2 adds fields whose absence means what version 1 meant.
const planVersion = 2

// unrouted stands for all partitions of a topic whose number of them is not known.
const unrouted = -1

// plan says which messages go to which partition, in which batches and under
// which sequence numbers. It is on disk before any of them is sent, so that
// after a crash a broker gets the very same batches and knows the repeats.
type plan struct {
	Version int    `json:"version"`
	Cluster string `json:"cluster"`
	Prefix  string `json:"prefix,omitempty"` // of the topics' names
	// Read is the offset in the spool before which only a partition with a From has messages to send.
	Read            int64                       `json:"read,omitempty"`
	TopicIDs        map[string]string           `json:"ids,omitempty"`   // by topic, where brokers give them
	PartitionCounts map[string][]partitionCount `json:"widths"`          // by topic
	Partitions      []*partitionState           `json:"lanes,omitempty"` // by topic, then partition
	// Sent holds the IDs of messages acknowledged by partitions that are gone. Only version 1 adds to it.
	Sent map[int64]bool `json:"sent,omitempty"`
}

// partitionCount is a topic's number of partitions for the sources whose first
// commit has the ID From or a later one. Older sources keep their partitions
// when more are added.
type partitionCount struct {
	From       int64 `json:"from"`
	Partitions int   `json:"partitions"`
}

func loadPlan(note []byte) (*plan, error) {
	p := &plan{Version: planVersion, TopicIDs: map[string]string{}, PartitionCounts: map[string][]partitionCount{}}
	if len(note) > 0 {
		if err := json.Unmarshal(note, p); err != nil {
			return nil, fmt.Errorf("read the producer's plan in the spool: %w", err)
		}
	}
	if p.Version < 1 || p.Version > planVersion {
		return nil, fmt.Errorf("the producer's plan in the spool has version %d and this swarf reads up to version %d: drain it with the swarf that wrote it", p.Version, planVersion)
	}
	p.Version = planVersion
	for _, ps := range p.Partitions {
		ps.inherit()
	}
	return p, nil
}

// encode returns the plan as it is saved, in the storage of out.
func (p *plan) encode(out *bytes.Buffer) ([]byte, error) {
	p.Partitions = slices.DeleteFunc(p.Partitions, (*partitionState).unused)
	for _, ps := range p.Partitions {
		ps.From = ps.pendingFrom()
	}
	oldest, _ := p.oldest()
	maps.DeleteFunc(p.Sent, func(id int64, _ bool) bool { return id < oldest })
	out.Reset()
	err := json.NewEncoder(out).Encode(p)
	return bytes.TrimSuffix(out.Bytes(), []byte{'\n'}), err
}

// oldest returns the offset of the first commit with a message that may wait,
// and when that was committed, or 0.
func (p *plan) oldest() (offset, committed int64) {
	offset = p.Read
	for _, ps := range p.Partitions {
		if ps.pending() && ps.pendingFrom() < offset {
			offset = ps.pendingFrom()
			committed = ps.pendingTime()
		}
	}
	return offset, committed
}

// usePrefix sends all that waits to other topics, if their prefix has changed.
func (p *plan) usePrefix(prefix string) {
	if p.Prefix != "" && p.Prefix != prefix {
		p.forgetTopics()
		for _, ps := range p.Partitions {
			ps.Topic = prefix + strings.TrimPrefix(ps.Topic, p.Prefix)
		}
	}
	p.Prefix = prefix
}

// notePartitionCount notes a topic's present number of partitions for sources
// that begin from now on, and shares out what has waited for that number.
func (p *plan) notePartitionCount(topic string, partitions int, now int64) {
	if known := p.PartitionCounts[topic]; len(known) == 0 {
		p.PartitionCounts[topic] = []partitionCount{{0, partitions}}
	} else if partitions > known[len(known)-1].Partitions {
		p.PartitionCounts[topic] = append(known, partitionCount{now, partitions})
	}
	i, found := p.find(topic, unrouted)
	if !found {
		return
	}
	from := p.Partitions[i].pendingFrom()
	p.Partitions = slices.Delete(p.Partitions, i, i+1)
	for partition := range int32(partitions) {
		p.partition(topic, partition).behind = from
	}
}

// maxPartitions returns the most partitions that a topic has been seen with.
func (p *plan) maxPartitions(topic string) int {
	if known := p.PartitionCounts[topic]; len(known) > 0 {
		return known[len(known)-1].Partitions
	}
	return 0
}

// forgetTopics is forgetTopic for all.
func (p *plan) forgetTopics() {
	topics := slices.Collect(maps.Keys(p.PartitionCounts))
	for _, topic := range topics {
		p.forgetTopic(topic)
	}
	clear(p.TopicIDs)
}

// forgetTopic drops all about a topic that has been replaced by another, which
// is to get everything from the oldest message that waits.
func (p *plan) forgetTopic(topic string) {
	delete(p.PartitionCounts, topic)
	var from int64
	for _, ps := range p.Partitions {
		if ps.Topic == topic && ps.pending() {
			from = min(cmp.Or(from, ps.pendingFrom()), ps.pendingFrom())
		}
	}
	p.Partitions = slices.DeleteFunc(p.Partitions, func(ps *partitionState) bool { return ps.Topic == topic })
	if from > 0 {
		p.partition(topic, unrouted).behind = from
	}
}

// partitionOf returns the partition of a source in a topic: the one that Kafka's
// own client picks for the source's name, or else unrouted.
func (p *plan) partitionOf(topic, source string, firstOffset int64) int32 {
	var partitions []int
	for _, w := range p.PartitionCounts[topic] {
		for w.From <= firstOffset && len(partitions) < w.Partitions {
			partitions = append(partitions, len(partitions))
		}
	}
	if len(partitions) == 0 {
		return unrouted
	}
	return int32(kafkago.Murmur2Balancer{Consistent: true}.Balance(kafkago.Message{Key: []byte(source)}, partitions...))
}

// partition returns the state of a partition, which it adds if need be.
func (p *plan) partition(topic string, partition int32) *partitionState {
	i, found := p.find(topic, partition)
	if !found {
		p.Partitions = slices.Insert(p.Partitions, i, &partitionState{Topic: topic, Partition: partition})
	}
	return p.Partitions[i]
}

func (p *plan) find(topic string, partition int32) (index int, found bool) {
	return slices.BinarySearchFunc(p.Partitions, topic, func(ps *partitionState, topic string) int {
		return cmp.Or(cmp.Compare(ps.Topic, topic), cmp.Compare(ps.Partition, partition))
	})
}
