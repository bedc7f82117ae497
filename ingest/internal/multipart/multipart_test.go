package multipart

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"swarf/ingest/internal/document"
)

// pieces gives at most size bytes a read.
type pieces struct {
	rest []byte
	size int
}

func (p *pieces) Read(b []byte) (int, error) {
	if len(p.rest) == 0 {
		return 0, io.EOF
	}
	n := copy(b[:min(len(b), p.size)], p.rest)
	p.rest = p.rest[n:]
	return n, nil
}

func readAll(stream []byte, boundary string, size int) (parts []string, err error) {
	r := NewReader(&pieces{stream, size}, boundary)
	for {
		part, err := r.Next()
		if err != nil {
			return parts, err
		}
		parts = append(parts, string(part))
	}
}

func TestPartIsHandedOnWithItsLastByte(t *testing.T) {
	const second = "\r\n--B\r\nCONTENT-LENGTH:2\r\nContent-type: text/xml\r\n\r\nxy"
	from := &pieces{[]byte("--B\r\nContent-length: 11\r\n\r\na\r\n\r\n--B\r\nb" + second), 1}
	r := NewReader(from, "B")
	if part, err := r.Next(); string(part) != "a\r\n\r\n--B\r\nb" || string(from.rest) != second {
		t.Fatalf("got %q (%v), with %q unread", part, err, from.rest)
	}
	if part, err := r.Next(); string(part) != "xy" {
		t.Fatalf("got %q (%v)", part, err)
	}
}

func TestFramings(t *testing.T) {
	for _, c := range []struct {
		stream, boundary, want string
		err                    error
	}{
		{"--B\nContent-Length: 1\n\na--B\nContent-Length: 1\n\nb\n--B--\n", "B", "a|b", io.EOF},
		{"hello\r\n--B\r\nContent-Length: 3\r\n\r\na\r\n\r\n\r\n--B\r\nContent-Length: 0\r\n\r\n", "", "a\r\n|", io.EOF},
		{"--B\r\nContent-Length: 1\r\n\r\na", "--B", "a", io.EOF},
		{"--B\r\nContent-Type: text/xml\r\n\r\na\r\n--B\r\n\r\nb", "B", "a\r\n|b", io.EOF},
		{"--B\r\nContent-Length: 5\r\n\r\nab", "B", "", ErrCutShort},
		{"--B\r\nContent-Le", "B", "", ErrCutShort},
		{"--B\r\nContent-Length: -1\r\n\r\n", "B", "", ErrFraming},
		{"--B\r\nContent-Length: 268435457\r\n\r\n", "B", "", document.ErrTooLarge},
		{strings.Repeat("no part\n", 10000), "B", "", ErrFraming},
		{strings.Repeat("x", 70000), "B", "", ErrFraming},
	} {
		for _, size := range []int{1, 7, 1 << 20} {
			if parts, err := readAll([]byte(c.stream), c.boundary, size); strings.Join(parts, "|") != c.want || !errors.Is(err, c.err) {
				t.Errorf("%.60q in pieces of %d gives %q (%v), want %q (%v)", c.stream, size, parts, err, c.want, c.err)
			}
		}
	}
}

func FuzzMultipart(f *testing.F) {
	f.Add([]byte("--B\r\nContent-Length: 3\r\n\r\nabc\r\n--B\r\n\r\nd\r\n--B--"), uint16(3), uint16(700))
	f.Fuzz(func(t *testing.T, data []byte, size, repeats uint16) {
		whole, _ := readAll(data, "", len(data)+1)
		if cut, _ := readAll(data, "", int(size)+1); !slices.Equal(whole, cut) {
			t.Errorf("read whole it gives %q, and in pieces %q", whole, cut)
		}
		want := []string{string(data), strings.Repeat(string(data[:min(len(data), 50)]), int(repeats%1000)), "", string(data)}
		var stream bytes.Buffer
		for _, part := range want {
			fmt.Fprintf(&stream, "--B\r\nContent-Length: %d\r\n\r\n%s\r\n", len(part), part)
		}
		if got, err := readAll(stream.Bytes(), "B", int(size)+1); !slices.Equal(got, want) || !errors.Is(err, io.EOF) {
			t.Errorf("the parts came back changed (%v)", err)
		}
	})
}

func TestAPartOutlastsTheWaitsOfOtherReaders(t *testing.T) {
	var readers []*Reader
	for _, letter := range []string{"a", "b", "c"} {
		var parts []io.Reader // each a read of its own, so that the buffer is used up between them
		for range 5 {
			parts = append(parts, strings.NewReader("--B\r\nContent-Length: 40\r\n\r\n"+strings.Repeat(letter, 40)+"\r\n"))
		}
		readers = append(readers, NewReader(io.MultiReader(parts...), "B"))
	}
	for range 5 {
		var parts [3][]byte
		for i, r := range readers {
			parts[i], _ = r.Next() // an error shows as a missing part
		}
		for i, letter := range []string{"a", "b", "c"} {
			if string(parts[i]) != strings.Repeat(letter, 40) {
				t.Fatalf("reader %s gives %q", letter, parts[i])
			}
		}
	}
	for _, r := range readers {
		if _, err := r.Next(); !errors.Is(err, io.EOF) || r.buf != nil {
			t.Errorf("a reader that has waited in vain holds %d bytes: %v", cap(r.buf), err)
		}
	}
}
