package mtconnect

import (
	"encoding/json"
	"testing"

	"swarf/pipeline"
)

// Whatever two rows hold, a Good value is a JSON object without a removed key.
func FuzzEntries(f *testing.F) {
	f.Add([]byte(`{"a":1,"b":{"c":2}}`), []byte(`{"a":null, "\u0062" : "x"}`))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var v View
		var it item
		v.setEntries(&it, &pipeline.Event{Text: first}, false)
		v.setEntries(&it, &pipeline.Event{Text: second}, false)
		text, good := it.value.Load().Value.(string)
		var merged map[string]json.RawMessage
		if err := json.Unmarshal([]byte(text), &merged); good && (err != nil || len(merged) != len(it.has().entries)) {
			t.Fatalf("got %s: %v", text, err)
		}
		for key, value := range merged {
			if string(value) == "null" {
				t.Fatalf("%q is still there", key)
			}
		}
	})
}
