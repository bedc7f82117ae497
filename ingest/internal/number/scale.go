package number

import (
	"math"
	"math/big"
	"math/bits"
)

// A float64 holds any exactDigits digits and each of exactPowers exactly, so
// their quotient is rounded once, and therefore right.
const exactDigits = 15

var exactPowers = [exactDigits + 1]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
}

// maxPower bounds the powers of ten that scale knows. Within it no result is
// subnormal or infinite.
const maxPower = 100

// powers holds the leading 64 bits of each power of ten from -maxPower on.
var powers = func() (table [2*maxPower + 1]uint64) {
	for i := range table {
		power := int64(i - maxPower)
		n := new(big.Int).Exp(big.NewInt(10), big.NewInt(max(power, -power)), nil)
		if one := new(big.Int).Lsh(big.NewInt(1), 512); power < 0 {
			n.Quo(one, n)
		} else {
			n.Mul(one, n)
		}
		table[i] = n.Rsh(n, uint(n.BitLen()-64)).Uint64()
	}
	return table
}()

// scale returns mantissa × 10^power, rightly rounded, by the first step of
// Eisel and Lemire's method: one 64-bit product. It gives up where that is too
// near the middle of two floats to tell.
func scale(mantissa uint64, power int) (float64, bool) {
	if power < -maxPower || power > maxPower {
		return 0, false
	}
	if mantissa == 0 {
		return 0, true
	}
	zeros := bits.LeadingZeros64(mantissa)
	product, _ := bits.Mul64(mantissa<<(zeros&63), powers[power+maxPower])
	shift := ^product >> 63
	product <<= shift

	// The true product is less than 4 above this one. A float keeps all but
	// its lowest 11 bits.
	const half, doubt = 1 << 10, 4
	if product%(2*half)-(half-doubt) <= doubt {
		return 0, false
	}
	rounded := (product>>10 + 1) >> 1
	log2 := power * 217706 >> 16 // of 10^power, rounded down
	// The leading bit of rounded, or its carry, adds to the exponent.
	biased := uint64(1023+63+log2-zeros) - shift
	return math.Float64frombits(biased<<52 + rounded), true
}
