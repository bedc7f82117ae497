//go:build !amd64 || purego

package number

// appendBulk leaves all of text to the portable code.
func appendBulk(dst []float64, _ []byte, _, _ byte) (values []float64, used, bad int) {
	return dst, 0, 0
}
