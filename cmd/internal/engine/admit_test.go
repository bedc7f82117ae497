package engine

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"swarf/cmd/internal/reader"
	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/ingest/ring"
	"swarf/pipeline"
)

func TestReadersBeginInTurnAndNeverWaitForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const readers = 10
		var views view.Budget
		a := newAdmission(&views)
		admitAll := func(ctx context.Context) time.Duration {
			began := time.Now()
			var waits sync.WaitGroup
			for range readers {
				waits.Go(func() { a.wait(ctx) })
			}
			waits.Wait()
			return time.Since(began)
		}
		if took := admitAll(t.Context()); took != readers*leastAdmitPause {
			t.Errorf("with idle views it took %s", took)
		}

		stuck := view.NewQueue(slog.New(slog.DiscardHandler), &views)
		for views.Bytes() <= admitBacklog {
			stuck.Push(&pipeline.Batch{})
		}
		if took := admitAll(t.Context()); took != readers*mostAdmitPause {
			t.Errorf("with views that are stuck it took %s", took)
		}

		stopped, stop := context.WithCancel(t.Context())
		stop()
		if took := admitAll(stopped); took != 0 {
			t.Errorf("after a stop it took %s", took)
		}
	})
}

// unanswered is a source that notes when it was first asked, and never answers.
type unanswered struct{ asked chan<- time.Time }

func (s unanswered) Read(ctx context.Context, _ ingest.Position, _ *ring.Ring[ingest.Frame]) error {
	s.asked <- time.Now()
	<-ctx.Done()
	return nil
}

func TestOnlyUnhurriedReadersWaitAndNoneForAnAnswer(t *testing.T) {
	const readers = 10
	for unhurried, want := range map[bool]time.Duration{true: readers * leastAdmitPause, false: 0} {
		synctest.Test(t, func(t *testing.T) {
			a := newAdmission(new(view.Budget))
			began := time.Now()
			asked := make(chan time.Time, readers)
			for range readers {
				source := a.inTurn(reader.Reader{Source: unanswered{asked}, Unhurried: unhurried})
				go func() { _ = source.Read(t.Context(), ingest.Position{}, nil) }()
			}
			var last time.Time
			for range readers {
				last = <-asked
			}
			if took := last.Sub(began); took != want {
				t.Errorf("with Unhurried %t, the last began after %s, want %s", unhurried, took, want)
			}
		})
	}
}
