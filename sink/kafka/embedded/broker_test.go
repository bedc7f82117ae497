package embedded_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"swarf/bench/fixture"
	"swarf/sink/kafka/embedded"
)

func start(t *testing.T, options embedded.Options) *embedded.Broker {
	b, err := embedded.Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	return b
}

func TestMemoryIsBoundedAndSmallTopicsSurvive(t *testing.T) {
	const memory = 4 << 20
	var log bytes.Buffer
	b := start(t, embedded.Options{Memory: memory, Log: slog.New(slog.NewTextHandler(&log, nil)), Fake: []kfake.Opt{kfake.SeedTopics(1, "flood", "rare")}})
	if !strings.Contains(log.String(), "keeps nothing") {
		t.Errorf("the log says %q", &log)
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()), kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerLinger(0))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	value := make([]byte, 500_000)
	for i := range 200 {
		record := &kgo.Record{Topic: "flood", Value: value}
		if i == 0 {
			record = &kgo.Record{Topic: "rare", Value: value[:10]}
		}
		if err := client.ProduceSync(t.Context(), record).FirstErr(); err != nil {
			t.Fatal(err)
		}
	}
	fixture.Eventually(t, "the flood is trimmed", func() bool { return b.Fake().PartitionInfo("flood", 0).NumBytes <= memory })
	runtime.GC()
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	flood := b.Fake().PartitionInfo("flood", 0)
	rare := b.Fake().PartitionInfo("rare", 0)
	if flood.NumBytes < memory/2 || rare.NumBytes == 0 || heap.HeapAlloc > 8*memory {
		t.Errorf("after 100 MB the topics hold %d and %d bytes, and the heap %d", flood.NumBytes, rare.NumBytes, heap.HeapAlloc)
	}
}

func TestAFetchOfAQuietTopicIsAnsweredEarly(t *testing.T) {
	b := start(t, embedded.Options{Fake: []kfake.Opt{kfake.SeedTopics(1, "quiet")}})
	client, err := kgo.NewClient(kgo.SeedBrokers(b.Addr()))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()

	fetch := kmsg.NewPtrFetchRequest()
	fetch.MinBytes = 1
	fetch.MaxWaitMillis = 3_600_000
	fetch.Topics = []kmsg.FetchRequestTopic{{
		Topic:      "quiet",
		TopicID:    b.Fake().TopicInfo("quiet").TopicID,
		Partitions: []kmsg.FetchRequestTopicPartition{kmsg.NewFetchRequestTopicPartition()},
	}}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	response, err := fetch.RequestWith(ctx, client.SeedBrokers()[0])
	if err != nil || response.Topics[0].Partitions[0].ErrorCode != 0 {
		t.Errorf("got %+v, %v", response, err)
	}
}

func TestListensWhereToldAndSaysWhenItCannot(t *testing.T) {
	addr := fixture.FreeAddr(t)
	if b := start(t, embedded.Options{Listen: addr, Brokers: 2}); b.Addr() != addr {
		t.Errorf("listens on %s, want %s", b.Addr(), addr)
	}
	if _, err := embedded.Start(embedded.Options{Listen: addr}); err == nil || !strings.Contains(err.Error(), addr) {
		t.Errorf("got %v", err)
	}
}

func TestHangsUpOnABrowser(t *testing.T) {
	conn, err := net.Dial("tcp", start(t, embedded.Options{}).Addr())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, "GET / HTTP/1.1\r\n\r\n"); err != nil {
		t.Fatal(err)
	}
	if answer, _ := io.ReadAll(conn); len(answer) > 0 {
		t.Errorf("answered %q", answer)
	}
}
