package number

// Digits reads the decimal digits at the start of text, and returns their value
// and how many they are. Their count is 0 if there is none, or more than always fit.
func Digits(text []byte) (value uint64, count int) {
	value, count = appendDigits(0, text, 0)
	if count > wordDigits {
		return 0, 0
	}
	return value, count
}
