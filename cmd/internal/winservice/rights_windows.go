package winservice

import (
	"crypto/sha1"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/windows"
)

// Rights are what the service may do in a folder.
type Rights windows.ACCESS_MASK

// They are what Explorer calls "Read & execute" and "Modify".
const (
	Read   Rights = windows.FILE_GENERIC_READ | windows.FILE_GENERIC_EXECUTE
	Modify Rights = Read | windows.FILE_GENERIC_WRITE | windows.DELETE
)

// serviceSID derives the id of the account NT SERVICE\NAME, as Windows does.
func serviceSID(name string) string {
	var encoded []byte
	for _, letter := range strings.ToUpper(name) {
		encoded = binary.LittleEndian.AppendUint16(encoded, uint16(letter))
	}
	sum := sha1.Sum(encoded)
	sid := "S-1-5-80"
	for at := 0; at < len(sum); at += 4 {
		sid += fmt.Sprint("-", binary.LittleEndian.Uint32(sum[at:]))
	}
	return sid
}

// Protect makes a folder if need be, and closes it to all but the system, the administrators
// and the service. Otherwise every user could read secrets and keys below ProgramData, and add files.
func Protect(dir string, rights Rights) error {
	if err := protect(dir, rights); err != nil {
		return fmt.Errorf("set the rights to %s: %w", dir, err)
	}
	return nil
}

func protect(dir string, rights Rights) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	descriptor, err := windows.SecurityDescriptorFromString(
		fmt.Sprintf("O:BAD:P(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)(A;OICI;%#x;;;%s)", uint32(rights), serviceSID(name)))
	if err != nil {
		return err
	}
	owner, _, err := descriptor.Owner()
	if err != nil {
		return err
	}
	list, _, err := descriptor.DACL()
	if err != nil {
		return err
	}
	const parts = windows.OWNER_SECURITY_INFORMATION | windows.DACL_SECURITY_INFORMATION | windows.PROTECTED_DACL_SECURITY_INFORMATION
	return windows.SetNamedSecurityInfo(dir, windows.SE_FILE_OBJECT, parts, owner, nil, list, nil)
}

// Share lets the service modify a folder of the user's choice. One that exists keeps the rights of others.
func Share(dir string) error {
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return Protect(dir, Modify)
	}
	if err := share(dir); err != nil {
		return fmt.Errorf("let the service write in %s: %w", dir, err)
	}
	return nil
}

func share(dir string) error {
	descriptor, err := windows.GetNamedSecurityInfo(dir, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		return err
	}
	list, _, err := descriptor.DACL()
	if errors.Is(err, windows.ERROR_OBJECT_NOT_FOUND) || err == nil && list == nil {
		return nil // all may do everything, as on FAT
	}
	if err != nil {
		return err
	}
	sid, err := windows.StringToSid(serviceSID(name))
	if err != nil {
		return err
	}
	list, err = windows.ACLFromEntries([]windows.EXPLICIT_ACCESS{{
		AccessPermissions: windows.ACCESS_MASK(Modify),
		AccessMode:        windows.GRANT_ACCESS,
		Inheritance:       windows.SUB_CONTAINERS_AND_OBJECTS_INHERIT,
		Trustee:           windows.TRUSTEE{TrusteeForm: windows.TRUSTEE_IS_SID, TrusteeValue: windows.TrusteeValueFromSID(sid)},
	}}, list)
	if err != nil {
		return err
	}
	return windows.SetNamedSecurityInfo(dir, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION, nil, nil, list, nil)
}
