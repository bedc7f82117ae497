package isel

import (
	"testing"

	"swarf/bench/internal/audit"
)

func TestTheAuditFindsEachFault(t *testing.T) {
	_, items := moving()
	for name, ticks := range map[string][]int{"": {0, 1, 2, 3}, "lost": {0, 1, 3}, "repeated": {0, 1, 1}, "swapped": {0, 2, 1}} {
		var rows []audit.Row
		for i, tick := range ticks {
			rows = append(rows, audit.Row{Item: items[4], Value: valueAt(4, tick), Time: int64(i + 1)})
		}
		if err := newAuditor().check("machine1", rows); (err == nil) != (name == "") {
			t.Errorf("the ticks %v gave %v", ticks, err)
		}
	}
}

func TestEveryTickIsAChange(t *testing.T) {
	_, items := moving()
	for item := range items {
		for tick := 1; tick < 2000; tick++ {
			if valueAt(item, tick) == valueAt(item, tick-1) {
				t.Fatalf("item %d stands still at tick %d", item, tick)
			}
		}
	}
}
