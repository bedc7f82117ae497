//go:build !amd64 || purego

package document

// wideRepeat leaves every observation to xmlRepeat.
func (d *Decoder) wideRepeat([]byte, *shape) int { return undecided }
