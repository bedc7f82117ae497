package mtconnect

import (
	"slices"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// An item numbers only so many unknown words, of so many bytes, since a faulty
// adapter may send any text.
const (
	maxWords     = 64
	maxWordBytes = 256
)

// laterWords are those of MTConnect 2.7 that the NodeSet lacks. They come first
// after its own, so that their numbers are the same in every run. Only append.
var laterWords = map[string][]string{
	"ExecutionDataType":      {"WAIT", "PROGRAM_OPTIONAL_STOP"},
	"ControllerModeDataType": {"FEED_HOLD"},
	"DirectionDataType":      {"NONE"},
}

// vocabulary is an enumeration of the NodeSet. A word's index is its value.
type vocabulary struct {
	words, later []string
	encoded      wire.Variant // the NodeSet's words as EnumStrings, which all items share
}

// vocabularyOf finds the enumeration with which a class shares its EnumStrings.
func (m *model) vocabularyOf(class server.NodeID) *vocabulary {
	property, _ := m.server.Node(m.server.Child(class, "EnumStrings"))
	enumeration, _ := m.server.Node(property.Parent)
	words := m.types.Enumeration(enumeration.ID)
	encoded, _ := wire.Encode(companion.Texts(words)) // texts always can be
	return &vocabulary{words, laterWords[enumeration.Name.Text], encoded}
}

// wording is the state of a controlled-vocabulary item.
type wording struct {
	*vocabulary                 // the class's, until the item reports a word that it lacks
	text, names server.Variable // ValueAsText and EnumStrings
}

func (w *wording) index(word []byte) int {
	return slices.IndexFunc(w.words, func(known string) bool { return known != "" && known == string(word) })
}

// learn numbers a new word, if there is room, and reports whether words grew.
func (w *wording) learn(word []byte) bool {
	if len(word) == 0 || len(word) > maxWordBytes || len(w.words) >= maxWords {
		return false
	}
	w.vocabulary = &vocabulary{words: slices.Concat(w.words, w.later)}
	if w.index(word) < 0 {
		w.words = append(w.words, string(word))
	}
	return true
}

func (it *item) setWord(word []byte, status ua.StatusCode, time int64) {
	w := it.wording
	index := w.index(word)
	if index < 0 && w.learn(word) {
		index = w.index(word)
		// EnumStrings goes first, so that a client can look up the new value.
		w.names.Set(companion.Texts(w.words), time)
	}
	w.text.Store(server.Value{Value: encodeText(word), Status: status, Time: time})
	if index < 0 {
		it.value.SetStatus(ua.StatusBadOutOfRange, time)
		return
	}
	it.value.Store(server.Value{Value: uint32(index), Status: status, Time: time})
}
