package child

import (
	"os/exec"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

const readEvery = 20 * time.Millisecond

// memoryCounters is PROCESS_MEMORY_COUNTERS.
type memoryCounters struct {
	size, _          uint32
	peak, workingSet uintptr
	_                [6]uintptr
}

func read(pid int) (Reading, error) {
	process, err := windows.OpenProcess(windows.PROCESS_QUERY_LIMITED_INFORMATION, false, uint32(pid))
	if err != nil {
		return Reading{}, err
	}
	defer func() { _ = windows.CloseHandle(process) }()

	var created, exited, kernel, user windows.Filetime
	if err := windows.GetProcessTimes(process, &created, &exited, &kernel, &user); err != nil {
		return Reading{}, err
	}
	memory := memoryCounters{size: uint32(unsafe.Sizeof(memoryCounters{}))}
	info := windows.NewLazySystemDLL("kernel32.dll").NewProc("K32GetProcessMemoryInfo")
	if ok, _, err := info.Call(uintptr(process), uintptr(unsafe.Pointer(&memory)), uintptr(memory.size)); ok == 0 {
		return Reading{}, err
	}
	return Reading{CPU: span(kernel) + span(user), RSS: int64(memory.workingSet), Peak: int64(memory.peak)}, nil
}

func span(t windows.Filetime) time.Duration {
	return (time.Duration(t.HighDateTime)<<32 | time.Duration(t.LowDateTime)) * 100
}

func endWithParent(*exec.Cmd) {}
