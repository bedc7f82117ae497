package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/engine"
	"swarf/cmd/internal/reader"
	"swarf/sink/kafka"
)

// checkTimeout bounds the look at one source, or at Kafka.
const checkTimeout = 30 * time.Second

type checkCmd struct {
	runFlags
	Offline bool `help:"Check the configuration and its files, and connect to nothing."`
	Brief   bool `help:"Leave out the items that get no window."`

	For time.Duration `hidden:""` // so that a call of "swarf run" can be checked as it is
}

func (*checkCmd) Help() string {
	return `It reaches each source and Kafka, and judges the state folder and the ports. It
fails where "swarf run" would, and writes nothing.

` + runFlagsHelp + `

Examples:

  swarf check --mtconnect agent:5000 --kafka broker:9092
  swarf check -c swarf.yaml --offline`
}

// probe is what one source showed.
type probe struct {
	reader reader.Reader
	report reader.Report
	err    error
}

func (cmd *checkCmd) Run(e *env) error {
	c, err := cmd.load()
	if err != nil {
		return err
	}
	if cmd.State == nil {
		installedService().useState(cmd.Config, c)
		if err := installedService().becomeUser(c); err != nil {
			return err
		}
	}
	probes, err := newProbes(c)
	if err != nil {
		return usageError{err}
	}
	out := &checklist{w: e.Out}
	out.line("ok", "configuration: "+counted(len(c.Sources), "source")+", "+counted(len(c.Windows), "window rule"))
	if cmd.Offline {
		return nil
	}
	checkHost(out, c)
	findings := probeAll(e.ctx, c, probes)

	var models []engine.Model
	for i, s := range c.Sources {
		cmd.source(out, s, probes[i], c.Pipeline(s.Name))
		if catalog := probes[i].report.Catalog; catalog != nil {
			models = append(models, engine.Model{Source: s, Catalog: catalog})
		}
	}
	if len(models) == len(probes) {
		for _, warning := range engine.UnmatchedPatterns(c, models) {
			out.line("warn", warning)
		}
	}
	for _, f := range findings {
		out.finding(f)
	}
	if out.failures > 0 {
		return errors.New(counted(out.failures, "check") + " failed")
	}
	return nil
}

// newProbes makes each source's reader, which finds what is wrong inside the source's files.
func newProbes(c *config.Config) ([]probe, error) {
	probes := make([]probe, len(c.Sources))
	// The report tells all, so the readers' own logs would only repeat it.
	options := reader.Options{Config: c, Log: slog.New(slog.DiscardHandler)}
	var errs []error
	for i, s := range c.Sources {
		var err error
		probes[i].reader, err = reader.New(s, options)
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: source %s: %w", c.Place(fmt.Sprintf("sources[%d]", i)), s.Name, err))
		}
	}
	return probes, errors.Join(errs...)
}

// probeAll fills in the probes, and returns what Kafka showed.
func probeAll(ctx context.Context, c *config.Config, probes []probe) (findings []kafka.Finding) {
	var group errgroup.Group
	group.SetLimit(64)
	withTimeout := func(f func(context.Context)) {
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, checkTimeout)
			defer cancel()
			f(ctx)
			return nil
		})
	}
	if c.Kafka.IsEmbedded() {
		findings = []kafka.Finding{{Subject: "the embedded broker", Detail: "it keeps nothing", Advice: "name a real one with --kafka"}}
	} else {
		withTimeout(func(ctx context.Context) { findings = kafka.Check(ctx, engine.Cluster(c)) })
	}
	for i := range probes {
		withTimeout(func(ctx context.Context) { probes[i].report, probes[i].err = probes[i].reader.Check(ctx) })
	}
	_ = group.Wait() // the results hold the failures
	return findings
}

// checklist prints results and counts the failures.
type checklist struct {
	w        io.Writer
	failures int
}

func (c *checklist) line(verdict, text string) {
	if verdict == "FAIL" {
		c.failures++
	}
	fmt.Fprintf(c.w, "%-4s  %s\n", verdict, printable(strings.ReplaceAll(text, "\n", "; ")))
}

func (c *checklist) finding(f kafka.Finding) {
	verdict := "ok"
	if f.Failed {
		verdict = "FAIL"
	} else if f.Advice != "" {
		verdict = "warn"
	}
	c.line(verdict, f.Subject+": "+f.Detail)
	if f.Advice != "" {
		c.line("", "try: "+f.Advice)
	}
}
