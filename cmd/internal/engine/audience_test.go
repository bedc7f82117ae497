package engine

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"swarf/bench/fixture"
	"swarf/cmd/internal/reader"
	"swarf/cmd/internal/stream"
	"swarf/encode"
	"swarf/ingest"
	"swarf/ingest/ring"
	"swarf/sink/spool"
)

func TestTheAudienceStaysWhileItAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := &Engine{ctx: t.Context(), poller: reader.NewPoller()}
		go e.followAudience()
		expect := func(after time.Duration, want bool) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			if got := e.audience.isPresent(); got != want {
				t.Fatalf("present is %v", got)
			}
		}
		expect(time.Minute, false)
		for range 20 {
			e.AdmitWatcher()
			expect(0, true)
			expect(time.Second, true)
		}
		expect(2*audienceStays, false)
	})
}

func TestAnOPCUAClientIsAnAudience(t *testing.T) {
	p := newPlant(t)
	p.opcua = `{listen: "127.0.0.1:0", anonymous: true, allow_none: true}`
	c := p.configure("sources: [{name: mill, mtconnect: %q}]", newMachine(t).URL)
	c.Kafka.Gather = time.Second
	e, err := Start(t.Context(), c, Options{Log: p.logger()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Wait() })
	fixture.Eventually(t, "nobody watches", e.audience.absent.Load)
	p.Engine = e
	p.connect()
	for range 2 { // the first may count the new connection
		e.checkAudience()
		if !e.audience.isPresent() {
			t.Error("a client is not counted")
		}
	}
}

// lagReader publishes a frame with each lag that it is sent.
type lagReader chan uint64

func (r lagReader) Read(ctx context.Context, _ ingest.Position, out *ring.Ring[ingest.Frame]) error {
	for {
		select {
		case lag := <-r:
			if f, err := out.Claim(ctx); err == nil {
				*f = ingest.Frame{Link: ingest.CaughtUp, Arrival: time.Now().UnixNano(), Lag: lag}
				out.Publish()
			}
		case <-ctx.Done():
			return nil
		}
	}
}

// slowStore keeps nothing, and takes its time for each commit.
type slowStore time.Duration

func (slowStore) Restore(string) spool.Restored { return spool.Restored{} }
func (slowStore) Sync(context.Context) error    { return nil }
func (slowStore) Damaged(string) []spool.Damage { return nil }

func (s slowStore) Commit(ctx context.Context, _ *spool.Commit) (time.Duration, error) {
	select {
	case <-time.After(time.Duration(s)):
	case <-ctx.Done():
	}
	return 0, nil
}

func TestTheFirstWatcherFindsNoFrameWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		codec, err := encode.NewCodec("none")
		if err != nil {
			t.Fatal(err)
		}
		e := &Engine{ctx: t.Context(), poller: reader.NewPoller()}
		e.checkAudience()
		start := func(store stream.Store) (*stream.Stream, lagReader) {
			frames := make(lagReader)
			s, err := stream.New(stream.Config{
				Reader: frames, Codec: codec, Store: store, Log: (&plant{T: t}).logger(),
				Epoch: time.Now(), Linger: 250 * time.Millisecond, Gather: time.Second, Watched: e.audience.isPresent,
			})
			if err != nil {
				t.Fatal(err)
			}
			e.sources = append(e.sources, &source{stream: s, reader: reader.Reader{Unhurried: true}})
			go s.Run(t.Context()) //nolint:errcheck // its status shows a failure
			frames <- 0
			return s, frames
		}
		start(slowStore(time.Hour))
		s, frames := start(slowStore(0))
		time.Sleep(100 * time.Millisecond)
		frames <- 7
		synctest.Wait()
		if s.Status().Lag != 0 {
			t.Fatal("the frame has not waited")
		}
		began := time.Now()
		e.AdmitWatcher()
		if s.Status().Lag != 7 {
			t.Error("the watcher is admitted while a frame waits")
		}
		if waited := time.Since(began); waited > reader.Tick(false)+catchUpTimeout {
			t.Errorf("a source that is held up has kept the watcher for %s", waited)
		}
	})
}
