package envfile

import (
	"maps"
	"strings"
	"testing"
)

const sample = "# A=comment\n; B=comment\nnothing\nexport C=1\nTWICE=1\nTWICE=2\nEMPTY=\n" +
	" PLAIN = a \"b\" #c \r\nHASH=$2a$10$x/y=\nESCAPED=a\\\\b\\\nc\\ \n" +
	"SINGLE=' a\\n\nb'\nDOUBLE=\"a\\\"\\$\\n\" 'b'\nLAST=x"

func TestParse(t *testing.T) {
	want := map[string]string{
		"TWICE": "2", "EMPTY": "", "PLAIN": `a "b" #c`, "HASH": "$2a$10$x/y=", "ESCAPED": `a\bc `,
		"SINGLE": " a\\n\nb", "DOUBLE": `a"$\nb`, "LAST": "x",
	}
	if got := Parse(sample); !maps.Equal(got, want) {
		t.Errorf(" got %q\nwant %q", got, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		Parse(text)
		quoted := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text)
		if got := Parse(`A="` + quoted + `"`); len(got) != 1 || got["A"] != text {
			t.Errorf("%q in quotes gives %q", text, got)
		}
	})
}
