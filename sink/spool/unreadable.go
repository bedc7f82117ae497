package spool

import (
	"errors"
	"runtime"
	"syscall"
)

// isUnreadable reports whether an error is the disk's word for a bad sector.
func isUnreadable(err error) bool {
	const ( // Windows has no EIO
		crcError       = syscall.Errno(23)
		sectorNotFound = syscall.Errno(27)
		readFault      = syscall.Errno(30)
		hardwareError  = syscall.Errno(483)
		ioDeviceError  = syscall.Errno(1117)
		fileCorrupt    = syscall.Errno(1392)
	)
	errno, _ := errors.AsType[syscall.Errno](err)
	switch errno {
	case crcError, sectorNotFound, readFault, hardwareError, ioDeviceError, fileCorrupt:
		return runtime.GOOS == "windows"
	}
	return errno == syscall.EIO
}
