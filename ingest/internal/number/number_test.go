package number

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"swarf/ingest"
)

// reference is what a word must read as.
func reference(word string) float64 {
	v, err := strconv.ParseFloat(word, 64)
	if err != nil || strings.ContainsAny(word, "xX_") {
		return ingest.Null()
	}
	return v
}

func space(r rune) bool { return r <= ' ' }

func checkWords(t *testing.T, words []string, got []float64, bad int) {
	t.Helper()
	if len(got) != 1+len(words) || got[0] != 7 {
		t.Fatalf("%q gave %v after the 7", words, got)
	}
	for i, word := range words {
		want := reference(word)
		if math.Float64bits(got[1+i]) != math.Float64bits(want) {
			t.Fatalf("word %d, %q, gave %v (%x), want %v (%x)", i, word, got[1+i], math.Float64bits(got[1+i]), want, math.Float64bits(want))
		}
		if ingest.IsNull(want) {
			bad--
		}
	}
	if bad != 0 {
		t.Fatalf("%q: the count of bad words is off by %d", words, bad)
	}
}

func checkSeries(t *testing.T, text string) {
	t.Helper()
	got, bad := AppendSeries([]float64{7}, []byte(text))
	checkWords(t, strings.FieldsFunc(text, space), got, bad)
	got, bad = appendSeries([]float64{7}, []byte(text))
	checkWords(t, strings.FieldsFunc(text, space), got, bad)
}

func checkList(t *testing.T, text string) {
	t.Helper()
	var words []string
	if strings.TrimFunc(text, space) != "" {
		for word := range strings.SplitSeq(text, ",") {
			words = append(words, strings.TrimFunc(word, space))
		}
	}
	got, bad := AppendList([]float64{7}, []byte(text))
	checkWords(t, words, got, bad)
}

var oddWords = []string{
	"", "0", "-0", "+0", "-0.00", "1", "-12.34", ".5", "5.", ".", "-", "+", "-.", "-.5", "1..2", "1.2.3", "--1", "1-", "1-2",
	"1e5", "1E-05", "1e", "1e+", "e5", ".e5", "1e5.0", "1e999", "-1e999", "1e-999", "0e999999999999999999999", "1e0000000000000000000001",
	"nan", "NaN", "-nan", "inf", "-Inf", "+INFINITY", "infin", "0x10", "0x1p3", "1_000", "1,5", "UNAVAILABLE", "１", "1\xff", "1/2", "1:2",
	"9007199254740993", "9007199254740992.5", "18446744073709551616", "123456789012345678901234567890", "0.000000000000000000000000001",
	"4.9e-324", "2.4703282292062327e-324", "2.2250738585072011e-308", "1.7976931348623157e308", "1.7976931348623159e308", "1e23", "8.41e21",
	"12345678", "-1234567", "1234.567", "-1234.567", "0.1234567890123456", "00000000000000000000001.5",
}

func FuzzParse(f *testing.F) {
	for _, word := range oddWords {
		f.Add(word)
	}
	f.Fuzz(func(t *testing.T, word string) {
		got, ok := Parse([]byte(word))
		want := reference(word)
		if ok == ingest.IsNull(want) || ok && math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%q gave %v, %v; want %v", word, got, ok, want)
		}
		if v, n := Prefix([]byte(word)); n > 0 && math.Float64bits(v) != math.Float64bits(reference(word[:n])) {
			t.Fatalf("the prefix %q gave %v", word[:n], v)
		}
	})
}

func FuzzSeries(f *testing.F) {
	f.Add(strings.Join(oddWords, " "))
	f.Add(strings.Join(oddWords, ","))
	f.Add(" 1\t2\r\n3  ")
	f.Add(" 1 , 2,,3 4,")
	f.Add(strings.Repeat("-12.34 5.67 ", 30))
	f.Add(strings.Repeat("-12.34,5.67,", 30))
	f.Fuzz(func(t *testing.T, text string) {
		checkSeries(t, text)
		checkList(t, text)
	})
}

func TestNothingIsAllocated(t *testing.T) {
	series := []byte(strings.Repeat("1 -2.5 1.2345678901234567e-05 nan ACTIVE 1,5 ", 20))
	dst := make([]float64, 0, 1024)
	if n := testing.AllocsPerRun(10, func() {
		AppendSeries(dst, series)
		AppendList(dst, series)
	}); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

// randomWord is mostly a number of any shape, and now and then a spoiled one.
func randomWord(r *rand.Rand) string {
	digits := func(most int) string {
		b := make([]byte, r.IntN(most+1))
		for i := range b {
			b[i] = "00123456789"[r.IntN(11)]
		}
		return string(b)
	}
	word := []string{"", "-"}[r.IntN(2)]
	switch r.IntN(8) {
	case 0:
		return oddWords[r.IntN(len(oddWords))]
	case 1:
		return strconv.FormatFloat(math.Float64frombits(r.Uint64()), 'g', -1, 64)
	case 2: // near the middle of two floats
		return strconv.FormatUint((1<<53|r.Uint64()>>11|1)<<r.IntN(10)+r.Uint64N(3)-1, 10)
	case 3:
		word += digits(3) + "." + digits(19) + "e" + strconv.Itoa(r.IntN(240)-120)
	case 4:
		word += digits(20)
	default:
		word += digits(r.IntN(17)) + "." + digits(r.IntN(17))
	}
	if word != "" && r.IntN(20) == 0 {
		spoiled := []byte(word)
		spoiled[r.IntN(len(word))] = byte(r.Uint32())
		return string(spoiled)
	}
	return word
}

// The vector code, where there is any, and the portable code both agree with strconv.
func TestRandomSeries(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for round := range 500 {
		words := make([]string, r.IntN(400))
		for i := range words {
			// The vector code stands down where most words are long.
			words[i] = randomWord(r)
			if round%4 > 0 && len(words[i]) > 16 && r.IntN(8) > 0 {
				words[i] = words[i][:1+r.IntN(16)]
			}
		}
		checkSeries(t, strings.Join(words, []string{" ", " ", "\r\n  "}[r.IntN(3)]))
		checkList(t, strings.Join(words, []string{",", ", "}[r.IntN(2)]))
		checkList(t, strings.Join(strings.Fields(strings.Join(words, " ")), ","))
	}
}

// One word of any kind among short ones must not pass for one of them.
func TestSeriesOfShortWords(t *testing.T) {
	const alphabet = "0123456789012345--..+e/:\xcf"
	r := rand.New(rand.NewPCG(3, 4))
	for range 5000 {
		words := make([]string, 40)
		for i := range words {
			words[i] = strconv.FormatFloat(r.NormFloat64()*math.Pow10(r.IntN(3)), 'f', r.IntN(4), 64)
		}
		odd := make([]byte, 1+r.IntN(10))
		for i := range odd {
			odd[i] = alphabet[r.IntN(len(alphabet))]
		}
		words[r.IntN(16)] = string(odd)
		checkSeries(t, strings.Join(words, " "))
		checkList(t, strings.Join(words, ","))
	}
}
