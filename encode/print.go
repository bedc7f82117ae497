package encode

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/memory"
)

// Printer writes one table's messages as text.
type Printer struct {
	// Keep, if set, chooses the rows to print by their item, in a table that has one.
	Keep func(ItemKey) bool

	// Describe, if set, gives a name and units for each item. The formats table
	// and narrow show them, and any format does where Select names them.
	Describe func(ItemKey) ItemInfo

	// Since, if set, leaves out the rows that lie wholly before it.
	Since time.Time

	// Width, if set, tells the narrow format how many cells a line has now. The default is 80.
	Width func() int

	w        io.Writer
	table    string
	format   string
	own      []string // the table's columns
	selected []string
	columns  []string // as printed; nil until the first call that prints
	widths   []int    // of the table format's columns, as last printed
	narrow   *narrow
	buf      []byte
}

// NewPrinter returns a printer of "jsonl", "csv", "table" or "narrow". The last
// is for people only: it rounds, cuts and leaves out columns to fit a terminal.
func NewPrinter(w io.Writer, table, format string) (*Printer, error) {
	if !slices.Contains([]string{"jsonl", "csv", "table", "narrow"}, format) {
		return nil, fmt.Errorf("unknown format %q: choose narrow, table, jsonl or csv", format)
	}
	p := &Printer{w: w, table: table, format: format}
	for _, f := range schema(table).Fields() {
		p.own = append(p.own, f.Name)
	}
	return p, nil
}

// Select prints only these columns, in this order. Call it after Describe is
// set, and before Write.
func (p *Printer) Select(columns []string) error {
	for i, name := range columns {
		if !slices.Contains(p.available(), name) {
			err := fmt.Errorf("%s has no column %q: choose from %s", p.table, name, strings.Join(p.available(), ", "))
			return unknownNameError{err, name, p.available()}
		}
		if slices.Index(columns, name) < i {
			return fmt.Errorf("%s is named twice", name)
		}
	}
	p.selected = slices.Clone(columns)
	return nil
}

// unknownNameError lets the caller suggest one of the names that are known.
type unknownNameError struct {
	error
	name  string
	known []string
}

func (e unknownNameError) UnknownName() (name string, known []string) { return e.name, e.known }

// available returns the table's columns, and those that Describe adds.
func (p *Printer) available() []string {
	item := slices.Index(p.own, "item")
	if p.Describe == nil || p.table == Items || item < 0 {
		return p.own
	}
	return slices.Insert(slices.Clone(p.own), item+1, "name", "units")
}

// MessageError says that a message cannot be read. Later ones still may be.
type MessageError struct{ Cause error }

func (e *MessageError) Error() string { return e.Cause.Error() }

// Write prints a message's rows.
func (p *Printer) Write(message []byte) error {
	p.begin()
	whole := len(p.buf)
	err := decode(p.table, message, func(r arrow.Record) error {
		rows := p.rowsOf(r)
		if len(rows) == 0 {
			return nil
		}
		columns := p.columnsOf(r)
		switch p.format {
		case "jsonl":
			p.jsonLines(columns, rows)
		case "csv":
			p.csv(columns, rows)
		case "narrow":
			p.buf = p.narrow.append(p.buf, r, columns, rows, p.width())
		default:
			p.aligned(columns, rows)
		}
		whole = len(p.buf)
		return nil
	})
	if _, err := p.w.Write(p.buf[:whole]); err != nil {
		return err
	}
	if err != nil {
		return &MessageError{err}
	}
	return nil
}

// Close gives a CSV without rows its header, and leaves the writer open.
func (p *Printer) Close() error {
	p.begin()
	_, err := p.w.Write(p.buf)
	return err
}

// begin empties the buffer. The first time, it settles the columns and adds a CSV's header.
func (p *Printer) begin() {
	p.buf = p.buf[:0]
	if p.columns != nil {
		return
	}
	switch {
	case p.format == "narrow":
		p.narrow = newNarrow(p.table, p.available(), p.selected)
		p.columns = p.narrow.names()
	case len(p.selected) > 0:
		p.columns = p.selected
	case p.format == "table":
		p.columns = p.available()
	default:
		p.columns = p.own
	}
	if p.format == "csv" {
		p.buf = append(p.buf, strings.Join(p.columns, ",")+"\n"...)
	}
}

func (p *Printer) width() int {
	if p.Width == nil {
		return defaultWidth
	}
	return p.Width()
}

// rowsOf returns the rows that Since and Keep let through.
func (p *Printer) rowsOf(r arrow.Record) (rows []int) {
	key := keys(r)
	filtersItems := p.Keep != nil && slices.Contains(p.own, "item")
	start := named(r, p.own[0]) // or time
	end := named(r, "end")
	isOld := func(row int) bool {
		return timeAt(start, row).Before(p.Since) && (end == nil || !timeAt(end, row).After(p.Since))
	}
	for row := range int(r.NumRows()) {
		if !p.Since.IsZero() && isOld(row) {
			continue
		}
		if !filtersItems || p.Keep(key(row)) {
			rows = append(rows, row)
		}
	}
	return rows
}

// columnsOf returns the columns to print.
func (p *Printer) columnsOf(r arrow.Record) []arrow.Array {
	columns := make([]arrow.Array, len(p.columns))
	for i, name := range p.columns {
		columns[i] = named(r, name)
		if !slices.Contains(p.own, name) {
			columns[i] = p.described(r, name)
		} else if columns[i] == nil { // the message is older than the column
			columns[i] = array.MakeArrayOfNull(memory.DefaultAllocator, arrow.BinaryTypes.String, int(r.NumRows()))
		}
	}
	return columns
}

// described makes the column "name" or "units".
func (p *Printer) described(r arrow.Record, name string) arrow.Array {
	key := keys(r)
	column := array.NewStringBuilder(memory.DefaultAllocator)
	for row := range int(r.NumRows()) {
		info := p.Describe(key(row))
		text := info.Name
		if name == "units" {
			text = info.Units
		}
		if text == "" {
			column.AppendNull()
		} else {
			column.Append(text)
		}
	}
	return column.NewArray()
}

func (p *Printer) jsonLines(columns []arrow.Array, rows []int) {
	for _, row := range rows {
		p.buf = append(appendObject(p.buf, p.columns, columns, row, appendLinesFloat), '\n')
	}
}

func (p *Printer) csv(columns []arrow.Array, rows []int) {
	for _, row := range rows {
		for _, column := range columns {
			p.buf = append(appendCSV(p.buf, column, row), ',')
		}
		p.buf[len(p.buf)-1] = '\n'
	}
}
