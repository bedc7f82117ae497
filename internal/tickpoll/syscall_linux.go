package tickpoll

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// These calls never block, so they are made without telling the scheduler. Telling it
// wakes the runtime's monitor thread, which then looks in every 20 µs until the tick's
// work is done.

// readNow reads from a non-blocking socket into b, which is not empty.
func readNow(fd int, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	return result(n, errno)
}

// eventsNow fills events with those that are waiting.
func eventsNow(epoll int, events []unix.EpollEvent) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	return result(n, errno)
}

func result(n uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
