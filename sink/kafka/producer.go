package kafka

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"swarf/internal/backoff"
	"swarf/internal/panics"
	"swarf/sink/kafka/internal/wire"
	"swarf/sink/spool"
)

const (
	// idlePause is how long the producer sleeps at most, and how long its way
	// past commits without messages stays unsaved.
	idlePause = 200 * time.Millisecond
	// busyPause is how long acknowledgements stay unsaved while others are to come.
	busyPause = 50 * time.Millisecond
	// refreshEvery keeps the status true while there is nothing to send.
	refreshEvery = 5 * time.Second
)

// retries spaces out the attempts to reach Kafka.
func retries() backoff.Policy {
	return backoff.Policy{First: 20 * time.Millisecond, Max: 2 * time.Second}
}

// Producer sends a spool's messages to Kafka, each once and in its source's
// order. One goroutine owns all its state and never waits for a broker: each
// exchange is a job on a goroutine of its own. It repeats these steps:
//
//  1. It takes the results of the jobs that have ended.
//  2. It reads a few megabytes of the spool into the queues of the partitions.
//     It does not wait long for a partition, which then falls behind and has its
//     part of the spool read again later (route.go).
//  3. It plans batches with producer ids and sequence numbers, and saves that
//     plan in the spool's cursor.
//  4. It starts a job for each idle connection (link.go): to check that the
//     partitions there still hold what they have acknowledged (verify.go), or to
//     send their next batches (request.go, send.go). After a failure it sends the same batch
//     again, which the broker knows by its sequence number.
//  5. It saves the acknowledgements, and releases what all partitions have.
//
// So nothing reaches Kafka that the saved plan does not describe, and that is
// all that recovery needs. After a crash or a panic it reads each partition's
// messages again from where the plan says, and resends the planned batches.
type Producer struct {
	// OnAcknowledge, if set before Run, is called with each message's time
	// from commit to acknowledgement.
	OnAcknowledge func(latency time.Duration)

	config   Config
	spool    *spool.Spool
	reader   *spool.Reader
	log      *slog.Logger
	health   health
	optional *optionalTopics
	sentLast []string // the topics of Config.SentLast

	refreshEvery, stallAfter time.Duration // tests shorten them

	now      time.Time // when this step began
	wakeAt   time.Time // when the next one is due
	restarts retry

	toldOfGzip bool
	note       bytes.Buffer // for the plan, while it is saved

	links    map[linkKey]*link
	control  *cluster // belongs to the job that gets metadata
	cluster  *cluster // what the last such job has learnt; it has no connections
	jobs     map[*job]bool
	finished chan *job
	running  sync.WaitGroup

	progress
}

// progress is what a restart drops, or takes up from the saved plan.
type progress struct {
	plan     *plan
	planned  bool // the plan has batches that are not on disk
	changed  bool // it has other news that is not
	savedAt  time.Time
	identity *wire.Producer // for partitions that have never had one
	turn     int64          // counts the requests that carry batches

	routes map[string]map[string]route // by table and source
	reads  int64                       // counts the reads of the spool

	metadata
	saving, rereading, freeing retry
}

// retry is the state of something that may keep failing. The zero value has not failed.
type retry struct {
	failures int // in a row
	err      error
	at       time.Time // of the next attempt
}

func (r *retry) fail(now time.Time, err error) {
	r.failures++
	r.err = err
	r.at = now.Add(retries().Delay(r.failures))
}

func (r *retry) lasts() bool { return r.err != nil && r.failures >= lastingAfter }

// NewProducer checks the configuration and connects to nothing yet.
func NewProducer(config Config, from *spool.Spool, log *slog.Logger) (*Producer, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	log = cmp.Or(log, slog.New(slog.DiscardHandler))
	if config.exposesPassword() {
		log.Warn(exposedPassword)
	}
	p := &Producer{
		config: config, spool: from, reader: from.Reader(), log: log,
		health: health{log: log}, optional: newOptionalTopics(config, log),
		refreshEvery: refreshEvery, stallAfter: stallAfter,
		links: map[linkKey]*link{}, control: newCluster(config), jobs: map[*job]bool{}, finished: make(chan *job),
	}
	for _, table := range config.SentLast {
		p.sentLast = append(p.sentLast, config.Topic(table))
	}
	if err := p.restore(); err != nil {
		return nil, err
	}
	return p, nil
}

// restore takes up the saved plan.
func (p *Producer) restore() error {
	plan, err := loadPlan(p.reader.Note())
	if err != nil {
		return err
	}
	plan.usePrefix(p.config.Topic(""))
	p.now = time.Now()
	p.cluster = &cluster{config: p.config}
	p.progress = progress{plan: plan, routes: map[string]map[string]route{}}
	p.topics = slices.Concat(p.config.requiredTopics(), p.config.optionalTopics())
	p.shrunk = map[string]int{}
	for _, ps := range plan.Partitions {
		ps.pendingSince = p.now
		if ps.pending() {
			p.wantTopic(ps.Topic)
		}
	}
	p.reader.SkipTo(plan.Read)
	return nil
}

// Run sends until ctx ends, and then returns nil. Nothing that Kafka does
// makes it give up, or drop a message other than an optional table's. After a
// panic, or a failure to read the spool, it starts again. It fails only if the
// spool has ended, as after a failed sync.
func (p *Producer) Run(ctx context.Context) error {
	defer p.disconnect()
	for {
		err := panics.Catch(func() error { return p.run(ctx) })
		if err == nil {
			return p.save()
		}
		if err := p.spool.Err(); err != nil {
			return err
		}
		if err := p.restart(ctx, err); err != nil {
			return err
		}
	}
}

func (p *Producer) run(ctx context.Context) error {
	for ctx.Err() == nil {
		if err := p.step(ctx); err != nil {
			return err
		}
		if err := p.wait(ctx); err != nil {
			return err
		}
	}
	return p.endJobs()
}

func (p *Producer) step(ctx context.Context) error {
	p.now = time.Now()
	p.wakeAt = p.now.Add(idlePause)
	if err := p.fitPlan(); err != nil {
		return err
	}
	if err := p.follow(); err != nil {
		return err
	}
	p.catchUp()
	p.dropLeftOut()
	p.prepare()
	if p.planned {
		p.trySave()
	}
	p.dispatch(ctx)
	p.startRefresh(ctx)
	p.report() // first, so that the status is true once the spool has drained
	if p.saveIsDue() {
		p.trySave()
	}
	p.freeRoom()
	return nil
}

// wait returns when there is something to do.
func (p *Producer) wait(ctx context.Context) error {
	var available <-chan struct{}
	if p.mayFollow() {
		available = p.reader.Available()
	}
	timer := time.NewTimer(time.Until(p.wakeAt))
	defer timer.Stop()
	select {
	case j := <-p.finished:
		if err := p.finish(j); err != nil {
			return err
		}
	case <-available:
	case <-timer.C:
	case <-ctx.Done():
	}
	return cmp.Or(p.finishEnded(), p.spool.Err())
}

// due reports whether a time has come, and otherwise has the producer wake for it.
func (p *Producer) due(at time.Time) bool {
	if !at.After(p.now) {
		return true
	}
	if at.Before(p.wakeAt) {
		p.wakeAt = at
	}
	return false
}

// restart goes back to what is on disk, as the next process would after a
// crash: a step that ended halfway may have left the plan in any state.
func (p *Producer) restart(ctx context.Context, cause error) error {
	if caught, ok := errors.AsType[*panics.Error](cause); ok {
		p.health.panicked(caught)
		cause = &adviceError{subject: "the producer", cause: cause, advice: "this is a defect of swarf: report it with the stack from the log"}
	} else {
		cause = unreadable(cause)
	}
	p.disconnect()
	p.reader.Rewind()
	if err := p.restore(); err != nil {
		return err
	}
	p.fail(&p.restarts, cause)
	p.report()
	_ = backoff.Sleep(ctx, time.Until(p.restarts.at)) // run notices an ended ctx
	return nil
}

func unreadable(cause error) error {
	return &adviceError{subject: "the spool cannot be read", cause: cause, advice: "check its files, and the limit on open files"}
}

func unwritable(cause error) error {
	return &adviceError{subject: "the spool", cause: cause, advice: "check its disk"}
}

// fail counts a failed attempt.
func (p *Producer) fail(r *retry, err error) {
	r.fail(p.now, err)
	p.health.countError()
}

// Drain waits until Kafka has acknowledged all that is committed so far.
func (p *Producer) Drain(ctx context.Context) error { return p.spool.Drain(ctx) }

// Status returns the producer's present figures. Any goroutine may call it.
func (p *Producer) Status() Status { return p.health.status() }

// LeftOut returns a report on each of Config.Optional and Config.OnDemand. Any goroutine may call it.
func (p *Producer) LeftOut() []LeftOut { return p.optional.report() }

// saveIsDue saves acknowledgements at once: a broker that has forgotten the
// producer, as it does within a day, would store a resent batch again.
func (p *Producer) saveIsDue() bool {
	switch {
	case p.changed && !p.sending():
		return true
	case p.changed:
		return p.due(p.savedAt.Add(busyPause))
	}
	return p.plan.Read != p.reader.Offset() && p.due(p.savedAt.Add(idlePause))
}

func (p *Producer) trySave() {
	if !p.due(p.saving.at) {
		return
	}
	if err := p.save(); err != nil {
		p.fail(&p.saving, err)
	} else {
		p.saving = retry{}
	}
}

// save stores the plan, and releases the spool up to the oldest message that waits.
func (p *Producer) save() error {
	p.plan.Read = p.reader.Offset()
	p.reader.ReleaseBefore(p.plan.oldest())
	note, err := p.plan.encode(&p.note)
	if err == nil {
		err = p.reader.Save(note)
	}
	if err != nil {
		p.changed = true
		return unwritable(err)
	}
	p.planned = false
	p.changed = false
	p.savedAt = p.now
	return nil
}
