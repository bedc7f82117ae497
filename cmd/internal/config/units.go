package config

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// ParseDuration reads a length of time as Go writes it, or whole days as "7d".
func ParseDuration(text string) (time.Duration, error) {
	compact := strings.ReplaceAll(text, " ", "")
	if days, ok := strings.CutSuffix(compact, "d"); ok {
		if n, err := strconv.ParseUint(days, 10, 16); err == nil {
			return time.Duration(n) * 24 * time.Hour, nil
		}
	}
	d, err := time.ParseDuration(compact)
	if err != nil {
		return 0, fmt.Errorf("%q is no length of time, such as 100ms, 1.5s, 15m, 8h or 7d", text)
	}
	return d, nil
}

// Size is a number of bytes, written as 500MB or 10GiB.
type Size int64

// UnmarshalText reads a size.
func (s *Size) UnmarshalText(text []byte) error {
	digits := strings.TrimRightFunc(string(text), unicode.IsLetter)
	unit, known := map[string]float64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	}[strings.ToLower(string(text[len(digits):]))]
	n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if !known || err != nil || n < 0 || n*unit > 1<<62 {
		return fmt.Errorf("%q is no size, such as 500MB or 10GiB", text)
	}
	*s = Size(n * unit)
	return nil
}
