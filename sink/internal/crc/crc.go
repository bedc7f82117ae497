// Package crc is CRC-32C, which both the spool and Kafka use, with a way to
// reuse a value's checksum so that its bytes are read only once.
package crc

import "hash/crc32"

// Update returns the checksum of b appended to data whose checksum is sum.
func Update(sum uint32, b []byte) uint32 {
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), b)
}

// Join is Update for n bytes whose own checksum is known. It costs about as
// much as Update on 20 KB.
func Join(sum, known uint32, n int) uint32 {
	// Each byte that follows multiplies the first checksum by x⁸.
	for power := uint32(1 << (31 - 8)); n > 0; n >>= 1 {
		if n&1 != 0 {
			sum = multiply(sum, power)
		}
		power = multiply(power, power)
	}
	return sum ^ known
}

// multiply multiplies polynomials modulo Castagnoli's. The top bit is x⁰.
func multiply(a, b uint32) (product uint32) {
	for ; a != 0; a <<= 1 {
		product ^= b & -(a >> 31)
		b = b>>1 ^ crc32.Castagnoli&-(b&1)
	}
	return product
}
