package baseline

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"strconv"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// bareRows is how many rows the bare loop gathers before it compresses them.
const bareRows = 1 << 15

// bareLoop reads lines of numbers from one socket, and writes a time and a
// value column to another. It knows no XML, items, statistics, spool or Kafka.
//
// A line is the time of its last value in nanoseconds, the time between values,
// and the values. An empty line asks for a flush. The output begins with a line
// that names the source. Then come frames: three little-endian uint32 (the
// length of the rest, the rows, the length of the times), times and values.
func bareLoop(ctx context.Context, source, input string, job Job) error {
	var conns [2]net.Conn
	for i, address := range []string{job.Output, input} {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		conns[i] = conn
	}
	if _, err := fmt.Fprintln(conns[0], source); err != nil {
		return err
	}
	return convert(conns[0], conns[1], compressor(job.Codec))
}

func convert(out io.Writer, in io.Reader, compress func(dst, column []byte) []byte) error {
	var times []int64
	var values []float64
	var head [12]byte
	var packed [2][]byte
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 256<<10), math.MaxInt32)
	for lines.Scan() {
		line := lines.Bytes()
		if len(line) > 0 {
			last, rest := scanInteger(line)
			step, rest := scanInteger(rest)
			values = scanValues(values, rest)
			for t := last - step*int64(len(values)-len(times)-1); len(times) < len(values); t += step {
				times = append(times, t)
			}
		}
		if len(values) >= bareRows || len(line) == 0 && len(values) > 0 {
			packed[0] = compress(packed[0][:0], arrow.Int64Traits.CastToBytes(times))
			packed[1] = compress(packed[1][:0], arrow.Float64Traits.CastToBytes(values))
			for i, n := range []int{8 + len(packed[0]) + len(packed[1]), len(values), len(packed[0])} {
				binary.LittleEndian.PutUint32(head[4*i:], uint32(n))
			}
			if _, err := (&net.Buffers{head[:], packed[0], packed[1]}).WriteTo(out); err != nil {
				return err
			}
			times, values = times[:0], values[:0]
		}
	}
	return lines.Err()
}

// compressor returns a function that packs a column, using the room of an empty
// dst and one encoder for all.
func compressor(codec string) func(dst, column []byte) []byte {
	switch codec {
	case "zstd":
		// NewWriter fails only on a bad option.
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false))
		return func(dst, column []byte) []byte { return encoder.EncodeAll(column, dst) }
	case "lz4":
		var encoder lz4.Compressor
		return func(dst, column []byte) []byte {
			dst = slices.Grow(dst, lz4.CompressBlockBound(len(column)))
			n, _ := encoder.CompressBlock(column, dst[:cap(dst)]) // cannot fail with that much room
			return dst[:n]
		}
	}
	return func(_, column []byte) []byte { return column }
}

func scanInteger(text []byte) (int64, []byte) {
	var n int64
	for i, c := range text {
		if c == ' ' {
			return n, text[i+1:]
		}
		n = 10*n + int64(c-'0')
	}
	return n, nil
}

// scanValues is a byte loop. Dividing up to 15 digits by a power of ten is
// exact to the last bit; all other numbers go to the library.
func scanValues(values []float64, text []byte) []float64 {
	powers := [16]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}
	for i := 0; i < len(text); i++ {
		start := i
		var sign uint64
		if text[i] == '-' {
			sign = 1
		}
		i += int(sign)
		var digits int64
		for ; i < len(text) && text[i]-'0' <= 9; i++ {
			digits = 10*digits + int64(text[i]-'0')
		}
		decimals := 0
		if i < len(text) && text[i] == '.' {
			for i++; i < len(text) && text[i]-'0' <= 9; i++ {
				digits = 10*digits + int64(text[i]-'0')
				decimals++
			}
		}
		if i-start <= 15 && (i == len(text) || text[i] == ' ') {
			values = append(values, math.Float64frombits(math.Float64bits(float64(digits)/powers[decimals&15])|sign<<63))
			continue
		}
		for i < len(text) && text[i] != ' ' {
			i++
		}
		value, _ := strconv.ParseFloat(string(text[start:i]), 64) // the audit finds a bad one
		values = append(values, value)
	}
	return values
}
