package cli

import "golang.org/x/sys/windows"

// checkWritable asks the system whether we may make files in a folder.
func checkWritable(dir string) error {
	const (
		addFile  = windows.FILE_WRITE_DATA // as it is called for a folder
		shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
		addDir   = windows.FILE_APPEND_DATA
	)
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return err
	}
	for _, right := range []uint32{addFile, addDir} { // C:\ takes only folders, and so the state folder
		var handle windows.Handle
		handle, err = windows.CreateFile(name, right, shareAll, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
		if err == nil {
			return windows.CloseHandle(handle)
		}
	}
	return err
}
