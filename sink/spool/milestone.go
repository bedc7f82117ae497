package spool

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// milestone is where the sources stood at an offset of the log. The file of positions is a list of them.
type milestone struct {
	Offset  int64               `json:"offset"`
	Sources map[string]standing `json:"sources"`
}

type standing struct {
	Born     int64  `json:"born"`
	Number   uint64 `json:"number"`
	Position []byte `json:"position"`
}

func (src *source) standing() standing { return standing{src.firstOffset, src.number, src.position} }

// packedMilestone is a milestone as the Reader keeps it, in under a third of the room.
type packedMilestone struct {
	offset  int64
	sources []byte // the name and standing of each
}

func (m *packedMilestone) add(name string, stood standing) {
	b := appendField(m.sources, name)
	b = binary.AppendUvarint(b, uint64(stood.Born))
	b = binary.AppendUvarint(b, stood.Number)
	m.sources = appendField(b, stood.Position)
}

// all yields the sources, whose slices are the milestone's own.
func (m packedMilestone) all() iter.Seq2[[]byte, standing] {
	return func(yield func([]byte, standing) bool) {
		for d := (decoder{rest: m.sources}); len(d.rest) > 0; {
			if !yield(d.field(), standing{int64(d.number()), d.number(), d.field()}) {
				return
			}
		}
	}
}

func (m milestone) pack() packedMilestone {
	packed := packedMilestone{offset: m.Offset}
	for name, stood := range m.Sources {
		packed.add(name, stood)
	}
	return packed
}

func (m packedMilestone) unpack() milestone {
	whole := milestone{Offset: m.offset, Sources: map[string]standing{}}
	for name, stood := range m.all() {
		stood.Position = append([]byte(nil), stood.Position...) // nil stands for unknown
		whole.Sources[string(name)] = stood
	}
	return whole
}

// appendMilestones appends the JSON of a list of milestones. The library would need them all unpacked.
func appendMilestones(b []byte, list []packedMilestone) []byte {
	size := 0
	for _, m := range list {
		size += len(m.sources)
	}
	b = slices.Grow(b, size*5/2) // about what the JSON takes
	b = append(b, '[')
	for _, m := range list {
		b = strconv.AppendInt(append(b, `{"offset":`...), m.offset, 10)
		b = append(b, `,"sources":{`...)
		for name, stood := range m.all() {
			b = appendQuoted(b, name)
			b = strconv.AppendInt(append(b, `:{"born":`...), stood.Born, 10)
			b = strconv.AppendUint(append(b, `,"number":`...), stood.Number, 10)
			b = base64.StdEncoding.AppendEncode(append(b, `,"position":"`...), stood.Position)
			b = append(b, `"},`...)
		}
		b = append(withoutComma(b), "}},"...)
	}
	return append(withoutComma(b), ']')
}

func withoutComma(b []byte) []byte { return bytes.TrimSuffix(b, []byte{','}) }

func appendQuoted(b, text []byte) []byte {
	needsEscape := func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"\`, r) }
	if bytes.ContainsFunc(text, needsEscape) {
		quoted, _ := json.Marshal(string(text)) // text always encodes
		return append(b, quoted...)
	}
	b = append(b, '"')
	b = append(b, text...)
	return append(b, '"')
}
