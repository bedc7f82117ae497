package cli

import (
	"time"

	"swarf/bench"
)

type benchCmd struct {
	Pipeline benchPipelineCmd `cmd:"" default:"withargs" help:"From agents to Kafka, beside three baselines. This is the default: 'swarf bench' alone takes about three minutes."`
	OPCUA    benchOPCUACmd    `cmd:"" name:"opcua" help:"The OPC UA server."`
	Isel     benchIselCmd     `cmd:"" help:"Reading an isel control."`

	Baseline   benchBaselineCmd   `cmd:"" hidden:""`
	FromMemory benchFromMemoryCmd `cmd:"" hidden:""`
}

func (*benchCmd) Help() string {
	return benchHelp + "\n\nRun \"swarf bench pipeline --help\" for the flags."
}

// benchProfile is where --profile writes.
const benchProfile = "swarf-bench.pprof"

const benchHelp = `Runs this binary and three baselines as child processes, and audits every sample
that they deliver. By default it runs vibration, latency and short forms of
plant and conditions. The scenarios are:

  vibration     time series in XML, beside a bare loop, plain Arrow and JSON
  uncompressed  the same without compression
  shdr, json    the same in other protocols
  waveform      the same as arrays over OPC UA
  digits        values of 17 digits
  spectra       third octaves every second, in place of the raw samples
  single        one value an observation, as a mill sends them
  scaling       two cores against one, from memory
  processes     two processes into the same topics
  latency       to Kafka and to an OPC UA client, at 1 M samples/s
  memory        at full speed, --for a time
  plant         1, 200 and 1,000 lathes in real time: bytes, cores, memory
  watched       200 of them with an OPC UA client, for which no document waits
  conditions    the latency of an alarm to Kafka, among 200 lathes
  all           all of the above
  kills         SIGKILL again and again, against an unbroken run
  spool         the spool's share of CPU time
  backlog       1 GiB spooled in an outage, then drained
  chaos         kills, spool and backlog

Examples:

  swarf bench
  swarf bench all --report bench.html
  swarf bench vibration --channels 4 --rate 50000 --kafka broker:9092
  swarf bench plant --machines 50 --beside ./swarf-old
  swarf bench --recording sample.xml --devices probe.xml
  swarf bench chaos`

type benchPipelineCmd struct {
	Scenarios []string `arg:"" optional:"" name:"scenario" help:"What to measure."`

	Sources     int     `default:"1" placeholder:"N" help:"Agents to read at once (default ${default})."`
	Channels    int     `default:"16" placeholder:"N" help:"Time series of each agent (default ${default})."`
	Rate        float64 `default:"10000" placeholder:"HZ" help:"Their sample rate (default ${default})."`
	Block       int     `default:"1000" placeholder:"N" help:"Samples an observation (default ${default})."`
	Compression string  `enum:"zstd,lz4,none" default:"zstd" placeholder:"CODEC" help:"zstd (default), lz4 or none."`
	Recording   string  `placeholder:"FILE" help:"Measure an agent's saved documents or an SHDR log as a plant, or a text file with a column of numbers for each channel."`
	Devices     string  `placeholder:"FILE" help:"The recording's device model. An SHDR log needs one."`
	Device      string  `placeholder:"NAME" help:"Whose SHDR log it is, if the model has several devices."`

	Machines []int         `placeholder:"N" help:"The sizes of the plants (default 1, 200 and 1000; with no scenario named, 1 and 200)."`
	Interval time.Duration `placeholder:"DURATION" help:"The interval that swarf asks a plant's agents for (default swarf's own)."`
	Beside   string        `placeholder:"FILE" help:"Also measure this other build of swarf, in vibration, single, latency and plant."`

	Samples int64         `placeholder:"N" help:"Samples for swarf in one run (default about 30000000; 100000000 for kills)."`
	For     time.Duration `placeholder:"DURATION" help:"The length of a run by the clock (default 5s for latency, 15s for plant, 1m for memory)."`
	Repeats int           `default:"3" placeholder:"N" help:"Runs of each measurement (default ${default})."`
	Kills   int           `default:"1000" placeholder:"N" help:"The SIGKILLs of the scenario kills (default ${default})."`

	Kafka []string `placeholder:"HOST:PORT" help:"Use this cluster, not the embedded broker. Topics named swarf-bench-* are created and deleted."`
	State string   `placeholder:"DIR" help:"Put the spools on this disk (default the temporary folder)."`

	JSON    bool   `name:"json" help:"Print JSON in place of the table."`
	Report  string `placeholder:"FILE.html" help:"Also write a page with charts."`
	Profile bool   `help:"Also show where the time goes, and write swarf-bench.pprof."`
}

func (*benchPipelineCmd) Help() string { return benchHelp }

func (cmd *benchPipelineCmd) Run(e *env) error {
	if min(cmd.Sources, cmd.Channels, cmd.Block, cmd.Repeats, cmd.Kills) < 1 || cmd.Rate == 0 {
		return usagef("--sources, --channels, --rate, --block, --repeats and --kills must each be at least 1")
	}
	options := bench.Options{
		Scenarios: cmd.Scenarios, Sources: cmd.Sources, Channels: cmd.Channels, Rate: cmd.Rate, Block: cmd.Block,
		Codec: cmd.Compression, Recording: cmd.Recording, Samples: cmd.Samples, For: cmd.For, Repeats: cmd.Repeats,
		Kills: cmd.Kills, Brokers: cmd.Kafka, Dir: cmd.State, JSON: cmd.JSON, HTML: cmd.Report,
		Machines: cmd.Machines, Interval: cmd.Interval, Beside: cmd.Beside, Devices: cmd.Devices, Device: cmd.Device,
	}
	if len(cmd.Kafka) == 1 && cmd.Kafka[0] == "embedded" {
		options.Brokers = nil
	}
	if cmd.Profile {
		options.Profile = benchProfile
	}
	if err := options.Validate(); err != nil {
		return usageError{err}
	}
	return bench.Run(e.ctx, options, e.Out, e.Err)
}
