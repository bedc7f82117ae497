//go:build interop

package ua_test

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"

	"swarf/bench/fixture"
	"swarf/sink/kafka"
	"swarf/sink/kafka/embedded"
)

// product is the real binary, with a broker and a state folder that outlast it.
type product struct {
	*testing.T
	process              *fixture.Process
	broker, url          string // the second of its own OPC UA server
	configuration, state string
	metrics              string // the URL

	// meanwhile, unless nil, is called again and again while rows are awaited.
	meanwhile func()
}

// With this grace, a value keeps its own time although a busy computer has held it up.
// The tests never wait for the grace to pass: a later value closes their rows.
const configuration = `
grace: 1m
sources: [%s]
kafka: {brokers: [%q], linger: 20ms}
opcua: {listen: %q}
http: {listen: %q}
state: %q
`

func startProduct(t *testing.T, source string, args ...any) *product {
	broker, err := embedded.Start(embedded.Options{})
	must(t, err)
	t.Cleanup(broker.Close)
	dir := t.TempDir()
	listen := fixture.FreeAddr(t)
	web := fixture.FreeAddr(t)
	p := &product{T: t, broker: broker.Addr(), url: "opc.tcp://" + listen, metrics: "http://" + web + "/metrics"}
	p.configuration = filepath.Join(dir, "swarf.yaml")
	p.state = filepath.Join(dir, "state")
	text := fmt.Appendf(nil, configuration, fmt.Sprintf(source, args...), p.broker, listen, web, p.state)
	must(t, os.WriteFile(p.configuration, text, 0o600))
	p.start()
	p.process.Await(t, "created Kafka topics")
	return p
}

func (p *product) start() {
	p.process = fixture.Start(p.T, fixture.Swarf(p.T, "run", "-c", p.configuration))
}

// stop returns once all rows are in Kafka.
func (p *product) stop() {
	p.Helper()
	p.process.Signal(p.T, os.Interrupt)
	p.process.Output(p.T)
}

// advice waits for a line in the log, and returns the pattern's group.
func (p *product) advice(pattern string) string {
	p.Helper()
	return p.process.Find(p.T, pattern)
}

// row holds a time as a time.Time, a number as a float64 or int64, and a null as nil.
type row map[string]any

func (r row) time(column string) time.Time { return r[column].(time.Time) }

// has reports whether the row agrees with each column of another.
func (r row) has(columns row) bool {
	for name, value := range columns {
		if r[name] != value {
			return false
		}
	}
	return true
}

// rows returns those rows of a table so far that have the given columns.
func (p *product) rows(table string, columns row) (rows []row) {
	p.Helper()
	config := kafka.Config{Brokers: []string{p.broker}}
	must(p.T, kafka.Consume(p.Context(), config, table, kafka.ConsumeOptions{FromStart: true, ToEnd: true}, func(m kafka.Received) error {
		reader, err := ipc.NewReader(bytes.NewReader(m.Value))
		if err != nil {
			return err
		}
		defer reader.Release()
		for reader.Next() {
			rows = append(rows, rowsOf(reader.Record())...)
		}
		return reader.Err()
	}))
	return slices.DeleteFunc(rows, func(r row) bool { return !r.has(columns) })
}

func rowsOf(record arrow.Record) []row {
	rows := make([]row, record.NumRows())
	for i := range rows {
		rows[i] = row{}
		for j, column := range record.Columns() {
			value := column.GetOneForMarshal(i)
			if text, ok := value.(string); ok {
				value = strings.Clone(text)
			}
			if times, ok := column.(*array.Timestamp); ok && value != nil {
				value = times.Value(i).ToTime(arrow.Nanosecond)
			}
			rows[i][record.ColumnName(j)] = value
		}
	}
	return rows
}

// await waits until a table has a row with the columns of each that is wanted.
func (p *product) await(table string, wanted ...row) {
	p.Helper()
	var rows []row
	missing := slices.Clone(wanted)
	defer func() {
		if len(missing) > 0 && !p.Skipped() {
			p.Logf("%s lacks\n%sIts last rows are\n%s", table, lines(missing), lines(rows[max(0, len(rows)-20):]))
		}
	}()
	fixture.Eventually(p.T, table+" has the rows", func() bool {
		if p.meanwhile != nil {
			p.meanwhile()
		}
		rows = p.rows(table, nil)
		missing = slices.DeleteFunc(missing, func(want row) bool {
			return slices.ContainsFunc(rows, func(r row) bool { return r.has(want) })
		})
		return len(missing) == 0
	})
}

// expect checks that the rows which have some columns are these and no more, in order.
func (p *product) expect(table string, columns row, want ...row) {
	p.Helper()
	got := p.rows(table, columns)
	if !slices.EqualFunc(got, want, row.has) {
		p.Errorf("the rows of %s with %v are\n%s\nwant\n%s", table, columns, lines(got), lines(want))
	}
}

func lines(rows []row) (text string) {
	for _, r := range rows {
		r = maps.Clone(r)
		maps.DeleteFunc(r, func(_ string, value any) bool { return value == nil })
		text += fmt.Sprintln(r)
	}
	return text
}
