package markup

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

// xmlEvents lists a document's tags, attributes and text.
func xmlEvents(doc []byte) (events []string, err error) {
	var s XML
	s.Reset(doc)
	var element func()
	element = func() {
		events = append(events, "<"+string(s.Name))
		for _, a := range s.Attrs {
			events = append(events, string(a.Name)+"="+string(a.Value))
		}
		for {
			text, child := s.Content()
			events = append(events, string(text))
			if !child {
				events = append(events, ">")
				return
			}
			element()
		}
	}
	if s.Child() {
		element()
	}
	return events, s.End()
}

// referenceEvents is xmlEvents by encoding/xml. It reports false for what is
// not one well-formed element within our limits.
func referenceEvents(doc []byte) (events []string, ok bool) {
	d := xml.NewDecoder(bytes.NewReader(doc))
	whole := func(n xml.Name) string {
		if n.Space == "" {
			return n.Local
		}
		return n.Space + ":" + n.Local
	}
	var open []string
	for text := ""; ; {
		start := d.InputOffset()
		token, err := d.RawToken()
		if err != nil {
			return events, errors.Is(err, io.EOF) && len(open) == 0 && len(events) > 0
		}
		switch t := token.(type) {
		case xml.StartElement:
			if len(open) == 0 && len(events) > 0 || len(open) == MaxDepth {
				return nil, false
			}
			if len(open) > 0 {
				events = append(events, text)
			}
			text = ""
			open = append(open, whole(t.Name))
			events = append(events, "<"+whole(t.Name))
			for _, a := range t.Attr {
				events = append(events, whole(a.Name)+"="+a.Value)
			}
		case xml.EndElement:
			if len(open) == 0 || open[len(open)-1] != whole(t.Name) {
				return nil, false
			}
			events = append(events, text, ">")
			text = ""
			open = open[:len(open)-1]
		case xml.CharData:
			text += string(t)
			if len(open) == 0 && len(Trim(doc[start:d.InputOffset()])) > 0 {
				return nil, false
			}
		case xml.Directive:
			return nil, false
		}
	}
}

func FuzzXML(f *testing.F) {
	for _, seed := range []string{
		`<?xml version="1.0"?><!-- c --><a x="1" y = '2"&amp;'><m:b/>t&#65;&#x3b1;&lt;<![CDATA[<&amp;]]>u<!--x-->v<c >w</c ></a> <!--e-->`,
		"<a b='x\r\ny'>\r\n1\r2<?p i?>\n</a>", `<a><b></a></b>`, `<a b="1`, `<ä ö="ü">ß</ä>`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, doc []byte) {
		got, err := xmlEvents(doc)
		if want, ok := referenceEvents(doc); ok && (err != nil || !slices.Equal(got, want)) {
			t.Errorf("got %q (%v), encoding/xml gives %q", got, err, want)
		}
		if _, treeErr := Parse(doc); !IsJSON(doc) && (treeErr == nil) != (err == nil) {
			t.Errorf("the tree gives %v, the scan %v", treeErr, err)
		}
	})
}

// jsonEvents lists a document's brackets, keys and scalars.
func jsonEvents(s *JSON) (events []string) {
	switch s.Peek() {
	case '{':
		events = append(events, "{")
		for in := s.Enter('{'); in; {
			var key []byte
			key, in = s.Key()
			if in {
				events = append(append(events, string(key)), jsonEvents(s)...)
			}
		}
		return append(events, "}")
	case '[':
		events = append(events, "[")
		for in := s.Enter('['); in && s.Element(); {
			events = append(events, jsonEvents(s)...)
		}
		return append(events, "]")
	}
	if text := s.Scalar(); text != nil {
		return []string{string(text)}
	}
	return []string{"<nil>"}
}

func FuzzJSON(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-2.5e+3,true,null,{}],"b\n":"x\"\\\/\u00e4\ud83d\ude00\ud83d","c":{"d":[[]]},"":""}`, `{"a":[1,`, `{"a" 1}`, ` [ ] `,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, doc []byte) {
		var s JSON
		s.Reset(doc)
		got := jsonEvents(&s)
		err := s.End()
		_, _ = Parse(doc) // must not panic
		if !json.Valid(doc) || !utf8.Valid(doc) || bytes.Count(doc, []byte("["))+bytes.Count(doc, []byte("{")) > MaxDepth {
			return
		}
		d := json.NewDecoder(bytes.NewReader(doc))
		d.UseNumber()
		var want []string
		for token, err := d.Token(); err == nil; token, err = d.Token() {
			want = append(want, fmt.Sprint(token))
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q (%v), encoding/json gives %q", got, err, want)
		}
	})
}

func TestErrorsNameThePlaceAndTheCause(t *testing.T) {
	for doc, want := range map[string]string{
		"<a>\n  <b></c></a>": "line 2, column 6: expected </b>",
		"<a><b>12":           "line 1, column 9: the document is cut short inside <b>",
		"<a><b>12</":         "cut short",
		`<a b="1`:            "cut short",
		`<a b=1/>`:           "column 6: expected a quoted value",
		`<a b/>`:             `expected "="`,
		`<a>1 < 2</a>`:       "expected an element's name",
		`<a><!-- </a>`:       "has no -->",
		`<a/><a/>`:           "more follows",
		`</a>`:               "closes no element",
		`<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>`: "DTD is never expanded",
		strings.Repeat("<a>", 129):                 "limit of 128 levels",
		strings.Repeat(`{"A":`, 129):               "limit of 128 levels",
		`{"a":` + strings.Repeat("[", 1e6):         "limit of 128 levels",
		"{\n\"a\":1 \"b\":2}":                      `line 2, column 7: expected "," or "}"`,
		`{"a":"b`:                                  "cut short",
		`{"a":}`:                                   "expected a value",
		`{"A":{}}x`:                                "more follows",
	} {
		if _, err := Parse([]byte(doc)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gives %v, want %q", doc, err, want)
		}
	}
}

func TestWhatLosesNothingIsForgiven(t *testing.T) {
	for doc, want := range map[string]string{
		"<a>R&D &nbsp; \x1b &#xZ;</a>\x00":                                         "R&D &nbsp; \x1b &#xZ;",
		`<!DOCTYPE a SYSTEM "a.dtd"><a>&b;</a>`:                                    "&b;",
		`{"A":{"value":"C:\programs\users\x.nc"}}`:                                 `C:\programs\users\x.nc`,
		"<a>x" + strings.Repeat("<b>", 127) + strings.Repeat("</b>", 127) + "</a>": "x",
	} {
		if n, err := Parse([]byte(doc)); err != nil || n.Text != want {
			t.Errorf("%.40q gives %+v (%v), want %q", doc, n, err, want)
		}
	}
}

func TestABuilderLeavesNothingOfOneTreeInTheNext(t *testing.T) {
	var b Builder
	for _, doc := range []string{
		`<A x="1"><B y="2" z="3">text</B><C/></A>`,
		`<A>` + strings.Repeat(`<B y="4"><C/></B>`, maxBlock) + `</A>`,
		`{"A":{"B":{"y":"5"}}}`,
		`<A><B/></A>`,
	} {
		want, _ := Parse([]byte(doc)) // an error shows in the other
		got, err := b.Parse([]byte(doc))
		if err != nil || describe(got) != describe(want) {
			t.Errorf("%.40s gives %.100s: %v", doc, describe(got), err)
		}
		b.Reset()
	}
}

func describe(n *Node) string {
	parts := []string{fmt.Sprint(n.Name, n.attrs, n.Text, n.Cut)}
	for c := range n.All() {
		parts = append(parts, describe(c))
	}
	return "(" + strings.Join(parts, " ") + ")"
}
