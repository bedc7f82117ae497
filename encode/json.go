package encode

import (
	"bytes"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"

	"swarf/ingest/jsonobject"
)

// ReadJSON calls each for the rows of a message, with the key and the value that
// a JSON topic gives them. Both hold during the call only.
//
// The key is the message's. In items it is "<source>/<device>/<item>", so that
// compaction keeps each item's newest row.
//
// JSON takes six bytes for a control character, so a row may outgrow the message
// that holds it. Its long texts are then cut, and end with " [cut]". ReadJSON
// returns the items of such rows.
func (c *Codec) ReadJSON(m Message, each func(key, value []byte)) (cut []ItemKey, err error) {
	key := []byte(m.Key)
	var value []byte
	err = decode(m.Table, m.Value, func(r arrow.Record) error {
		var names []string
		for _, field := range r.Schema().Fields() {
			names = append(names, field.Name)
		}
		itemOf := keys(r)
		for row := range int(r.NumRows()) {
			if m.Table == Items {
				key = appendItemKey(key[:0], itemOf(row))
			}
			value = appendObject(value[:0], names, r.Columns(), row, appendTopicFloat)
			if room := c.maxValues - len(key); len(value) > room {
				value = cutTexts(value, room)
				cut = append(cut, itemOf(row))
			}
			each(key, value)
		}
		return nil
	})
	return cut, err
}

// cutMark ends a text that was cut.
const cutMark = " [cut]"

// cutTexts returns a row's object in at most limit bytes. It halves what a value may
// take until all fit. A codec's limit leaves room enough for those that are no texts.
func cutTexts(object []byte, limit int) []byte {
	for room := limit / 2; ; room /= 2 {
		var cut []byte
		separator := byte('{')
		jsonobject.EachMember(object, func(key, value []byte) {
			cut = append(cut, separator)
			cut = append(cut, key...)
			cut = append(cut, ':')
			if len(value) > room {
				cut = append(cut, clipString(value, room)...)
				cut = append(cut, cutMark+`"`...)
			} else {
				cut = append(cut, value...)
			}
			separator = ','
		})
		if len(cut) < limit || room == 0 {
			return append(cut, '}')
		}
	}
}

// clipString cuts a JSON string of over limit bytes, but not within an escape.
func clipString(quoted []byte, limit int) []byte {
	end := 0
	for next := 0; next <= limit; {
		end = next
		switch {
		case quoted[next] != '\\':
			next++
		case quoted[next+1] == 'u':
			next += len(`\u0000`)
		default:
			next += 2
		}
	}
	return clip(quoted, end)
}

// appendItemKey escapes the device's name, or device "a/b" with item "c" would
// replace device "a" with item "b/c". A source's name has no slash.
func appendItemKey(dst []byte, key ItemKey) []byte {
	device := strings.ReplaceAll(key.Device, "%", "%25")
	device = strings.ReplaceAll(device, "/", "%2F")
	return append(dst, key.Source+"/"+device+"/"+key.Item...)
}

// appendObject appends a row as a JSON object.
func appendObject(dst []byte, names []string, columns []arrow.Array, row int, float func([]byte, float64) []byte) []byte {
	separator := byte('{')
	for i, column := range columns {
		dst = append(dst, separator, '"')
		dst = append(dst, names[i]...)
		dst = append(dst, '"', ':')
		dst = appendJSON(dst, column, row, float)
		separator = ','
	}
	return append(dst, '}')
}

func appendJSON(dst []byte, column arrow.Array, row int, float func([]byte, float64) []byte) []byte {
	if column.IsNull(row) {
		return append(dst, "null"...)
	}
	switch c := column.(type) {
	case *array.Float64:
		return float(dst, c.Value(row))
	case *array.Timestamp:
		return append(appendTime(append(dst, '"'), int64(c.Value(row))), '"')
	}
	if dst, ok := appendPlain(dst, column, row); ok {
		return dst
	}
	return appendString(dst, textAt(column, row))
}

// appendLinesFloat writes a float as JSON Lines has it.
func appendLinesFloat(dst []byte, v float64) []byte {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return append(appendFloat(append(dst, '"'), v), '"')
	}
	return appendFloat(dst, v)
}

// appendTopicFloat writes a float for Java's readers. Flink fails on "+Inf".
// Kafka Connect takes a number without a point for an int64, so that a column
// would change its type from row to row, and 1e20 would overflow.
func appendTopicFloat(dst []byte, v float64) []byte {
	switch {
	case math.IsNaN(v):
		return append(dst, `"NaN"`...)
	case math.IsInf(v, 1):
		return append(dst, `"Infinity"`...)
	case math.IsInf(v, -1):
		return append(dst, `"-Infinity"`...)
	}
	start := len(dst)
	dst = appendFloat(dst, v)
	if v == math.Trunc(v) && bytes.IndexByte(dst[start:], 'e') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

// appendString also escapes what a terminal or JavaScript would act on.
func appendString(dst []byte, text string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case ' ' <= r && r < 0x7f:
			dst = append(dst, byte(r))
		case r < 0xa0 || r == '\u2028' || r == '\u2029':
			dst = append(dst, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}
