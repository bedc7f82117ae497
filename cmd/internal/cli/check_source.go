package cli

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"swarf/cmd/internal/config"
	"swarf/ingest"
	"swarf/internal/suggest"
	"swarf/pipeline"
)

// source reports what a source showed.
func (cmd *checkCmd) source(out *checklist, s config.Source, p probe, rules pipeline.Config) {
	subject := "source " + s.Name + ": "
	if p.err != nil {
		out.line("FAIL", subject+p.err.Error())
		return
	}
	out.line("ok", subject+p.report.Summary)
	switch skew := p.report.Skew; {
	case skew == nil:
		out.line("", "clock skew: not known")
	case skew.Abs() > 5*time.Second:
		out.line("warn", fmt.Sprintf("%sclock skew %v; rows keep the machine's time, so set its clock if they must line up with others",
			subject, skew.Round(time.Second)))
	default:
		out.line("", fmt.Sprint("clock skew: ", skew.Round(time.Millisecond)))
	}
	for _, warning := range p.report.Warnings {
		out.line("warn", subject+warning)
	}
	if p.report.Catalog == nil {
		return
	}
	if err := s.Machines.Fit(p.report.Catalog); err != nil {
		out.line("FAIL", subject+suggest.Extend(err).Error())
	}
	byDevice := map[*ingest.Device][]*ingest.Item{}
	for _, it := range p.report.Catalog.Items {
		byDevice[it.Device] = append(byDevice[it.Device], it)
	}
	for _, d := range p.report.Catalog.Devices {
		items := byDevice[d]
		series := 0
		for _, it := range items {
			if it.Representation == ingest.TimeSeries {
				series++
			}
		}
		out.line("", fmt.Sprintf("device %s: %s, %s", d.Name, counted(len(items), "item"), counted(series, "time series")))
		checkPaths(out, d, s.Machines.Paths(d))
		cmd.listItems(out, items, rules)
		for _, it := range items {
			for _, problem := range rules.SpectrumProblems(it) {
				out.line("warn", fmt.Sprintf("%sitem %s of %s: %s", subject, it.ID, d.Name, problem))
			}
		}
	}
}

// listItems prints a table of the items, and of what the rules do with each.
func (cmd *checkCmd) listItems(out *checklist, items []*ingest.Item, rules pipeline.Config) {
	var rows []string
	for _, it := range items {
		treatments := rules.WindowNames(it)
		for _, name := range rules.SpectrumNames(it) {
			treatments = append(treatments, "spectrum "+name+rangeOf(rules.Thirds(it, name)))
		}
		if rules.Excludes(it) {
			treatments = append(treatments, "samples left out")
		}
		if len(treatments) == 0 && cmd.Brief {
			continue
		}
		cells := []string{it.ID, it.Name, it.Type, it.Units, kindOf(it), strings.Join(treatments, ", ")}
		for i := range cells {
			cells[i] = printable(cells[i])
		}
		rows = append(rows, strings.Join(cells, "\t"))
	}
	if len(rows) == 0 {
		return
	}
	table := tabwriter.NewWriter(out.w, 0, 0, 2, ' ', 0)
	for _, row := range append([]string{"item\tname\ttype\tunits\tkind\twindows"}, rows...) {
		fmt.Fprintln(table, "       ", row)
	}
	table.Flush()
}

// rangeOf says which third octaves there are, since the segment leaves out the lowest.
func rangeOf(thirds []pipeline.Band) string {
	if len(thirds) == 0 {
		return ""
	}
	return fmt.Sprintf(" (thirds %s to %s Hz)", thirds[0].Name, thirds[len(thirds)-1].Name)
}

func kindOf(it *ingest.Item) string {
	switch {
	case it.Representation != ingest.TimeSeries:
		return strings.ToLower(string(it.Category))
	case it.SampleRate > 0:
		return fmt.Sprintf("time series at %g Hz", it.SampleRate)
	}
	return "time series"
}
