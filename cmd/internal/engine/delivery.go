package engine

import (
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/VictoriaMetrics/metrics"

	"swarf/cmd/internal/config"
	"swarf/encode"
	"swarf/internal/rowpack"
	"swarf/sink/kafka"
	"swarf/sink/kafka/embedded"
	"swarf/sink/spool"
)

// flushDeadline is how long a stop waits for Kafka.
const flushDeadline = 10 * time.Second

// delivery is the spool, and the producer that empties it.
type delivery struct {
	log      *slog.Logger
	spool    *spool.Spool
	producer *kafka.Producer
	kafka    kafka.Config     // with the embedded broker's address, if there is one
	broker   *embedded.Broker // nil unless embedded
	metrics  *metrics.Set

	stop    context.CancelFunc
	stopped chan struct{}
}

// Cluster returns the configured cluster with the tables that a run sends to
// it. All are optional but the five that sink/kafka never leaves out.
func Cluster(c *config.Config) kafka.Config {
	cluster := c.Kafka.Config
	cluster.Optional = encode.Tables()
	if len(c.Spectra) == 0 {
		cluster.Optional = slices.DeleteFunc(cluster.Optional, func(table string) bool { return table == encode.Spectra })
		cluster.OnDemand = []string{encode.Spectra} // a reload may bring a rule
	}
	for _, table := range encode.Tables() {
		if slices.Contains(c.Kafka.JSON, table) && slices.Contains(cluster.Optional, table) {
			cluster.Optional = append(cluster.Optional, rowpack.TablePrefix+table)
		} else { // the spool may hold rows of an earlier configuration
			cluster.OnDemand = append(cluster.OnDemand, rowpack.TablePrefix+table)
		}
	}
	cluster.SentLast = statusTables() // read_to vouches for the other tables
	return cluster
}

func statusTables() []string { return []string{encode.Status, rowpack.TablePrefix + encode.Status} }

// openDelivery starts sending whatever the spool holds. It calls fail if the
// spool's disk fails.
func openDelivery(c *config.Config, log *slog.Logger, fail func(error)) (*delivery, error) {
	return openDeliveryTo(Cluster(c), c, log, fail)
}

// openReplayDelivery is openDelivery without the status topics, for which a replay has no rows.
func openReplayDelivery(c *config.Config, log *slog.Logger, fail func(error)) (*delivery, error) {
	cluster := Cluster(c)
	cluster.Optional = slices.DeleteFunc(cluster.Optional, func(table string) bool { return slices.Contains(statusTables(), table) })
	return openDeliveryTo(cluster, c, log, fail)
}

func openDeliveryTo(cluster kafka.Config, c *config.Config, log *slog.Logger, fail func(error)) (_ *delivery, err error) {
	d := &delivery{log: log, kafka: cluster, metrics: metrics.NewSet(), stopped: make(chan struct{})}
	options := spool.Options{Limit: int64(c.SpoolLimit), Log: log, Partitions: cluster.Partitions}
	d.spool, err = spool.Open(filepath.Join(string(c.State), "spool"), options)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = d.release() // the first error is the one to tell
		}
	}()
	if c.Kafka.IsEmbedded() {
		if left := d.spool.Stats(); left.Age > 0 {
			log.Warn("an earlier run's undelivered messages now go to the embedded broker, and no other will get them", "bytes", left.Unsent)
		}
		d.broker, err = embedded.Start(embedded.Options{Log: log})
		if err != nil {
			return nil, err
		}
		d.kafka.Brokers = []string{d.broker.Addr()}
		d.kafka.TLS = nil
		d.kafka.SASL = nil
	}
	d.producer, err = kafka.NewProducer(d.kafka, d.spool, log)
	if err != nil {
		return nil, err
	}
	latency := d.metrics.NewPrometheusHistogramExt(latencyMetric,
		[]float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60})
	d.producer.OnAcknowledge = func(took time.Duration) { latency.Update(took.Seconds()) }

	var ctx context.Context
	ctx, d.stop = context.WithCancel(context.Background())
	go func() {
		defer close(d.stopped)
		if err := d.producer.Run(ctx); err != nil {
			fail(err)
		}
	}()
	return d, nil
}

// droppedCatalogs returns how many messages were left out of json.items, or 0 while Kafka refuses it.
func (d *delivery) droppedCatalogs() uint64 {
	for _, table := range d.producer.LeftOut() {
		if table.Table == rowpack.TablePrefix+encode.Items && table.Cause == nil {
			return table.Messages
		}
	}
	return 0
}

// close gives Kafka some time to take what is left.
func (d *delivery) close(timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	if d.producer.Drain(ctx) != nil && timeout > 0 {
		d.log.Warn("Kafka has not taken everything; the rest stays in the spool for the next start",
			"bytes", d.spool.Stats().Unsent)
	}
	d.stop()
	<-d.stopped
	return d.release()
}

func (d *delivery) release() error {
	if d.broker != nil {
		d.broker.Close()
	}
	return d.spool.Close()
}
