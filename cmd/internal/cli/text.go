package cli

import (
	"strconv"
	"strings"
	"unicode"
)

// printable escapes whatever in a source's text could move a terminal's cursor.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// counted returns a count with its thousands parted, and its noun.
func counted[N int | int64 | uint64](n N, noun string) string {
	text := strconv.FormatInt(int64(n), 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	if n != 1 && !strings.HasSuffix(noun, "s") {
		noun += "s"
	}
	return text + " " + noun
}
