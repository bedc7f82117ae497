package kafka

import (
	"bytes"
	"strings"
	"testing"

	"swarf/sink/spool"
)

// A broker remembers five batches of a producer, so a sixth could make the first a repeat.
func TestNoMoreBatchesArePlannedThanABrokerRemembers(t *testing.T) {
	var ps partitionState
	value := make([]byte, 600_000)
	for id := range int64(8) {
		ps.add(&spool.Entry{ID: id + 1, Value: value}, "mill")
	}
	ps.planBatches(8, defaultMaxMessage)
	if len(ps.Batches) != 5 {
		t.Errorf("planned %v", ps.Batches)
	}
}

// This is a plan as the first release saves it.
func TestAPlanOfVersion1Loads(t *testing.T) {
	const note = `{"version":1,"cluster":"c","widths":{"swarf.samples":[{"from":0,"partitions":2},{"from":900,"partitions":4}]},` +
		`"lanes":[{"topic":"swarf.samples","partition":1,"done":70,"producer":{"id":5,"epoch":1},"sequence":3,"batches":[{"count":2,"last":91}]}],` +
		`"sent":{"12":true}}`
	p, err := loadPlan([]byte(note))
	if err != nil {
		t.Fatal(err)
	}
	p.Read = 10
	want := strings.Replace(note, `"version":1,"cluster":"c"`, `"version":2,"cluster":"c","read":10`, 1)
	if saved, err := p.encode(new(bytes.Buffer)); string(saved) != want {
		t.Errorf("it is saved as %s (%v)", saved, err)
	}
	if _, err := loadPlan([]byte(`{"version":3}`)); err == nil {
		t.Error("a plan of another version is taken")
	}
}
