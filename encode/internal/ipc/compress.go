package ipc

import (
	"encoding/binary"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"swarf/encode/internal/wordzstd"
)

// Codec is a compression of Arrow's buffers.
type Codec uint8

// The codecs.
const (
	Zstd Codec = iota
	LZ4
	None
)

// compressor keeps a codec's state between buffers.
type compressor struct {
	codec Codec
	zstd  *zstd.Encoder
	words *wordzstd.Encoder
	lz4   *lz4.Compressor

	rounded  bool          // as in the Schema of the table in hand
	thorough *zstd.Encoder // for its floats

	expanded []byte
}

// Buffers of numbers from long bytes up go to wordzstd, and those under tiny are
// stored as they are.
const tiny, long = 160, 4096

// appendColumn appends a column's values. Where most are copies, zstd's matches
// say just that, and they are never written out.
func (c *compressor) appendColumn(dst []byte, column *Column) []byte {
	size := len(column.data) + column.copied
	switch {
	case column.copied == 0:
		return c.append(dst, column.data, column.kind)
	case c.codec == Zstd && size >= long && column.copied >= size/2:
		dst = binary.LittleEndian.AppendUint64(dst, uint64(size))
		return c.wordEncoder().Copies(dst, column.data, column.copies, size, column.width() == 8)
	}
	c.expanded = column.expand(c.expanded[:0])
	return c.append(dst, c.expanded, column.kind)
}

func (c *compressor) wordEncoder() *wordzstd.Encoder {
	if c.words == nil {
		c.words = new(wordzstd.Encoder)
	}
	return c.words
}

// append appends a buffer that holds values of the given type.
func (c *compressor) append(dst, data []byte, holds arrow.Type) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(len(data)))
	if c.codec == LZ4 {
		return c.appendLZ4(dst, data)
	}
	if c.rounded && holds == arrow.FLOAT64 {
		if c.thorough == nil {
			c.thorough = newZstd(zstd.SpeedDefault)
		}
		return c.thorough.EncodeAll(data, dst)
	}
	if frame, ok := c.appendWords(dst, data, holds); ok {
		return frame
	}
	if c.zstd == nil {
		c.zstd = newZstd(zstd.SpeedFastest)
	}
	return c.zstd.EncodeAll(data, dst)
}

func newZstd(level zstd.EncoderLevel) *zstd.Encoder {
	// NewWriter fails only on options that are out of range.
	encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderConcurrency(1),
		zstd.WithEncoderCRC(false), zstd.WithZeroFrames(true), zstd.WithWindowSize(1<<20))
	return encoder
}

// appendWords takes the long columns of numbers, which are most of a fast
// source's work, and the tiny buffers, which it leaves as they are.
func (c *compressor) appendWords(dst, data []byte, holds arrow.Type) ([]byte, bool) {
	switch {
	case len(data) < tiny:
		return wordzstd.Stored(dst, data), true
	case len(data) < long || len(data) > wordzstd.MaxBytes:
	case holds == arrow.FLOAT64:
		return c.wordEncoder().Floats(dst, data), true
	case holds == arrow.INT64 || holds == arrow.TIMESTAMP:
		return c.wordEncoder().Ramps(dst, data), true
	case holds == arrow.DICTIONARY || holds == arrow.INT32: // the offsets of texts that are mostly null
		return c.wordEncoder().Runs(dst, data)
	}
	return dst, false
}

// appendLZ4 frames blocks itself, as the library's Writer takes and returns
// pooled megabyte buffers for every frame.
func (c *compressor) appendLZ4(dst, data []byte) []byte {
	// Magic number, independent blocks without checksums, blocks of up to
	// 1 MiB, and the checksum of those two bytes.
	const header, blockSize, stored = "\x04\x22\x4d\x18\x60\x60\x51", 1 << 20, 1 << 31
	if c.lz4 == nil {
		c.lz4 = new(lz4.Compressor)
	}
	dst = append(dst, header...)
	for block := range slices.Chunk(data, blockSize) {
		at := len(dst) + 4
		dst = slices.Grow(dst, 4+lz4.CompressBlockBound(len(block)))
		n, err := c.lz4.CompressBlock(block, dst[at:cap(dst)])
		if err != nil || n == 0 || n >= len(block) {
			dst = append(binary.LittleEndian.AppendUint32(dst, stored|uint32(len(block))), block...)
			continue
		}
		dst = binary.LittleEndian.AppendUint32(dst, uint32(n))[:at+n]
	}
	return binary.LittleEndian.AppendUint32(dst, 0)
}
