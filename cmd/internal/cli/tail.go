package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"swarf/cmd/internal/config"
	"swarf/encode"
	"swarf/ingest"
	"swarf/internal/suggest"
	"swarf/sink/kafka"
)

// sinceMargin is how long before --since the reading begins. Kafka finds a
// message by when it came, and a machine's clock may be ahead of the broker's.
const sinceMargin = 15 * time.Minute

type tailCmd struct {
	Table string `arg:"" enum:"${tables}" help:"One of ${enum}."`
	fileFlag
	kafkaFlags
	Format    *string  `enum:"narrow,table,jsonl,csv" placeholder:"FORMAT" help:"narrow (the default on a terminal), table (the default elsewhere), jsonl or csv."`
	Columns   []string `placeholder:"NAME" help:"Only these columns, in this order. An item also has a name and units."`
	Sources   []string `placeholder:"GLOB" help:"Only the sources whose name matches."`
	Items     []string `placeholder:"GLOB" help:"Only the items whose id, name or type matches."`
	Since     *string  `placeholder:"WHEN" help:"Begin with the rows of 15m, 8h or 7d ago, or of 2026-01-05T06:00:00Z, by their own time."`
	FromStart bool     `help:"Begin with the oldest message. The items table always does."`
	ToEnd     bool     `help:"Print what is there and stop, instead of following."`
}

func (*tailCmd) Help() string {
	return `It prints new rows as they come, until Ctrl-C.

Examples:

  swarf tail windows --kafka broker:9092 --items 'vib_*'
  swarf tail alarms --kafka broker:9092 --since 8h --columns start,device,text
  swarf tail events --kafka broker:9092 --to-end --format csv > events.csv`
}

func (cmd *tailCmd) Run(e *env) error {
	c, err := cmd.parse()
	if err != nil {
		return err
	}
	cmd.apply(c)
	if len(c.Kafka.Brokers) == 0 || c.Kafka.IsEmbedded() {
		const advice = "give the broker's address with --kafka HOST:PORT; a swarf with an embedded broker prints it at the start"
		return usageError{errors.Join(c.CheckParsed(), errors.New(advice))}
	}
	if err := c.CheckKafka(); err != nil {
		return usageError{err}
	}
	names := &itemNames{env: e, cluster: c.Kafka.Config, known: map[encode.ItemKey]encode.ItemInfo{}}
	printer, err := cmd.newPrinter(e, names)
	if err != nil {
		return err
	}
	err = cmd.print(e, c.Kafka.Config, printer)
	names.warnOfNoMatch(cmd.Items)
	if errors.Is(err, context.Canceled) || errors.Is(err, syscall.EPIPE) || errors.Is(err, windowsPipeClosed) {
		return nil
	}
	if cmd.Table == encode.Spectra && errors.Is(err, kafkago.UnknownTopicOrPartition) {
		return fmt.Errorf("%w\nthis table has a topic only once the configuration has a rule under spectra", err)
	}
	return err
}

// windowsPipeClosed is ERROR_NO_DATA, which Windows gives in place of EPIPE.
const windowsPipeClosed = syscall.Errno(232)

func (cmd *tailCmd) newPrinter(e *env, names *itemNames) (*encode.Printer, error) {
	out := e.Out
	format := "table" // which scripts may rely on
	if isTerminal(out) {
		format = "narrow"
	}
	format = *cmp.Or(cmd.Format, &format)
	if isTerminal(out) && format == "csv" { // the only format that leaves text as it is
		out = printableLines{out}
	}
	printer, err := encode.NewPrinter(out, cmd.Table, format)
	if err != nil {
		return nil, usageError{err}
	}
	printer.Width = func() int { return lineWidth(e.Out) }
	printer.Describe = names.of
	if len(cmd.Items) > 0 {
		printer.Keep = func(key encode.ItemKey) bool { return names.matches(key, cmd.Items) }
	}
	if err := printer.Select(cmd.Columns); err != nil {
		return nil, usagef("--columns: %w", suggest.Extend(err))
	}
	if cmd.Since != nil {
		printer.Since, err = parseSince(*cmd.Since, time.Now())
		if err != nil {
			return nil, usagef("--since: %w", err)
		}
	}
	return printer, nil
}

// parseSince reads a length of time before now, or a time. Without a zone that is UTC, as tail prints it.
func parseSince(text string, now time.Time) (time.Time, error) {
	if d, err := config.ParseDuration(text); err == nil && d >= 0 {
		return now.Add(-d), nil
	}
	for _, clock := range []string{"", "T15:04", "T15:04:05", "T15:04Z07:00", "T15:04:05Z07:00"} {
		if t, err := time.Parse(time.DateOnly+clock, strings.Replace(text, " ", "T", 1)); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is neither a length of time, such as 15m or 7d, nor a time, such as 2026-01-05 or 2026-01-05T06:00:00+01:00", text)
}

func (cmd *tailCmd) options(e *env, since time.Time) kafka.ConsumeOptions {
	// Without a flag, stopping at the end would print nothing.
	options := kafka.ConsumeOptions{FromStart: cmd.FromStart || cmd.ToEnd || cmd.Table == encode.Items, ToEnd: cmd.ToEnd, Log: e.log}
	if cmd.Since != nil && !cmd.FromStart {
		options.FromStart = true
		options.Since = slices.MinFunc([]time.Time{since, time.Now()}, time.Time.Compare).Add(-sinceMargin)
	}
	return options
}

func (cmd *tailCmd) print(e *env, cluster kafka.Config, printer *encode.Printer) error {
	unreadable := 0
	wanted := map[string]bool{} // by source
	err := kafka.Consume(e.ctx, cluster, cmd.Table, cmd.options(e, printer.Since), func(m kafka.Received) error {
		if len(cmd.Sources) > 0 {
			source, _, _ := strings.Cut(string(m.Key), "/") // in items, more follows
			wanted[source] = ingest.MatchAny(cmd.Sources, source)
			if !wanted[source] {
				return nil
			}
		}
		if len(m.Value) == 0 {
			return nil
		}
		err := printer.Write(m.Value)
		if _, ok := errors.AsType[*encode.MessageError](err); ok {
			unreadable++
			e.log.Warn("skipped a message", "partition", m.Partition, "offset", m.Offset, "error", err)
			return nil
		}
		return err
	})
	if len(wanted) > 0 && !slices.Contains(slices.Collect(maps.Values(wanted)), true) {
		sources := slices.Sorted(maps.Keys(wanted))
		e.log.Warn("--sources matches no source of this table"+suggest.Hint(cmd.Sources[0], sources), "sources", strings.Join(sources, ","))
	}
	if err == nil && unreadable > 0 {
		err = errors.New(counted(unreadable, "message") + " could not be read")
	}
	return errors.Join(err, printer.Close())
}
