//go:build interop

package recipes

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"swarf/bench/fixture"
	"swarf/encode"
)

const archiveScript = "docs/recipes/archive.py"

func testArchiveThroughKills(t *testing.T, p *plant) {
	folder := t.TempDir()
	args := []string{fixture.Path(t, archiveScript), p.addr, folder}
	files := func() int {
		found, _ := filepath.Glob(filepath.Join(folder, "*", "*.parquet"))
		return len(found)
	}

	// Each file has two calls of fsync: one before it gets its name, and one after.
	for _, fsyncs := range []int{1, 2, 9, 14, 21} {
		before := files()
		killed := fixture.Start(t, fixture.Python(t, slices.Concat([]string{"killed.py", strconv.Itoa(fsyncs)}, args, []string{"--to-end", "--every", "0"})...))
		if status := killed.Wait(t); status == 0 || files() != before+fsyncs/2 {
			t.Fatalf("at fsync %d it ended with %d, and %d files became %d", fsyncs, status, before, files())
		}
	}
	fixture.Start(t, fixture.Python(t, append(args, "--to-end")...)).Output(t)
	all := files()
	fixture.Start(t, fixture.Python(t, append(args, "--to-end")...)).Output(t)
	if files() != all {
		t.Errorf("with nothing new, %d files became %d", all, files())
	}
	for i, got := range archived(t, folder, encode.Tables()...) {
		table := encode.Tables()[i]
		checkRows(t, table, got, p.rows[table])
	}
}

func testArchiveOfALogThatChanges(t *testing.T, p *plant) {
	const topic = "changing.gaps"
	folder := t.TempDir()
	args := []string{fixture.Path(t, archiveScript), p.addr, folder, "--prefix", "changing"}
	archive := func() (log string) {
		python := fixture.Start(t, fixture.Python(t, append(args, "--to-end")...))
		python.Output(t)
		return python.Stderr()
	}
	// Message n has the plant's gap, under an id of its own.
	gap := p.read(t, "swarf.gaps")[0]
	send := func(numbers ...int) {
		var messages []*kgo.Record
		for _, n := range numbers {
			id := kgo.RecordHeader{Key: "swarf.id", Value: []byte("a-" + strconv.Itoa(n))}
			messages = append(messages, &kgo.Record{Value: gap.Value, Headers: []kgo.RecordHeader{id}})
		}
		p.write(t, topic, messages...)
	}
	check := func(when string, messages int) {
		checkRows(t, "the archive "+when, archived(t, folder, encode.Gaps)[0], slices.Repeat(p.rows[encode.Gaps], messages))
	}

	p.createTopic(t, topic)
	send(1, 2, 3, 4)
	archive()
	p.createTopic(t, topic)
	send(4, 5)
	archive()
	p.createTopic(t, topic)
	send(6, 7, 5, 8)
	archive()
	check("of a log that was made anew, shorter and then longer", 8)

	send(9, 10, 11)
	p.expire(t, topic, 6)
	p.write(t, topic, &kgo.Record{Value: []byte("hello")}, &kgo.Record{Value: p.read(t, "swarf.runs")[0].Value})
	log := archive()
	for _, text := range []string{"offsets 4 to 5 expired", "offset 7 is kept as", "offset 8 is kept as"} {
		if !strings.Contains(log, text) {
			t.Errorf("the log lacks %q:\n%s", text, log)
		}
	}
	if kept, err := os.ReadFile(filepath.Join(folder, "gaps-0-7.unreadable")); string(kept) != "hello" {
		t.Errorf("the stranger's message is kept as %q: %v", kept, err)
	}

	following := fixture.Start(t, fixture.Python(t, append(args, "--every", "0")...))
	send(12)
	fixture.Eventually(t, "the archive follows", func() bool {
		_, err := os.Stat(filepath.Join(folder, "gaps", "0-000000005.parquet"))
		return err == nil
	})
	second := fixture.Start(t, fixture.Python(t, append(args, "--to-end")...))
	if second.Wait(t) == 0 || !strings.Contains(second.Stderr(), "another archive.py") {
		t.Errorf("a second archiver was not refused: %s", second.Stderr())
	}
	following.Kill()
	check("after two messages expired", 10)

	// After a broker's loss, a batch that was in flight may overtake those that are sent again.
	p.createTopic(t, topic)
	send(14, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
	fixture.Start(t, fixture.Python(t, append(args, "--to-end", "--every", "0")...)).Output(t)
	check("after all was sent again", 14)

	send(15, 16)
	fixture.Start(t, fixture.Python(t, slices.Concat([]string{"endless.py"}, args, []string{"--to-end"})...)).Output(t)
	check("of a topic that keeps growing", 16)
}

// archived returns the rows of each table in an archive.
func archived(t *testing.T, folder string, tables ...string) [][]row {
	args := []string{"archived.py"}
	for _, table := range tables {
		args = append(args, filepath.Join(folder, table))
	}
	return parseLines[[]row](t, fixture.Start(t, fixture.Python(t, args...)).Output(t))
}
