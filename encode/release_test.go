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
	mill := codec.NewEncoder("mill")
	want := bytes.Clone(flush(mill, 2))
	for round := range 40 {
		mill.Release()
		held := flush(mill, 2)
		others := []*Encoder{codec.NewEncoder("lathe"), codec.NewEncoder("saw"), codec.NewEncoder("press")}
		for _, other := range others {
			flush(other, 100)
		}
		if !bytes.Equal(held, want) {
			t.Fatalf("in round %d other encoders have changed a message", round)
		}
		others[0].Release()
	}
}
