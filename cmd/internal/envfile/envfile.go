// Package envfile parses lines of NAME=value as systemd's EnvironmentFile does,
// so that a command by hand sees the secrets that the service sees.
package envfile

import (
	"regexp"
	"strings"
)

const blanks = " \t\r"

var validName = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// Parse returns the variables of a file. Like systemd, it passes over comments
// and whatever else is no assignment, and lets the last of a name win.
func Parse(text string) map[string]string {
	variables := map[string]string{}
	for text != "" {
		line, rest, _ := strings.Cut(text, "\n")
		name, _, found := strings.Cut(line, "=")
		trimmed := strings.Trim(name, blanks)
		if found && validName.MatchString(trimmed) {
			variables[trimmed], rest = cutValue(text[len(name)+1:])
		}
		text = rest
	}
	return variables
}

// cutValue reads any quoted pieces, which may span lines, and then the rest of the line.
func cutValue(text string) (value, rest string) {
	var out []byte
	for {
		text = strings.TrimLeft(text, blanks)
		switch {
		case strings.HasPrefix(text, "'"):
			piece, after, _ := strings.Cut(text[1:], "'")
			out = append(out, piece...)
			text = after
		case strings.HasPrefix(text, `"`):
			out, text = appendDoubleQuoted(out, text[1:])
		default:
			out, text = appendUnquoted(out, text)
			return string(out), text
		}
	}
}

func appendDoubleQuoted(out []byte, text string) (_ []byte, rest string) {
	for i := 0; i < len(text); i++ {
		switch {
		case text[i] == '"':
			return out, text[i+1:]
		case text[i] == '\\' && i+1 < len(text) && strings.IndexByte("\"\\`$\n", text[i+1]) >= 0:
			i++
			if text[i] != '\n' {
				out = append(out, text[i])
			}
		default:
			out = append(out, text[i])
		}
	}
	return out, ""
}

func appendUnquoted(out []byte, text string) (_ []byte, rest string) {
	end := len(out) // without trailing blanks
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\n':
			return out[:end], text[i+1:]
		case '\\':
			i++
			if i < len(text) && text[i] != '\n' {
				out = append(out, text[i])
			}
			end = len(out)
		default:
			out = append(out, text[i])
			if strings.IndexByte(blanks, text[i]) < 0 {
				end = len(out)
			}
		}
	}
	return out[:end], ""
}
