package charset

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
)

// CodePage is an encoding from before Unicode, which content cannot tell.
type CodePage struct{ encoding encoding.Encoding }

// windowsNames are the numbers by which Windows knows code pages that the web names otherwise.
var windowsNames = strings.NewReplacer("cp932", "shift_jis", "cp936", "gbk", "cp949", "euc-kr", "cp950", "big5", "latin-1", "latin1")

// Named returns a code page such as Shift_JIS, GBK or windows-1251.
func Named(name string) (*CodePage, error) {
	e, err := htmlindex.Get(windowsNames.Replace(strings.ToLower(name)))
	if canonical, _ := htmlindex.Name(e); err != nil || strings.HasPrefix(canonical, "utf-") || canonical == "replacement" {
		return nil, fmt.Errorf("%q is no code page, such as Shift_JIS, GBK, Big5, EUC-KR or windows-1251; UTF-8 needs no setting", name)
	}
	return &CodePage{e}, nil
}

// Decode returns text itself if it is valid UTF-8, and else reads it in the code page.
func (c *CodePage) Decode(text []byte) []byte {
	if utf8.Valid(text) {
		return text
	}
	decoded, err := c.encoding.NewDecoder().Bytes(text)
	if err != nil {
		return AppendValid(nil, text)
	}
	return decoded
}

var declaration = regexp.MustCompile(`^<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)`)

// declared returns the code page that an XML document declares, or nil.
func declared(doc []byte) *CodePage {
	const longest = 200
	doc = bytes.TrimLeft(doc, " \t\r\n")
	match := declaration.FindSubmatch(doc[:min(len(doc), longest)])
	if match == nil {
		return nil
	}
	c, _ := Named(string(match[1]))
	return c
}

// Guesses reports whether Decode takes some of data for Windows-1252 with
// nothing to say that it is.
func Guesses(data []byte) bool { return !utf8.Valid(data) && !IsUTF16(data) && declared(data) == nil }
