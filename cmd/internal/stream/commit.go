package stream

import (
	"context"
	"slices"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/sink"
	"swarf/sink/spool"
)

const (
	// commitBytes of complete messages are committed before linger is up.
	commitBytes = 2 << 20

	// A commit with more than smallCommit bytes of complete messages has its buffers
	// already, and would only keep others from their turns.
	smallCommit = 64 << 10

	// maxCommitBytes is half of what the spool takes at once. Only the rows of a
	// single observation of millions of samples can exceed it.
	maxCommitBytes = 256 << 20
)

// StoreError says that a commit has failed for good.
type StoreError struct{ Cause error }

func (e *StoreError) Error() string { return e.Cause.Error() }
func (e *StoreError) Unwrap() error { return e.Cause }

// committer is what the next commit will hold, and when it is due.
type committer struct {
	schedule schedule
	last     time.Time
	changed  bool              // the position or state has
	pending  []pipeline.Change // to the stream's own keys
	forget   bool              // the next commit is the source's last
	err      error             // after a failed commit, no later position may be stored

	commit spool.Commit
}

// commit stores the waiting rows with the position and state that they lead to.
// A failure stays in committer.err.
func (s *Stream) commit(ctx context.Context) {
	c := &s.committer
	damages := s.config.Store.Damaged(s.config.Name)
	for _, damage := range damages {
		s.pipeline.Gap(damageGap(damage), time.Now().UnixNano())
	}
	brokerLost := slices.ContainsFunc(damages, func(d spool.Damage) bool { return d.BrokerLost })
	if s.json.catalogIsDue() || brokerLost {
		s.sendCatalog(time.Now().UnixNano()) // it may be among what is lost
	}
	c.last = time.Now()
	c.schedule = schedule{}
	s.json.samples = 0
	if c.err != nil || !c.changed && s.encoder.Empty() {
		return
	}
	c.changed = false
	if turns := s.config.Shared.committing; s.encoder.Size() <= smallCommit && s.awaitTurn(turns, ctx.Done()) {
		defer turns.give()
	}
	c.commit = spool.Commit{
		Source: s.config.Name, Reported: damages, Forget: c.forget,
		Position: appendPosition(c.commit.Position[:0], s.position),
		Messages: c.commit.Messages[:0],
	}
	for _, m := range s.encoder.Flush() {
		c.commit.Messages = append(c.commit.Messages, sink.Message(m))
		s.meters.bytes.Add(uint64(len(m.Value)))
	}
	c.commit.Messages = s.appendPacks(c.commit.Messages)
	changes := s.config.Shared.takeChanges()
	if !s.config.Replay {
		s.saveState(changes)
		c.commit.State = changes.list
	}
	if err := s.storeInParts(ctx, &c.commit); err != nil {
		c.err = &StoreError{s.logPanic(err)}
	}
	c.commit.State = nil
	s.config.Shared.giveChanges(changes)
	clear(c.commit.Messages)
	s.encoder.Release()
}

// storeInParts sends messages ahead where one commit cannot hold them all. The
// position goes with the last, so a crash in between repeats rows and loses none.
func (s *Stream) storeInParts(ctx context.Context, c *spool.Commit) error {
	size := 0
	first := 0
	for i, m := range c.Messages {
		size += len(m.Value)
		if size <= maxCommitBytes {
			continue
		}
		if err := s.store(ctx, &spool.Commit{Source: c.Source, Messages: c.Messages[first:i]}); err != nil {
			return err
		}
		size = len(m.Value)
		first = i
	}
	c.Messages = slices.Delete(c.Messages, 0, first)
	return s.store(ctx, c)
}

func (s *Stream) saveState(to *stateChanges) {
	c := &s.committer
	for _, change := range c.pending {
		to.add(change)
	}
	c.pending = nil
	s.pipeline.Save(to.add)
}

// damageGap turns the positions around lost commits into a gap.
func damageGap(d spool.Damage) ingest.Gap {
	// A position that cannot be read is zero, and leaves its bound unknown.
	before, _ := parsePosition(d.Before)
	after, _ := parsePosition(d.After)
	if d.BrokerLost {
		return gapBetween(before, after, ingest.BrokerLost)
	}
	return gapBetween(before, after, ingest.SpoolDamaged)
}

// gapBetween returns the gap that stands for all rows between two positions.
func gapBetween(before, after ingest.Position, cause ingest.Cause) ingest.Gap {
	gap := ingest.Gap{Start: before.Time, End: max(before.Time, after.Time), Cause: cause}
	sameInstance := before.Instance == after.Instance || before.Next == 0
	if sameInstance && after.Next > before.Next {
		gap.First = before.Next
		gap.Last = after.Next - 1
	}
	return gap
}
