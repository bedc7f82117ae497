package mtconnect

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/gopcua/opcua/ua"

	"swarf/pipeline"
)

// maxEntryBytes bounds a data set or table, whose source may add keys for ever.
const maxEntryBytes = 1 << 20

// entry is one of a data set or table. An item keeps its entries sorted by key.
type entry struct {
	key    string
	member string // "key":value, in JSON
}

// setEntries merges a row's changes and serves the whole as one JSON object. A
// current row holds the whole already. Only the changes are parsed.
func (v *View) setEntries(it *item, row *pipeline.Event, current bool) {
	if current || detail(row).Reset != "" {
		it.edit().entries = nil
	}
	if err := it.mergeEntries(row.Text); err != nil {
		it.value.SetStatus(ua.StatusBadDecodingError, row.Time)
		return
	}
	text := v.scratch[:0]
	text = append(text, '{')
	for _, e := range it.has().entries {
		text = append(append(text, e.member...), ',')
	}
	text = append(bytes.TrimSuffix(text, []byte{','}), '}')
	if len(text) > maxEntryBytes {
		it.edit().entries = nil
		it.value.SetStatus(ua.StatusBadEncodingLimitsExceeded, row.Time)
		return
	}
	v.scratch = text
	it.value.Set(encodeText(text), row.Time)
}

// mergeEntries takes a JSON object in which a removed key is null.
func (it *item) mergeEntries(changes []byte) error {
	rare := it.edit()
	decoder := json.NewDecoder(bytes.NewReader(changes))
	if token, _ := decoder.Token(); token != json.Delim('{') {
		return errors.New("not an object")
	}
	for decoder.More() {
		start := decoder.InputOffset()
		token, err := decoder.Token()
		if err != nil {
			return err
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return err
		}
		key, _ := token.(string)
		e := entry{key, string(bytes.TrimLeft(changes[start:decoder.InputOffset()], ", "))}
		i, found := slices.BinarySearchFunc(rare.entries, key, func(e entry, key string) int { return strings.Compare(e.key, key) })
		switch removed := string(value) == "null"; {
		case found && removed:
			rare.entries = slices.Delete(rare.entries, i, i+1)
		case found:
			rare.entries[i] = e
		case !removed:
			rare.entries = slices.Insert(rare.entries, i, e)
		}
	}
	return nil
}
