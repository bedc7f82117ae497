package dataset

import (
	"slices"

	"swarf/ingest/jsonobject"
)

// maxRow is the length at which the entries of a set go on in another row.
const maxRow = 128 << 10

// removed is the value of a key that has been removed.
const removed = "null"

// objects returns JSON objects that together have the keys, in sorted order.
// There is at least one, and only one of a single entry is longer than limit.
func objects(keys []string, limit int, value func(key string) string) [][]byte {
	slices.Sort(keys)
	object := []byte("{")
	for i, key := range keys {
		if i > 0 {
			object = append(object, ',')
		}
		object = append(object, key...)
		object = append(object, ':')
		object = append(object, value(key)...)
	}
	object = append(object, '}')
	if len(object) <= limit {
		return [][]byte{object}
	}
	return jsonobject.Split(object, limit)
}

// Split returns rows that together have the entries of a text, in their order. It
// returns nil for a text that is short enough for one row, or is no object.
func Split(text []byte) [][]byte {
	if len(text) <= 2*maxRow {
		return nil
	}
	return jsonobject.Split(text, maxRow)
}
