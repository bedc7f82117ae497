package engine

import (
	"io"
	"maps"
	"slices"
	"strings"

	"swarf/cmd/internal/exposition"
	"swarf/ingest"
	"swarf/internal/rowpack"
	"swarf/sink/kafka"
	"swarf/sink/spool"
	"swarf/uaserve/server"
)

const latencyMetric = "swarf_kafka_latency_seconds"

// WriteMetrics writes the metrics in Prometheus's text format. They are read anew
// each time, so a source that is removed leaves nothing behind. The help texts are
// the reference; docs/monitoring.md lists only the names.
func (e *Engine) WriteMetrics(to io.Writer) {
	w := exposition.NewWriter(to)
	status := e.Status()
	w.Family("swarf_build_info", "Always 1. The label is swarf's version.")
	w.Sample(1, exposition.Label("version", e.options.Version))
	sources := newSourceMetrics(w, status.Sources)
	sources.writeLinks()
	sources.writeCounts()
	sources.writeGaps()
	sources.writeInputFaults()
	writeSpoolMetrics(w, status.Spool)
	writeKafkaMetrics(w, status.Kafka)
	if e.delivery != nil {
		e.delivery.writeMetrics(w)
	}
	if e.opcua.server != nil {
		writeOPCUAMetrics(w, e.opcua.server.Stats())
	}
	w.Process()
	_ = w.Flush() // fails only if the scraper has gone
}

func oneIf(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

// sourceMetrics writes the metrics that have series for each source.
type sourceMetrics struct {
	w       *exposition.Writer
	sources []SourceStatus
	labels  []string // of sources
}

func newSourceMetrics(w *exposition.Writer, sources []SourceStatus) sourceMetrics {
	m := sourceMetrics{w: w, sources: sources}
	for i := range sources {
		m.labels = append(m.labels, exposition.Label("source", sources[i].Name))
	}
	return m
}

func (m sourceMetrics) gauge(name string, value func(*SourceStatus) float64, help string) {
	m.w.Family(name, help)
	for i := range m.sources {
		m.w.Sample(value(&m.sources[i]), m.labels[i])
	}
}

func (m sourceMetrics) counter(name string, count func(*SourceStatus) uint64, help string) {
	m.gauge(name, func(s *SourceStatus) float64 { return float64(count(s)) }, help)
}

func (m sourceMetrics) writeLinks() {
	m.gauge("swarf_source_up", func(s *SourceStatus) float64 { return oneIf(s.Link != ingest.Down) },
		"1 while the source is connected, even if it is paused or its machine is UNAVAILABLE.")
	m.gauge("swarf_source_paused", func(s *SourceStatus) float64 { return oneIf(s.Paused) },
		"1 while a full spool or a slow disk has held the source up for over a second.")
	m.gauge("swarf_source_lag_observations", func(s *SourceStatus) float64 { return float64(s.Lag) },
		"Observations that the agent holds and swarf has not read, by the agent's last answer. Beyond the agent's buffer they are lost.")
	m.gauge("swarf_clock_skew_seconds", func(s *SourceStatus) float64 { return s.Skew.Seconds() },
		"How far the clock of the source's device that is furthest off is ahead of swarf's.")
	m.gauge("swarf_ring_fill_ratio", func(s *SourceStatus) float64 { return s.RingFill },
		"How full the queue behind the source's reader is. Near 1, the pipeline or the disk is the limit.")
}

func (m sourceMetrics) writeCounts() {
	m.counter("swarf_observations_total", func(s *SourceStatus) uint64 { return s.Observations },
		"Observations read. A block of a time series is one, and what a snapshot repeats is none.")
	m.counter("swarf_samples_total", func(s *SourceStatus) uint64 { return s.Samples },
		"Samples read. Each value of a time series is one.")
	m.counter("swarf_events_total", func(s *SourceStatus) uint64 { return s.Events },
		"Rows made for the events table, but for those that a snapshot repeats.")
	m.counter("swarf_windows_total", func(s *SourceStatus) uint64 { return s.Windows },
		"Rows made for the windows table.")
	m.counter("swarf_spectra_total", func(s *SourceStatus) uint64 { return s.Spectra },
		"Rows made for the spectra table.")
	m.counter("swarf_excluded_samples_total", func(s *SourceStatus) uint64 { return s.Excluded },
		"Of swarf_samples_total, those that samples.exclude left out of the samples table.")
	m.counter("swarf_late_samples_total", func(s *SourceStatus) uint64 { return s.Late },
		"Samples that came after their window had closed. They still go to the samples table.")
	m.counter("swarf_invalid_values_total", func(s *SourceStatus) uint64 { return s.Invalid },
		"Values that could not be read. Each is a row of the events table, of the kind invalid.")
	m.counter("swarf_encoded_bytes_total", func(s *SourceStatus) uint64 { return s.Bytes },
		"Bytes of the messages committed to the spool.")
	m.counter("swarf_view_skips_total", func(s *SourceStatus) uint64 { return s.ViewSkips },
		"How often OPC UA and the live page fell behind the source and skipped to the present. No row is lost by that.")
	m.counter("swarf_internal_errors_total", func(s *SourceStatus) uint64 { return s.Panics },
		"Defects of swarf's own that the source has survived. The log has their stacks.")
}

// writeGaps gives every cause a counter from 0, so that increase() sees a first gap.
// But a gap at start-up is counted before any scrape, and the counter may then read
// as it did before the restart. So alerts use the time, which differs for each gap.
func (m sourceMetrics) writeGaps() {
	causes := []ingest.Cause{
		ingest.BufferOverrun, ingest.SourceRestart, ingest.Disconnected, ingest.QueueOverflow,
		ingest.SpoolFull, ingest.SpoolDamaged, ingest.BadDocument, ingest.NotRecorded, ingest.InternalError, ingest.BrokerLost,
		ingest.NotMonitored,
	}
	labels := map[ingest.Cause]string{}
	for _, cause := range causes {
		labels[cause] = exposition.Label("cause", string(cause))
	}
	m.w.Family("swarf_gaps_total",
		"Rows made for the gaps table. increase() misses a gap at start-up, so alert on swarf_last_gap_timestamp_seconds.")
	for i := range m.sources {
		for _, cause := range causes {
			m.w.Sample(float64(m.sources[i].Gaps[cause]), m.labels[i], labels[cause])
		}
	}
	m.w.Family("swarf_last_gap_timestamp_seconds",
		"When swarf last found a gap of this cause, in Unix time by its own clock. Absent if it has found none since the source was started.")
	for i := range m.sources {
		for _, cause := range causes {
			if at, found := m.sources[i].LastGaps[cause]; found {
				m.w.Sample(float64(at.UnixMilli())/1e3, m.labels[i], labels[cause])
			}
		}
	}
}

func (m sourceMetrics) writeInputFaults() {
	m.w.Family("swarf_input_faults_total",
		"Input that a reader skipped or mended, such as an unknown_key. A kind is absent until it first occurs, and the log then names it.")
	for i := range m.sources {
		notes := m.sources[i].Notes
		for _, kind := range slices.Sorted(maps.Keys(notes)) {
			m.w.Sample(float64(notes[kind]), m.labels[i], exposition.Label("kind", kind))
		}
	}
}

func writeSpoolMetrics(w *exposition.Writer, s spool.Stats) {
	w.Single("swarf_spool_bytes", float64(s.Bytes),
		"The size of the spool's log on disk, with delivered messages that are not yet deleted.")
	w.Single("swarf_spool_limit_bytes", float64(s.Limit),
		"The setting spool_limit.")
	w.Single("swarf_spool_unsent_bytes", float64(s.Unsent),
		"What the spool holds and Kafka has not taken.")
	w.Single("swarf_spool_age_seconds", s.Age.Seconds(),
		"The age of the oldest message that Kafka has not taken, or 0.")
	w.Single("swarf_spool_full", oneIf(s.Full),
		"1 while a source waits for room in the spool or on its disk.")
}

func writeKafkaMetrics(w *exposition.Writer, k kafka.Status) {
	w.Single("swarf_kafka_up", oneIf(k.Connected),
		"1 while Kafka answers and no error keeps messages in the spool.")
	w.Single("swarf_kafka_refused", oneIf(k.Permanent),
		"1 while Kafka refuses messages until a setting or a right is changed. /readyz says which.")
	w.Single("swarf_kafka_stalled", oneIf(k.Stalled),
		"1 while Kafka answers and messages wait, but it has taken none for a minute.")
	w.Single("swarf_kafka_held_partitions", float64(k.Held),
		"Partitions whose messages wait because they keep failing. The others are still delivered.")
	w.Single("swarf_kafka_unsafe_topics", float64(k.UnsafeTopics),
		"Topics with a setting that deletes or refuses messages, such as compaction. The log names them.")
	w.Single("swarf_kafka_messages_total", float64(k.Messages),
		"Messages that Kafka has acknowledged.")
	w.Single("swarf_kafka_bytes_total", float64(k.Bytes),
		"Bytes in the values of the messages that Kafka has acknowledged.")
	w.Single("swarf_kafka_errors_total", float64(k.Errors),
		"Attempts to send that failed, also through a defect of swarf's own. Each is tried again.")
	w.Single("swarf_kafka_throttled_seconds_total", k.Throttled.Seconds(),
		"Time spent waiting because of a broker's quota.")
}

func (d *delivery) writeMetrics(w *exposition.Writer) {
	tables := slices.DeleteFunc(d.producer.LeftOut(), func(table kafka.LeftOut) bool {
		unused := table.Cause == nil && table.Messages == 0 && slices.Contains(d.kafka.OnDemand, table.Table)
		return unused && strings.HasPrefix(table.Table, rowpack.TablePrefix)
	})
	w.Family("swarf_kafka_table_left_out", "1 while Kafka refuses the topic of an optional table, whose messages are then dropped.")
	for _, table := range tables {
		w.Sample(oneIf(table.Cause != nil), exposition.Label("table", table.Table))
	}
	w.Family("swarf_kafka_left_out_messages_total", "Messages dropped because Kafka refused their optional table's topic.")
	for _, table := range tables {
		w.Sample(float64(table.Messages), exposition.Label("table", table.Table))
	}
	w.Copy(d.metrics.WritePrometheus, map[string]string{latencyMetric: "The time from the spool to Kafka's acknowledgement."})
}

func writeOPCUAMetrics(w *exposition.Writer, s server.Stats) {
	w.Single("swarf_opcua_connections", float64(s.Connections),
		"Open connections to swarf's OPC UA server.")
	w.Single("swarf_opcua_sessions", float64(s.Sessions),
		"Sessions of the OPC UA server's clients.")
	w.Single("swarf_opcua_subscriptions", float64(s.Subscriptions),
		"Subscriptions of the OPC UA server's clients.")
	w.Single("swarf_opcua_monitored_items", float64(s.MonitoredItems),
		"Monitored items of the OPC UA server's clients.")
	w.Single("swarf_opcua_queue_bytes", float64(s.QueueBytes),
		"The part of the OPC UA server's queue_memory that is in use.")
	w.Single("swarf_opcua_connection_bytes", float64(s.ConnectionBytes),
		"The part of the OPC UA server's connection_memory that is in use.")
	w.Single("swarf_opcua_evictions_total", float64(s.Evictions),
		"Stalled connections that were closed to keep within connection_memory.")
	w.Single("swarf_opcua_notifications_total", float64(s.Notifications),
		"Values and events sent to OPC UA clients.")
	w.Single("swarf_opcua_overflows_total", float64(s.Overflows),
		"Values and events that slow clients lost from a queue of more than one place, and events over the work budget. "+
			"What a skip or a pause leaves out is not counted.")
	w.Single("swarf_opcua_refusals_total", float64(s.Refusals),
		"OPC UA connections and logins that were refused.")
}
