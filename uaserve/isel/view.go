package isel

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/isel"
	"swarf/pipeline"
	"swarf/uaserve"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

// Config describes the copy of one machine.
type Config struct {
	Source  string // the name of the source, and so of its device
	Machine *isel.Source
	Reset   uaserve.ResetFunc // may be nil
	Log     *slog.Logger

	// Allowed lists the commands that operators may send; none by default.
	Allowed Groups
	// NoJobControl keeps other models from sending jobs. They take it that SendJobList
	// adds to the list, that J0 runs first, and that StartJob also resumes.
	NoJobControl bool
	// Record writes a command row and returns once that is on disk. Without it
	// nothing is sent.
	Record func(ctx context.Context, text string) error
}

// mirror is what never changes about the copy of a machine.
type mirror struct {
	config Config
	server *server.Server
	plant  *plant.Plant
	root   server.NodeID
	log    *slog.Logger
}

// View is the copy of one machine. Apply and Close are for one goroutine at a
// time, and never wait for a client or for the machine.
type View struct {
	*mirror
	commands *Commands
	stop     func() // ends the listing of files

	// What the nodes were made of.
	catalog *ingest.Catalog
	windows [][]string

	values map[string]*value // by id; each outlives a change of model
	items  []*value          // by Item.Index
	lost   bool              // every value is Bad already

	// The arrays whose elements are arriving. Only a snapshot opens more than one.
	open []*value
}

// New returns an empty view. Only one at a time may have the source's name.
func New(s *server.Server, config Config) (*View, error) {
	p, err := plant.Open(s)
	if err != nil {
		return nil, err
	}
	c := &Commands{mirror: &mirror{
		config: config, server: s, plant: p, root: p.ID(config.Source + "/" + config.Source),
		log: cmp.Or(config.Log, slog.New(slog.DiscardHandler)),
	}}
	c.jobType, err = addJobType(s)
	if err != nil {
		return nil, err
	}
	if err := c.files.open(c); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	go c.files.follow(ctx)
	return &View{mirror: c.mirror, commands: c, stop: stop}, nil
}

// Commands returns the guarded way to the machine, for other models to use.
func (v *View) Commands() *Commands { return v.commands }

// id returns the NodeId of an item or of a node of the machine.
func (c *mirror) id(path string) server.NodeID { return c.plant.ID(c.root.Text() + "/" + path) }

// Apply brings the nodes up to date with one step of the pipeline, or with a
// snapshot that stands for the steps it has skipped.
func (v *View) Apply(b *pipeline.Batch) {
	if b.Skipped && v.values == nil {
		v.commands.arrays.succeeds.Store(true)
	}
	if b.Catalog != nil {
		if err := v.build(b.Catalog, b.WindowNames); err != nil {
			v.log.Error("the machine is not served over OPC UA", "error", err)
		}
	}
	if b.Skipped {
		v.server.ReportSkip(v.root)
	}
	// The last values of a machine that is lost must not be Good even for a moment.
	if stale := b.Skipped && !b.Connected; !stale {
		v.applyRows(b)
	}
	for i := range b.Windows {
		if val := v.valueOf(b.Windows[i].Item); val != nil {
			if err := v.plant.SetWindow(v.id(val.item.ID), &val.windows, &b.Windows[i]); err != nil {
				v.log.Debug("a window is not served over OPC UA", "error", err)
			}
		}
	}
	changed := b.Catalog != nil || len(b.Samples) > 0 || slices.ContainsFunc(b.Events, isFromMachine)
	if !b.Connected && (changed || !v.lost) {
		for _, val := range v.values {
			val.SetStatus(ua.StatusBadNotConnected, b.Now)
		}
	}
	if b.Connected && v.lost {
		v.commands.files.wake()
	}
	v.lost = !b.Connected
	v.commands.shownUntil.Store(b.Now)
}

func isFromMachine(e pipeline.Event) bool {
	return e.Kind == pipeline.KindEvent || e.Kind == pipeline.KindCondition
}

func (v *View) applyRows(b *pipeline.Batch) {
	now := time.Now().UnixNano()
	for i := range b.Samples {
		block := &b.Samples[i]
		number := block.Values[len(block.Values)-1]
		switch val := v.valueOf(block.Item); {
		case val == nil:
		case val.dataType == id.Double && val.array == nil && !ingest.IsNull(number) && block.Uncertain == 0:
			val.SetFloatAt(number, block.Last, now) // positions, without allocating
		default:
			v.set(val, doubted(plant.Number(val.dataType, number), block.Uncertain), block.Last, b.Skipped)
		}
	}
	events := plant.Events(b)
	for i := range events {
		if val := v.valueOf(events[i].Item); val != nil {
			v.applyEvent(val, &events[i], b.Skipped)
		}
	}
	v.closeArrays()
}

// valueOf returns an item's value. A window that a change of model closes may
// still refer to the catalog before.
func (v *View) valueOf(item *ingest.Item) *value {
	if item.Index < len(v.items) && v.items[item.Index] != nil && v.items[item.Index].item == item {
		return v.items[item.Index]
	}
	if val := v.values[item.ID]; val != nil && val.item != nil {
		return val
	}
	return nil
}

func (v *View) applyEvent(val *value, e *pipeline.Event, skipped bool) {
	switch e.Kind {
	case pipeline.KindEvent:
		now := val.text(e)
		if e.Detail != nil {
			now = doubted(now, e.Detail.Uncertain)
		}
		v.set(val, now, e.Time, skipped)
	case pipeline.KindCondition:
		if e.Unavailable {
			val.SetStatus(ua.StatusBadNoData, e.Time)
			return
		}
		val.Set(plant.DescribeActive(e.Active), e.Time)
	case pipeline.KindCommand:
		val.Set(string(e.Text), e.Time)
	case pipeline.KindReset:
		v.plant.EmitReset(v.root, v.id(val.item.ID), e)
	}
}

// doubted gives a value that is Good the machine's Uncertain status, unless that is 0.
func doubted(v server.Value, uncertain uint32) server.Value {
	v.Status = cmp.Or(v.Status, ua.StatusCode(uncertain))
	return v
}

// set shows an item's value. An array is shown once the elements that changed
// together are all there. After a skip that is all of them, whatever their
// times: a mix of old and new ones would be an array that the machine never had.
func (v *View) set(val *value, now server.Value, time int64, skipped bool) {
	if array := val.array; array != nil {
		isOpen := slices.Contains(v.open, array)
		if !skipped && (!isOpen || time != array.latest.Time) {
			v.closeArrays()
			isOpen = false
		}
		if !isOpen {
			v.open = append(v.open, array)
			array.latest.Time = time
		}
		array.latest.Time = max(array.latest.Time, time)
	}
	val.latest = now
	now.Time = time
	val.Store(now)
}

func (v *View) closeArrays() {
	for _, array := range v.open {
		whole := array.whole()
		whole.Time = array.latest.Time
		array.Store(whole)
	}
	v.open = v.open[:0]
}

// Close removes the copy, even after a panic in Apply. Its Commands then send
// nothing more, and the files that clients had open are closed at the machine.
func (v *View) Close() {
	v.commands.closed.Store(true)
	defer v.stop()
	var edit server.Edit
	edit.Remove(v.root)
	v.commands.files.close(&edit)
	if err := v.server.Apply(&edit); err != nil {
		v.log.Error("the machine is still served over OPC UA", "error", err)
	}
}

// forOperators answers a Read with a value that only operators may see.
func forOperators(val *value) *server.Behavior {
	return &server.Behavior{Read: func(_ context.Context, r *server.Request) server.Value {
		if r.Session.Role() != server.Operator {
			return server.Value{Status: ua.StatusBadUserAccessDenied}
		}
		return val.Load()
	}}
}
