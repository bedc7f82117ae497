package encode

import (
	"bytes"
	"testing"

	"swarf/ingest"
	"swarf/pipeline"
)

func TestEncodersThatReleaseTheirStorageKeepTheirMessagesApart(t *testing.T) {
	codec, err := NewCodec("none")
	if err != nil {
		t.Fatal(err)
	}
	flush := func(e *Encoder, end int64) []byte {
		e.Add(&pipeline.Batch{Gaps: []ingest.Gap{{Start: 1, End: end, Cause: ingest.SpoolDamaged}}})
		return e.Flush()[0].Value
	}
	first := codec.NewEncoder("first")
	second := codec.NewEncoder("second")
	for round := range int64(40) {
		want := bytes.Clone(flush(codec.NewEncoder("first"), 2+round))
		held := flush(first, 2+round)
		flush(second, 100)
		second.Release()
		if !bytes.Equal(held, want) {
			t.Fatalf("in round %d a message differs from a new encoder's", round)
		}
		first.Release()
	}
}
