package mtconnect

import (
	"encoding/json"
	"strings"

	"github.com/gopcua/opcua/ua"

	"swarf/pipeline"
)

// maxEntryBytes bounds a data set or table, whose source may add keys for ever.
const maxEntryBytes = 1 << 20

// entries is the present content of a data set or table, as JSON by key.
type entries map[string]json.RawMessage

// setEntries merges a row's changes, in which a removed key is null, and serves
// the whole as one JSON object. A current row holds the whole already.
func (it *item) setEntries(row *pipeline.Event, current bool) {
	var changes entries
	if err := json.Unmarshal(row.Text, &changes); err != nil {
		it.value.SetStatus(ua.StatusBadDecodingError, row.Time)
		return
	}
	if it.entries == nil || current || detail(row).Reset != "" {
		it.entries = entries{}
	}
	for key, value := range changes {
		if it.entries[key] = value; string(value) == "null" {
			delete(it.entries, key)
		}
	}
	text := it.entries.text()
	if len(text) > maxEntryBytes {
		it.entries = nil
		it.value.SetStatus(ua.StatusBadEncodingLimitsExceeded, row.Time)
		return
	}
	it.value.Set(text, row.Time)
}

func (e entries) text() string {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(e) // its values were decoded from JSON, so this cannot fail
	return strings.TrimSuffix(b.String(), "\n")
}
