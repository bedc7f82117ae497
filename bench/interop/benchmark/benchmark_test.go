//go:build interop

// Package benchmark runs "swarf bench" against Apache Kafka. For figures:
//
//	go test -tags interop -v ./bench/interop/benchmark -full
package benchmark

import (
	"flag"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"swarf/bench/fixture"
	"swarf/bench/interop/internal/cluster"
)

var full = flag.Bool("full", false, "run the whole default benchmark, and not a small one")

func TestBenchOnApacheKafkaLeavesNoTopic(t *testing.T) {
	brokers := cluster.Start(t, cluster.Options{Brokers: 1}).Addrs()
	args := []string{"bench", "vibration", "latency", "processes", "--kafka", strings.Join(brokers, ",")}
	if !*full {
		args = append(args, "--repeats", "1", "--samples", "1000000", "--for", "1s")
	}
	table := fixture.Start(t, fixture.Swarf(t, args...)).Output(t)
	if t.Log("\n" + table); !strings.Contains(table, "Kafka at "+brokers[0]) || !strings.Contains(table, "Audited") {
		t.Error("the table names no cluster, or no audit")
	}

	client, err := kgo.NewClient(kgo.SeedBrokers(brokers...))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	fixture.Eventually(t, "the benchmark's topics are gone", func() bool {
		all, err := kmsg.NewPtrMetadataRequest().RequestWith(t.Context(), client)
		return err == nil && len(all.Topics) == 0
	})
}
