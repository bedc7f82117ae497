package engine

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"swarf/cmd/internal/view"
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
