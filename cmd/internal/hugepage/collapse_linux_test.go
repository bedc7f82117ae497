package hugepage

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestOnlyOurOwnMemoryIsTaken(t *testing.T) {
	got := anonymousRegions(`00400000-00e00000 rw-p 00000000 fe:00 1234 /usr/bin/swarf
10100000-10700000 rw-p 00000000 00:00 0
20000000-24000000 ---p 00000000 00:00 0
30000000-30400000 rw-p 00000000 00:00 0    [anon: Go: heap]
40000000-40400000 rw-s 00000000 00:01 0
50001000-50201000 rw-p 00000000 00:00 0
nonsense
`)
	if want := []region{{0x10200000, 0x10600000}, {0x30000000, 0x30400000}}; !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestOnlyFullRangesAreCollapsedAndKeepTheirBytes(t *testing.T) {
	if !available() {
		t.Skip("this system has no transparent huge pages")
	}
	pagemap, err := os.Open(pagemapPath)
	if err != nil {
		t.Skip("this system shows no page map:", err)
	}
	defer pagemap.Close()
	memory, err := unix.Mmap(-1, 0, 4*hugeSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Munmap(memory) //nolint:errcheck // the process is about to end
	base := uintptr(unsafe.Pointer(&memory[0]))
	skip := -base % hugeSize
	full := memory[skip:][:hugeSize]
	half := memory[skip+hugeSize:][:hugeSize]
	copy(full, bytes.Repeat([]byte{7}, hugeSize))
	// A system that gives huge pages unasked would fill the range at its first touch.
	if err := unix.Madvise(half, unix.MADV_NOHUGEPAGE); err != nil {
		t.Fatal(err)
	}
	copy(half, full[:hugeSize/2])
	start := base + skip
	if got := (region{start, start + 3*hugeSize}).denseRanges(pagemap); !slices.Equal(got, []uintptr{start}) {
		t.Errorf("of a full range at %x, a half full and an empty one, %x are taken", start, got)
	}
	collapseAll(t.Context())
	if n := bytes.Count(full, []byte{7}); n != hugeSize {
		t.Errorf("%d of %d bytes are kept", n, hugeSize)
	}
}
