package main

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"swarf/bench/fixture"
	"swarf/bench/sim/agent"
	"swarf/sink/kafka"
)

// readJSON returns the keys of a table's JSON topic, and its values as lines.
func (p *plant) readJSON(t *testing.T, table string) (keys []string, lines string) {
	t.Helper()
	options := kafka.ConsumeOptions{FromStart: true, ToEnd: true}
	err := kafka.Consume(t.Context(), kafka.Config{Brokers: []string{p.Addr()}}, "json."+table, options, func(m kafka.Received) error {
		keys = append(keys, string(m.Key))
		lines += string(m.Value) + "\n"
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return keys, lines
}

func TestChosenTablesAlsoGoToJSONTopics(t *testing.T) {
	p := newPlant(t)
	m := newMachine(t, agent.Config{})
	config := p.configure(t, "sources: [{name: cell, mtconnect: %q}]", m.url)
	const chosen = "--kafka-json=samples,items,status,spectra"
	report := fixture.Start(t, fixture.Swarf(t, "check", "-c", config, chosen)).Output(t)
	holds(t, report, "swarf.json.samples", "swarf.json.items", "swarf.json.status")

	m.add(1, "load", "5")
	m.add(2, "vib", "1.5 -INF")
	m.add(3, "program", "done")
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "-c", config, "--http", "off", chosen))
	p.await(t, "events", "done")
	swarf.Signal(t, syscall.SIGTERM)
	swarf.Output(t)

	keys, samples := p.readJSON(t, "samples")
	equal(t, keys, "cell", "cell", "cell", "cell", "cell")
	arrow := p.tail(t, "samples", "--format", "jsonl")
	equal(t, columns(t, samples, "time", "item", "sequence"), columns(t, arrow, "time", "item", "sequence")...)
	holds(t, samples, `"value":null}`, `"value":5.0}`, `"value":1.5}`, `"value":"-Infinity"}`)
	holds(t, arrow, `"value":5}`, `"value":"-Inf"}`)

	keys, _ = p.readJSON(t, "items")
	equal(t, keys[:3], "cell/Mill/vib", "cell/Mill/load", "cell/Mill/program")
	if policy := p.Fake().TopicInfo("swarf.json.items").Configs["cleanup.policy"]; policy == nil || *policy != "compact" {
		t.Error("swarf.json.items is not compacted")
	}
	_, status := p.readJSON(t, "status")
	equal(t, strings.Fields(status), strings.Fields(p.tail(t, "status", "--format", "jsonl"))...)
	for _, table := range []string{"events", "spectra"} { // not chosen; without a rule
		if p.Fake().TopicInfo("swarf.json."+table) != nil {
			t.Errorf("%s has a JSON topic", table)
		}
	}
}

func TestARefusedJSONTopicIsLeftOut(t *testing.T) {
	p := newPlant(t)
	m := newMachine(t, agent.Config{})
	p.Fake().Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: "swarf.json.events", Err: kerr.TopicAuthorizationFailed, Count: -1})
	config := p.configure(t, "sources: [{name: cell, mtconnect: %q}]", m.url)
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "-c", config, "--http", p.http, "--kafka-json=events"))
	swarf.Await(t, "table=json.events")
	p.awaitRoute(t, "/metrics", `swarf_kafka_table_left_out{table="json.events"} 1`)
	m.add(1, "program", "goes-on")
	p.await(t, "events", "goes-on")
	swarf.Signal(t, syscall.SIGTERM)
	swarf.Output(t)
	p.await(t, "status", "stopped") // which waits for every table that is not left out
}

func TestTheCatalogFollowsOnceItsJSONTopicIsThere(t *testing.T) {
	p := newPlant(t)
	m := newMachine(t, agent.Config{})
	p.Fake().Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.CreateTopics}, Topic: "swarf.json.items", Err: kerr.PolicyViolation, Count: -1})
	config := p.configure(t, "sources: [{name: cell, mtconnect: %q}]", m.url)
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "-c", config, "--http", p.http, "--kafka-json=items"))
	swarf.Await(t, "swarf is running")
	fixture.Eventually(t, "the catalog is dropped", func() bool {
		_, metrics := p.request(t, http.MethodGet, "/metrics", "")
		return regexp.MustCompile(`left_out_messages_total\{table="json.items"\} [1-9]`).MatchString(metrics)
	})
	if err := p.Fake().CreateTopic("swarf.json.items", 1, map[string]string{"cleanup.policy": "compact"}); err != nil {
		t.Fatal(err)
	}
	p.awaitRoute(t, "/metrics", `swarf_kafka_table_left_out{table="json.items"} 0`)
	m.add(1, "program", "brings a commit")
	fixture.Eventually(t, "the catalog is in its JSON topic", func() bool {
		keys, _ := p.readJSON(t, "items")
		return slices.Contains(keys, "cell/Mill/load")
	})
}

func TestABacklogOfJSONOutlivesItsSetting(t *testing.T) {
	p := newPlant(t)
	m := newMachine(t, agent.Config{})
	outage := p.Fake().Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: "swarf.json.events", Err: kerr.NotEnoughReplicas, Count: -1})
	config := p.configure(t, "sources: [{name: cell, mtconnect: %q}]", m.url)
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "-c", config, "--http", "off", "--kafka-json=events"))
	m.add(1, "program", "before")
	p.await(t, "events", "before")
	swarf.Kill()
	outage.Remove()

	swarf = p.run(t, config)
	m.add(2, "program", "after")
	p.await(t, "events", "after")
	fixture.Eventually(t, "the backlog is sent", func() bool {
		_, events := p.readJSON(t, "events")
		return strings.Contains(events, "before")
	})
	swarf.Signal(t, syscall.SIGTERM)
	swarf.Output(t)
	_, events := p.readJSON(t, "events")
	equal(t, columns(t, events, "text"), "<nil>", "before")
}

// JSON takes six bytes for a control character. Kafka never takes a row that is over
// its limit without gzip, and the rest of the partition would wait behind it.
func TestTheLongestJSONRowFitsTheLeastMaxMessage(t *testing.T) {
	p := newPlant(t)
	if err := p.Fake().CreateTopic("swarf.json.events", 1, map[string]string{"max.message.bytes": "64000"}); err != nil {
		t.Fatal(err)
	}
	p.Fake().Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: "swarf.json.events", Err: kerr.UnsupportedCompressionType, Count: 1})
	text := "a" + strings.Repeat("\x0e", 20_000) + "z"
	log := write(t, p.dir, "log", "2026-01-05T10:00:00Z|program|"+text+"\n2026-01-05T10:00:01Z|program|next\n")
	config := write(t, p.dir, "swarf.yaml", "kafka: {max_message: 64kB, json: [events]}")
	replay := fixture.Start(t, fixture.Swarf(t, "replay", log, "--devices", write(t, p.dir, "devices.xml", devices), "--kafka", p.Addr(), "-c", config))
	replay.Output(t)
	holds(t, replay.Stderr(), "in its JSON topic to fit kafka.max_message", "cut json row: 1  program (1)")
	_, events := p.readJSON(t, "events")
	holds(t, events, `\u000e [cut]"`, `"next"`)
	equal(t, columns(t, p.tail(t, "events", "--format", "jsonl"), "text"), text, "next")
}
