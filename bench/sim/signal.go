package sim

import (
	"bufio"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
)

// Signal is a recording: for each channel, its values as they were written.
type Signal [][]string

// ReadSignal reads a text file with one column of numbers for each channel,
// parted by spaces, tabs, commas or semicolons. A line that holds anything
// else, such as a heading or a date, is skipped.
func ReadSignal(path string) (Signal, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()

	var signal Signal
	lines := bufio.NewScanner(f)
	for line := 1; lines.Scan(); line++ {
		row := numbers(lines.Text())
		if len(row) == 0 {
			continue
		}
		if signal == nil {
			signal = make(Signal, len(row))
		}
		if len(row) != len(signal) {
			return nil, fmt.Errorf("%s:%d: %d numbers, where the lines before have %d", path, line, len(row), len(signal))
		}
		for i, value := range row {
			signal[i] = append(signal[i], value)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if signal == nil {
		return nil, fmt.Errorf("%s: no line holds only numbers", path)
	}
	return signal, nil
}

// numbers returns the fields of a line, if all are finite decimal numbers.
func numbers(line string) []string {
	fields := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t,;\ufeff", r) })
	for _, field := range fields {
		v, err := strconv.ParseFloat(field, 64)
		if err != nil || math.IsNaN(v) || math.IsInf(v, 0) || strings.ContainsAny(field, "xX_") {
			return nil
		}
	}
	return fields
}

// Block returns n values of a channel as a time series' text, from the value
// with index first on. After its end the recording starts again.
func (s Signal) Block(channel int, first int64, n int) string {
	values := s[channel]
	var text strings.Builder
	for i := range int64(n) {
		if i > 0 {
			text.WriteByte(' ')
		}
		text.WriteString(values[(first+i)%int64(len(values))])
	}
	return text.String()
}
