package stream

import (
	"context"
	"time"

	"swarf/ingest"
	"swarf/internal/panics"
	"swarf/sink/spool"
)

const (
	// A commit that takes longer than pauseAfter has paused the source.
	pauseAfter = time.Second

	// Frames that waited in the socket still claim to be caught up. Views believe
	// that claim viewsTrustAfter a pause, and gaps are blamed on it for blameFor.
	viewsTrustAfter = time.Second
	blameFor        = 5 * time.Second
)

// pause follows a stream that its store holds up. The commit that waits cannot
// tell anyone, so a timer does.
type pause struct {
	timer *time.Timer
	fired chan struct{}

	released int64 // when a full spool last let us go on; 0 once we have caught up
	views    bool  // the views are paused
}

// store makes one commit, and pauses the views if that takes long.
func (s *Stream) store(ctx context.Context, c *spool.Commit) error {
	p := &s.pause
	if p.timer == nil {
		p.fired = make(chan struct{}, 1)
		p.timer = time.AfterFunc(pauseAfter, s.announcePause)
	}
	began := time.Now()
	waited := min(began.Sub(s.committer.last), turnWait) // for a turn
	p.timer.Reset(pauseAfter - waited)
	var held time.Duration
	err := panics.Catch(func() (err error) {
		held, err = s.config.Store.Commit(ctx, c)
		return err
	})
	if held > 0 && !s.config.Replay { // a recording waits, and loses nothing
		p.released = time.Now().UnixNano()
	}
	if p.timer.Stop() {
		return err
	}
	<-p.fired
	s.meters.paused.Store(false)
	p.views = true
	if p.released == 0 { // a slow disk; the source has not had time to fall far behind
		s.resumeViews()
	}
	if held > 0 && s.status.link != linkStopped {
		s.addStatus(began, linkPaused, "the spool or its disk is full")
		s.addPresentStatus(time.Now())
	}
	return err
}

// announcePause runs on the timer's goroutine.
func (s *Stream) announcePause() {
	s.meters.paused.Store(true)
	if s.config.Views != nil {
		s.config.Views.Pause()
	}
	s.pause.fired <- struct{}{}
}

// pauseViews shows the source as not connected, until resumeViewsAt.
func (s *Stream) pauseViews() {
	s.pause.views = true
	if s.config.Views != nil {
		s.config.Views.Pause()
	}
}

// resumeViewsAt ends the views' pause once a frame is fresh. Until then the
// source is working through what happened meanwhile.
func (s *Stream) resumeViewsAt(f *ingest.Frame) {
	if s.pause.views && f.Link != ingest.Behind && f.Arrival > s.pause.released+int64(viewsTrustAfter) {
		s.resumeViews()
	}
}

func (s *Stream) resumeViews() {
	s.pause.views = false
	if s.config.Views != nil {
		s.config.Views.Resume()
	}
}

// blame names the full spool as the cause of what the source lost meanwhile.
func (p *pause) blame(f *ingest.Frame) {
	if p.released == 0 {
		return
	}
	relabel(f.Gaps, ingest.SpoolFull)
	if f.Link == ingest.CaughtUp && f.Arrival > p.released+int64(blameFor) {
		p.released = 0
	}
}
