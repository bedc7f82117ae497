package kafka_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"swarf/sink/kafka"
	"swarf/sink/kafka/embedded"
)

func TestAPanicLosesAndRepeatsNothing(t *testing.T) {
	for _, at := range []int{1, 2, 5, 8, 30, 52} { // in each of several batches and rounds
		t.Run(fmt.Sprint(at), func(t *testing.T) {
			r := newRig(t, embedded.Options{Brokers: 2})
			calls := 0
			defect := func(time.Duration) {
				calls++
				if calls == at || calls == at+1 {
					panic("a defect")
				}
			}
			r.adjust = func(p *kafka.Producer) { p.OnAcknowledge = defect }
			r.commit("samples", "big", 7, 510_000) // a batch each, and sent from memory
			r.commitMix()
			r.start()
			r.commit("samples", "big", 5, 510_000)
			r.audit()
			if log := r.log.String(); strings.Count(log, "starts again") != 1 || !strings.Contains(log, "restart_test.go") {
				t.Error("want the panic once in the log, with its stack")
			}
		})
	}
}

// With several leaders, each request is sent on a goroutine of its own.
func TestAPanicWhileSendingToSeveralBrokers(t *testing.T) {
	r := newRig(t, embedded.Options{Brokers: 2, Fake: []kfake.Opt{kfake.SeedTopics(1, "swarf.samples", "swarf.events")}})
	r.must(r.broker.Fake().MoveTopicPartition("swarf.samples", 0, 0))
	r.must(r.broker.Fake().MoveTopicPartition("swarf.events", 0, 1))
	r.adjust = func(p *kafka.Producer) {
		spoil := sync.OnceFunc(p.SpoilConnection)
		p.OnAcknowledge = func(time.Duration) { spoil() }
	}
	r.commit("samples", "mill", 2, 510_000) // a batch each
	r.commit("events", "mill", 2, 510_000)
	r.must(r.spool.Sync(t.Context()))
	r.start()
	r.audit()
	expect(t, r.log.String(), "starts again", "created by sync.(*WaitGroup).Go")
}

func TestASegmentThatCannotBeOpenedForAWhile(t *testing.T) {
	r := newRig(t, embedded.Options{})
	r.commitMix()
	segments, _ := filepath.Glob(filepath.Join(r.dir, "*.log"))
	segment := segments[0]
	r.must(os.Rename(segment, segment+".aside"))
	if err := os.Symlink(segment, segment); err != nil { // a loop, which not even root can open
		t.Skip("no symbolic links here: ", err)
	}
	r.start()
	r.awaitProblem("the spool cannot be read")
	r.must(os.Rename(segment+".aside", segment))
	r.audit()
}

func TestRunEndsWithTheSpool(t *testing.T) {
	r := newRig(t, embedded.Options{})
	producer, err := kafka.NewProducer(r.config, r.spool, nil)
	r.must(err)
	r.must(r.spool.Close())
	expect(t, fmt.Sprint(producer.Run(t.Context())), "the spool is closed")
}
