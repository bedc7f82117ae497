package engine

import (
	"context"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"swarf/bench/fixture"
	"swarf/cmd/internal/reader"
)

func TestTheAudienceStaysWhileItAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := &Engine{ctx: t.Context(), poller: reader.NewPoller()}
		e.audience.arrived = make(chan struct{}, 1)
		go e.followAudience()
		expect := func(after time.Duration, want bool) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			if got := e.audience.present.Load(); got != want {
				t.Fatalf("present is %v", got)
			}
		}
		expect(time.Minute, false)
		for range 20 {
			e.NoteWatcher()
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
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	e, err := Start(ctx, c, Options{Log: p.logger()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Wait() })
	if e.isWatched() || e.audience.present.Load() {
		t.Fatal("watched before anybody has come")
	}
	conn, err := net.Dial("tcp", strings.TrimPrefix(e.OPCUA(), "opc.tcp://"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fixture.Eventually(t, "the connection is noticed", e.audience.present.Load)
	p.Engine = e
	p.connect()
	for range 2 { // the first may take the news of the connection
		if !e.isWatched() {
			t.Error("a client that stays is forgotten")
		}
	}
}
