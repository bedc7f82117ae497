// Package number reads decimal numbers without allocating. Every result is,
// bit for bit, that of strconv.ParseFloat. It accepts what that accepts, NaN
// and the infinities included, except for hexadecimal and underscores.
package number

import (
	"bytes"
	"math"
	"strconv"
)

// Parse reads text that is one number and nothing else, not even a space.
func Parse(text []byte) (float64, bool) {
	v, n := Prefix(text)
	if n == len(text) && n > 0 {
		return v, true
	}
	return special(text)
}

// Prefix reads the finite number at the start of text, and returns it and its
// length. The length is 0 if there is none.
func Prefix(text []byte) (float64, int) {
	i := 0
	negative := false
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		negative = text[0] == '-'
		i++
	}
	var mantissa uint64
	start := i
	for ; i < len(text) && text[i]-'0' < 10; i++ {
		mantissa = mantissa*10 + uint64(text[i]-'0')
	}
	digits, decimals := i-start, 0
	if i < len(text) && text[i] == '.' {
		i++
		start = i
		for ; i < len(text) && text[i]-'0' < 10; i++ {
			mantissa = mantissa*10 + uint64(text[i]-'0')
		}
		decimals = i - start
	}
	if digits += decimals; digits == 0 {
		return 0, 0
	}
	n := exponentLength(text[i:])
	if n > 0 || digits > 15 {
		v, err := strconv.ParseFloat(string(text[:i+n]), 64)
		if err != nil {
			return 0, 0
		}
		return v, i + n
	}
	v := float64(mantissa) / exactPowers[decimals]
	if negative {
		v = -v
	}
	return v, i
}

// exactPowers are the powers of ten that a float64 holds exactly.
var exactPowers = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

func exponentLength(text []byte) int {
	if len(text) < 2 || text[0]|0x20 != 'e' {
		return 0
	}
	i := 1
	if text[i] == '-' || text[i] == '+' {
		i++
	}
	start := i
	for i < len(text) && text[i]-'0' < 10 {
		i++
	}
	if i == start {
		return 0
	}
	return i
}

// special reads NaN and the infinities.
func special(text []byte) (float64, bool) {
	if len(text) < len("inf") || len(text) > len("+infinity") {
		return 0, false
	}
	if bytes.EqualFold(text, []byte("nan")) {
		return math.NaN(), true
	}
	sign := 1
	switch text[0] {
	case '-':
		sign, text = -1, text[1:]
	case '+':
		text = text[1:]
	}
	if bytes.EqualFold(text, []byte("inf")) || bytes.EqualFold(text, []byte("infinity")) {
		return math.Inf(sign), true
	}
	return 0, false
}
