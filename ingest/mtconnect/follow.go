package mtconnect

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/url"
	"time"

	"swarf/internal/backoff"
)

// follow makes sample requests until one fails in a way that calls for
// attaching again.
func (r *reader) follow(ctx context.Context) error {
	for ctx.Err() == nil {
		streaming := r.pace.streamsNext()
		count := r.pace.nextCount()
		var err error
		documents := 0
		if streaming {
			documents, err = r.stream(ctx, count)
			r.judgeStream(documents, err)
		} else {
			err = r.pollOnce(ctx, count)
		}
		if !mayBeOverrun(err) {
			r.pace.overruns = 0
		}
		switch {
		case err == nil:
		case is[*requestError](err) || errors.Is(err, errAttachAgain): // not of the sample request
			return err
		case r.pace.lowerCount(err):
		case streaming && mayBeOverrun(err) && !isRefusal(err):
			r.pace.singly = documents == 0
			return failed("sample", err)
		case streaming && isRefusal(err) && !mayBeOverrun(err):
			r.poll("it refuses to stream", err)
		case isRefusal(err):
			if documents == 0 {
				r.pace.refused = err
			}
			return failed("sample", err)
		case !r.isolate(ctx, err, count):
			r.pace.singly = r.pace.singly || streaming && documents == 0
			return failed("sample", err)
		}
	}
	return ctx.Err()
}

// judgeStream gives up streaming if stream after stream fails at its start, as
// through a proxy that buffers, or from an agent that sends no heartbeat.
func (r *reader) judgeStream(documents int, err error) {
	const limit = 3
	doubted := err == nil && r.pace.singly
	broken := err != nil && !isRefusal(err) && !errors.Is(err, errRestarted) && !errors.Is(err, context.Canceled)
	switch {
	case documents >= 2:
		r.pace.failedStreams = 0
	case doubted || broken:
		r.pace.failedStreams++
		if r.pace.failedStreams >= limit {
			r.poll("its streams keep failing", err)
		}
	}
}

func (r *reader) poll(reason string, err error) {
	r.pace.poll()
	args := []any{"reason", reason}
	if err != nil {
		args = append(args, "error", failed("sample", err).Error())
	}
	r.warnOnce("polling the agent", args...)
}

// openSample sends a sample request from the position.
func (r *reader) openSample(ctx context.Context, count int, streaming bool) (*response, error) {
	from := r.ledger.from()
	if r.pace.overlap && from == r.ledger.head && from > 1 {
		from--
		count = max(count, 2)
	}
	query := url.Values{"from": number(from), "count": number(uint64(count))}
	if streaming {
		query["interval"] = number(uint64(cmp.Or(r.config.Interval, streamInterval).Milliseconds()))
		query["heartbeat"] = number(uint64(r.config.Heartbeat.Milliseconds()))
	}
	return r.client.open(ctx, r.client.address.base+"/sample", query, &r.buffer)
}

// ask makes a request for one document, and publishes that.
func (r *reader) ask(ctx context.Context, count int) (outcome, error) {
	body, err := r.openSample(ctx, count, false)
	if err != nil {
		return outcome{}, err
	}
	doc, err := body.next()
	body.close()
	if r.buffer.Cap() > keptBuffer {
		r.buffer = bytes.Buffer{}
	}
	if err != nil {
		return outcome{}, err
	}
	return r.accept(ctx, doc, count, true)
}

// pollOnce asks for one document, and pauses if that is all there is for now.
func (r *reader) pollOnce(ctx context.Context, count int) error {
	r.delay = delay{}
	before := r.ledger.next
	got, err := r.ask(ctx, count)
	if err != nil {
		return err
	}
	r.resize(got)
	backlog := r.ledger.next != before && r.ledger.lag() > 0 && got.observations > 0
	r.pace.widen(backlog)
	r.pace.singly = got.inDoubt || backlog && got.full
	if got.inDoubt || backlog || got.full && r.ledger.next != before || r.pace.streamsNext() {
		return nil
	}
	return backoff.Sleep(ctx, cmp.Or(r.config.Interval, pollInterval))
}

func (r *reader) resize(got outcome) bool {
	return r.config.Count == 0 && r.pace.resize(got.observations, got.size, r.ledger.lag())
}

// streamState is what is known of the stream that is being read.
type streamState struct {
	count     int  // the most observations in a document
	single    bool // the agent has answered with one document
	documents int
	dawdling  backlogTimer
	lastProof time.Time // that it carries all of our items
}

// stream makes a request for a stream and publishes its documents. A nil error
// asks for the next request.
//
// A reader spends its life waiting here. Go halves a stack of which under a quarter is in
// use, so with the frames from Read down to the socket under 3.2 kB, it needs 8 kB and not 16.
func (r *reader) stream(ctx context.Context, count int) (documents int, err error) {
	body, err := r.openSample(ctx, count, true)
	if err != nil {
		return 0, err
	}
	defer body.close()
	r.delay = delay{}
	s := streamState{count: count, single: body.parts == nil, lastProof: time.Now()}
	for {
		asked := time.Now()
		doc, err := body.next()
		if err != nil {
			return s.documents, err
		}
		if more, err := r.acceptStreamed(ctx, &s, doc, asked); !more {
			return s.documents, err
		}
	}
}

// acceptStreamed publishes a stream's document, and reports whether to read on.
func (r *reader) acceptStreamed(ctx context.Context, s *streamState, doc []byte, asked time.Time) (more bool, err error) {
	interval := cmp.Or(r.config.Interval, streamInterval)
	came := time.Now()
	r.delay.observe(asked, came, r.config.Heartbeat+interval)
	got, err := r.accept(ctx, doc, s.count, s.single)
	if err != nil {
		return false, err
	}
	if s.single {
		r.poll("it answers a stream request with one document", nil)
		s.documents = 1
		return false, nil
	}
	if got.inDoubt {
		r.pace.singly = true
		return false, nil
	}
	s.documents++
	if s.dawdling.observe(came.Sub(asked), interval, r.ledger.lag() >= uint64(s.count)) {
		r.pace.singly = true
		return false, nil
	}
	if r.resize(got) {
		return false, nil
	}
	if got.observations > 0 || r.ledger.unconfirmed() == 0 {
		s.lastProof = came
	} else if came.Sub(s.lastProof) >= missedHeartbeats*r.config.Heartbeat || r.ledger.unconfirmed() > got.bufferSize/4 {
		// Only a new request tells a quiet device from a stream that has lost it.
		got, err := r.ask(ctx, s.count)
		if err != nil || got.observations > 0 {
			return false, err
		}
		s.lastProof = came
	}
	return true, nil
}
