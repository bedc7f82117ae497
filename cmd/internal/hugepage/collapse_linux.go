package hugepage

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	pageSize = 4 << 10
	hugeSize = 2 << 20
	// leastResident of a range's pages make it worth filling up the rest.
	leastResident = hugeSize / pageSize * 7 / 8

	// The page map has an entry for each page, whose top bit says that it is resident.
	pagemapPath = "/proc/self/pagemap"
	entrySize   = 8
)

// available also rules out larger base pages, whose huge ones are too large for a heap.
func available() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && !bytes.Contains(setting, []byte("[never]")) && os.Getpagesize() == pageSize
}

// region is a range of addresses.
type region struct{ start, end uintptr }

func collapseAll(ctx context.Context) {
	// mincore would tell the same, but systemd's @system-service filter kills a process for it.
	pagemap, err := os.Open(pagemapPath)
	if err != nil {
		return
	}
	defer pagemap.Close()
	maps, _ := os.ReadFile("/proc/self/maps") // without it there is nothing to do
	for _, r := range anonymousRegions(string(maps)) {
		for _, start := range r.denseRanges(pagemap) {
			// A refusal leaves the pages as they are. But to go on without
			// memory would have the kernel compact it again for each range.
			_, _, errno := unix.Syscall(unix.SYS_MADVISE, start, hugeSize, unix.MADV_COLLAPSE)
			if errno == unix.ENOMEM || errno == unix.EBUSY || ctx.Err() != nil {
				return
			}
		}
	}
}

// anonymousRegions returns the private, writable memory that a maps file lists
// and no file backs, cut to whole huge pages.
func anonymousRegions(maps string) (regions []region) {
	for line := range strings.Lines(maps) {
		var r region
		var access, offset, device, inode string
		_, err := fmt.Sscanf(line, "%x-%x %s %s %s %s", &r.start, &r.end, &access, &offset, &device, &inode)
		r.start = (r.start + hugeSize - 1) &^ (hugeSize - 1)
		r.end &^= hugeSize - 1
		if err == nil && access == "rw-p" && inode == "0" && r.start < r.end {
			regions = append(regions, r)
		}
	}
	return regions
}

// denseRanges returns where each range of a huge page's size begins that is nearly all resident.
func (r region) denseRanges(pagemap io.ReaderAt) (starts []uintptr) {
	entries := make([]byte, hugeSize/pageSize*entrySize)
	for start := r.start; start < r.end; start += hugeSize {
		if _, err := pagemap.ReadAt(entries, int64(start/pageSize)*entrySize); err != nil {
			break
		}
		resident := 0
		for entry := range slices.Chunk(entries, entrySize) {
			resident += int(binary.NativeEndian.Uint64(entry) >> 63)
		}
		if resident >= leastResident {
			starts = append(starts, start)
		}
	}
	return starts
}
