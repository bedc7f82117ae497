package logfile

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// write opens a log that holds three records, and appends some numbers.
func write(t *testing.T, path string, from, to int) {
	t.Helper()
	log, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	log.limit = 9
	for n := from; n <= to; n++ {
		if _, err := fmt.Fprintf(log, "%02d\n", n); err != nil {
			t.Fatal(err)
		}
	}
}

func expect(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func TestTheLatestRecordsStayAcrossRestarts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "swarf.log")
	write(t, path, 1, 2)
	follower, err := os.Open(path) // which keeps Windows from renaming it
	if err != nil {
		t.Fatal(err)
	}
	defer follower.Close()
	write(t, path, 3, 4)
	expect(t, path+".1", "01\n02\n03\n")
	write(t, path, 5, 11)
	expect(t, path+".1", "07\n08\n09\n")
	expect(t, path, "10\n11\n")
}

func TestTheLogGoesOnWhereNoCopyCanBeMade(t *testing.T) {
	path := filepath.Join(t.TempDir(), "swarf.log")
	if err := os.Mkdir(path+".1", 0o700); err != nil {
		t.Fatal(err)
	}
	write(t, path, 1, 7)
	expect(t, path, "07\n")
}
