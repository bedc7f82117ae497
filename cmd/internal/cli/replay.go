package cli

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/engine"
	"swarf/ingest/mtconnect"
	"swarf/ingest/recording"
)

type replayCmd struct {
	Files []string `arg:"" name:"file" help:"Streams documents, saved streams or SHDR logs, gzipped or not; folders; - for standard input."`

	Devices      string `placeholder:"FILE" help:"The device model. Without it, items are inferred from the documents."`
	Device       string `placeholder:"NAME" help:"Whose SHDR log this is, if the model has several devices."`
	TimeZone     string `default:"UTC" placeholder:"ZONE" help:"The zone of times that name none (default UTC)."`
	NativeScale  string `enum:"divide,multiply" default:"divide" placeholder:"HOW" help:"divide (default) or multiply SHDR values by nativeScale."`
	Encoding     string `placeholder:"NAME" help:"The code page of an SHDR log that is not UTF-8, such as Shift_JIS."`
	NumericTime  string `enum:"relative,unix_s,unix_ms,unix_us,unix_ns" default:"relative" placeholder:"KIND" help:"What a log's timestamp is if it is a number: relative (milliseconds; default), unix_s, unix_ms, unix_us or unix_ns."`
	NoConversion bool   `help:"Take a log's values as they come, like ConversionRequired = no in agent.cfg."`
	Name         string `default:"replay" placeholder:"NAME" help:"The source column (default ${default})."`

	fileFlag
	kafkaFlags
	messageFlags
	Out    string `placeholder:"DIR" help:"Write DIR/<table>.arrows, .jsonl or .csv, in place of Kafka."`
	Format string `enum:",arrow,jsonl,csv" default:"" placeholder:"FORMAT" help:"For --out: arrow (default), jsonl or csv."`
}

func (*replayCmd) Help() string {
	return `It writes the tables to files with --out, or else to Kafka. Of a configuration
it takes the windows, the spectra, the plant and Kafka.

Examples:

  swarf replay sample.xml --devices Devices.xml --out tables --format csv
  swarf replay adapter.log --devices Devices.xml --kafka broker:9092`
}

func (cmd *replayCmd) Run(e *env) error {
	c, err := cmd.load()
	if err != nil {
		return err
	}
	source, err := cmd.open(e)
	if err != nil {
		return usageError{err}
	}
	notes := notes{}
	replay := engine.Replay{
		Name: cmd.Name, Recording: source, Config: c, Log: e.log, OnNote: notes.add,
		Out: cmd.Out, Format: cmp.Or(cmd.Format, "arrow"),
	}
	stopBar := showProgress(e.Err, source.Progress)
	status, err := replay.Run(e.ctx)
	stopBar()
	summarize(e.Err, status, notes)
	if e.ctx.Err() != nil {
		err = errors.Join(err, errors.New("interrupted before the end of the input"))
	}
	return err
}

func (cmd *replayCmd) load() (*config.Config, error) {
	c, err := cmd.parse()
	if err != nil {
		return nil, err
	}
	cmd.kafkaFlags.apply(c)
	cmd.messageFlags.apply(c)
	var errs []error
	switch {
	case cmd.Out != "" && len(cmd.Kafka) > 0, cmd.Out == "" && len(c.Kafka.Brokers) == 0:
		errs = append(errs, errors.New("give either --out DIR or --kafka HOST:PORT"))
	case cmd.Out == "" && cmd.Format != "":
		errs = append(errs, errors.New("--format goes with --out"))
	}
	if err := config.CheckName(cmd.Name); err != nil {
		errs = append(errs, fmt.Errorf("--name: %w", err))
	}
	toKafka := cmd.Out == "" && len(c.Kafka.Brokers) > 0
	if err := errors.Join(c.CheckReplay(toKafka), errors.Join(errs...)); err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

func (cmd *replayCmd) open(e *env) (*recording.Source, error) {
	settings := recording.Config{
		Paths: cmd.Files, Stdin: e.In, Device: cmd.Device, Encoding: cmd.Encoding,
		MultiplyScale: cmd.NativeScale == "multiply", Log: e.log,
		NoConversion: cmd.NoConversion, UnixTime: config.UnixTimeUnit(cmd.NumericTime),
	}
	var err error
	settings.Zone, err = time.LoadLocation(cmd.TimeZone)
	if err != nil {
		return nil, fmt.Errorf("--time-zone: %q is no time zone, such as UTC or Europe/Berlin", cmd.TimeZone)
	}
	if cmd.Devices != "" {
		settings.Catalog, err = mtconnect.LoadDevices(cmd.Devices)
		if err != nil {
			return nil, err
		}
	}
	return recording.New(settings)
}
