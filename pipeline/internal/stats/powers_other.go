//go:build !amd64 || purego

package stats

func (*powers) addWide([]float64) int { return 0 }
