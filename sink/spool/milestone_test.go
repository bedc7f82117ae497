package spool

import (
	"encoding/json"
	"reflect"
	"testing"
)

func TestPackedMilestonesAreStoredAsTheirJSON(t *testing.T) {
	want := []milestone{
		{Offset: 0, Sources: map[string]standing{}},
		{Offset: 1 << 40, Sources: map[string]standing{
			"mill,":          {Born: 1 << 35, Number: 1 << 63, Position: []byte{0, 255, 7, ','}},
			`"saw" \ 2`:      {Born: 5, Number: 1},
			"Fräse\n<1>\x00": {Position: []byte("here")},
		}},
	}
	var packed []packedMilestone
	for _, m := range want {
		packed = append(packed, m.pack())
	}
	var got []milestone
	must(t, json.Unmarshal(appendMilestones(nil, packed), &got))
	for i, m := range got {
		got[i] = m.pack().unpack()
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("read back %+v", got)
	}
	if none := appendMilestones(nil, nil); string(none) != "[]" {
		t.Errorf("no milestones are stored as %s", none)
	}
}
