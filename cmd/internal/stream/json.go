package stream

import (
	"fmt"
	"slices"

	"swarf/encode"
	"swarf/ingest"
	"swarf/internal/rowpack"
	"swarf/pipeline"
	"swarf/sink"
)

// jsonCommitSamples are committed before linger is up. As JSON they take about
// commitBytes, however well their Arrow messages compress.
const jsonCommitSamples = 64 << 10

// jsonTopics repeats the messages of some tables as packs of JSON rows. Both
// forms go into one commit, so both are delivered exactly once.
type jsonTopics struct {
	tables    []string
	packer    rowpack.Packer
	samples   int // that wait in the encoder, if they are to be JSON too
	toldOfCut bool

	droppedCatalogs func() uint64 // may be nil
	madeUpFor       uint64        // of those
}

// catalogIsDue reports, once, that Kafka takes json.items after catalogs were
// dropped. Unlike other rows, they would not be followed by new ones.
func (j *jsonTopics) catalogIsDue() bool {
	if j.droppedCatalogs == nil || !slices.Contains(j.tables, encode.Items) {
		return false
	}
	dropped := j.droppedCatalogs()
	if dropped <= j.madeUpFor {
		return false
	}
	j.madeUpFor = dropped
	return true
}

// count notes a batch that the encoder has taken.
func (j *jsonTopics) count(b *pipeline.Batch) {
	if !slices.Contains(j.tables, encode.Samples) {
		return
	}
	for i := range b.Samples {
		if block := &b.Samples[i]; !block.Repeat && !block.Excluded {
			j.samples += len(block.Values)
		}
	}
}

func (j *jsonTopics) full() bool { return j.samples >= jsonCommitSamples }

// appendPacks adds the packs for a commit's Arrow messages to them.
func (s *Stream) appendPacks(messages []sink.Message) []sink.Message {
	j := &s.json
	for _, m := range messages {
		if !slices.Contains(j.tables, m.Table) {
			continue
		}
		flush := func() {
			messages = append(messages, sink.Message{Table: rowpack.TablePrefix + m.Table, Value: j.packer.Flush()})
		}
		cut, err := s.config.Codec.ReadJSON(encode.Message(m), func(key, value []byte) {
			if !j.packer.Fits(key, value) {
				flush()
			}
			j.packer.Add(key, value)
		})
		if err != nil {
			j.packer = rowpack.Packer{}
			panic(fmt.Sprintf("read our own message of %s: %v", m.Table, err))
		}
		if j.packer.Rows() > 0 {
			flush()
		}
		for _, item := range cut {
			s.noteCutRow(m.Table, item)
		}
	}
	return messages
}

// noteCutRow counts a JSON row that was cut to fit a message, and names the first.
func (s *Stream) noteCutRow(table string, item encode.ItemKey) {
	note := ingest.Note{Kind: "cut_json_row", Subject: item.Item, Count: 1}
	s.takeNote(note)
	if !s.json.toldOfCut {
		s.json.toldOfCut = true
		s.config.Log.Warn("cut a row's text in its JSON topic to fit kafka.max_message; the Arrow topic has all of it",
			"kind", note.Kind, "table", table, "device", item.Device, "item", item.Item)
	}
}
