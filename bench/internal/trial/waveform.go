package trial

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/internal/audit"
	"swarf/bench/internal/workload"
	"swarf/internal/ua/wire"
	"swarf/uaserve/server"
)

// serveWaveforms serves each channel of a workload of time series as an OPC UA
// variable, whose value is its latest block.
func (s *source) serveWaveforms(ctx context.Context, l net.Listener) error {
	gateway, err := server.New(server.Config{AllowNone: true, Anonymous: true, Limits: server.Limits{QueueMemory: 1 << 30}})
	if err != nil {
		return err
	}
	channels, err := addWaveforms(gateway, s.workload)
	if err != nil {
		return err
	}
	// The server's own timestamps are those of the wall clock.
	s.workload = s.workload.From(time.Now())
	s.address = "opc.tcp://" + s.address
	s.first = 1
	s.batch = 1024
	b := &blockFeed{server: gateway, workload: s.workload, channels: channels, queued: queuedBlocks(s.workload.Shape)}
	if err := b.encode(); err != nil {
		return err
	}
	s.send = func(ctx context.Context, from, to int64) error {
		b.extend(from, to)
		return poll(ctx, func() bool { return b.topUp() >= to-agentLead })
	}
	l = &watchedListener{Listener: l, onRequest: func() { b.topUp() }}
	go gateway.Serve(ctx, l) //nolint:errcheck // a program that cannot connect fails the trial
	go func() {
		if poll(ctx, func() bool { return gateway.Stats().Notifications >= uint64(len(channels)) }) == nil {
			close(s.connected)
		}
	}()
	return nil
}

// blockFeed holds the blocks that wait, as an agent's buffer does. A server whose
// queues have run empty is silent until its next publishing cycle, so they are
// topped up before it sees each request.
type blockFeed struct {
	server   *server.Server
	workload *workload.Workload
	channels map[string]*server.Variable
	encoded  map[*workload.Entry]wire.Variant
	queued   int64 // how many blocks the queues are to hold

	mu          sync.Mutex // guards the rest
	next, end   int64      // the blocks that wait
	firstValues int64      // notifications before block 0
}

// encode renders the workload's cycle once, as is done for an agent.
func (f *blockFeed) encode() (err error) {
	f.encoded = map[*workload.Entry]wire.Variant{}
	for i := int64(0); err == nil; i++ {
		entry, _ := f.workload.At(i)
		if _, cycled := f.encoded[entry]; cycled {
			break
		}
		f.encoded[entry], err = wire.Encode(entry.Runs[0].Values)
	}
	return err
}

// extend adds blocks to those that wait.
func (f *blockFeed) extend(from, to int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if from == 0 {
		f.firstValues = int64(f.server.Stats().Notifications)
	}
	f.end = to
}

// topUp fills the queues, and returns how many blocks the server has sent.
func (f *blockFeed) topUp() (sent int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	sent = int64(f.server.Stats().Notifications) - f.firstValues
	for ; f.next < min(f.end, sent+f.queued); f.next++ {
		entry, at := f.workload.At(f.next)
		f.channels[entry.Runs[0].Item].Set(f.encoded[entry], at.UnixNano())
	}
	return sent
}

// watchedListener calls onRequest when a client has sent something, before the server gets that.
type watchedListener struct {
	net.Listener
	onRequest func()
}

func (l *watchedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &watchedConn{conn, l.onRequest}, nil
}

type watchedConn struct {
	net.Conn
	onRequest func()
}

func (c *watchedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.onRequest()
	return n, err
}

func addWaveforms(s *server.Server, w *workload.Workload) (map[string]*server.Variable, error) {
	namespace := s.AddNamespace(server.Namespace{URI: "urn:swarf:bench"})
	node := func(name string, class ua.NodeClass, parent server.NodeID) server.Node {
		return server.Node{ID: server.StringID(namespace, name), Class: class, Name: server.Name{Namespace: namespace, Text: name}, Parent: parent}
	}
	var edit server.Edit
	device := edit.Add(node(workload.Device, ua.NodeClassObject, server.Std(id.ObjectsFolder)))
	channels := map[string]*server.Variable{}
	for _, item := range channelItems(w) {
		n := node(item, ua.NodeClassVariable, device)
		n.DataType = server.Std(id.Double)
		n.Rank = server.Array
		n.Variable = new(server.Variable)
		// A bad value gives no samples, and its length tells swarf that of a block.
		n.Variable.Store(server.Value{Value: make([]float64, w.Shape.Block), Status: ua.StatusBadWaitingForInitialData})
		channels[item] = n.Variable
		edit.Add(n)
	}
	return channels, s.Apply(&edit)
}

// channelItems returns the items in the order in which they take turns.
func channelItems(w *workload.Workload) (items []string) {
	for i := range int64(w.Shape.Channels) {
		entry, _ := w.At(i)
		items = append(items, entry.Runs[0].Item)
	}
	return items
}

// queuedBlocks is how many blocks wait in the server's queues: a little more than
// a message takes, so that the channels stay in step as in an agent's buffer, and at
// most 15 s of each, which fits the queues that swarf asks for.
func queuedBlocks(shape workload.Shape) int64 {
	const messageSamples, messageBlocks = 1 << 16, 5000 // the server's limit, and swarf's
	message := min(messageSamples/shape.Block+1, messageBlocks)
	rounds := max(2, int(15*shape.Rate)/shape.Block)
	return int64(min(message+1, rounds*shape.Channels))
}

// waveformSource is the source's line in swarf's configuration.
func (s *source) waveformSource() string {
	rate := strconv.FormatFloat(s.workload.Shape.Rate, 'f', -1, 64)
	return fmt.Sprintf("  - {name: %q, ua: %q, roots: [%s], series: {\"*\": %s}}\n", s.name, s.address, workload.Device, rate)
}

func poll(ctx context.Context, done func() bool) error {
	for !done() {
		if err := sleep(ctx, 2*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// turns puts one source's blocks back into the order in which they were fed.
// OPC UA keeps the order of each variable's values, but none between variables.
type turns struct {
	items   []string
	block   int
	waiting map[string][]audit.Row
	latest  map[string]int64 // the time of an item's last row
	blocks  int64            // that have had their turn
}

// inTurn returns a decoder that gives the blocks in the workload's order, and numbers them from 1.
func inTurn(decode decoder, w *workload.Workload) decoder {
	sources := map[string]*turns{}
	var arrived []audit.Row
	return func(rows []audit.Row, source string, message []byte) (_ []audit.Row, err error) {
		arrived, err = decode(arrived[:0], source, message)
		if err != nil {
			return nil, err
		}
		if sources[source] == nil {
			sources[source] = &turns{items: channelItems(w), block: w.Shape.Block, waiting: map[string][]audit.Row{}, latest: map[string]int64{}}
		}
		if err := sources[source].add(arrived); err != nil {
			return nil, err
		}
		return sources[source].appendDue(rows), nil
	}
}

func (t *turns) add(rows []audit.Row) error {
	for len(rows) > 0 {
		item := rows[0].Item
		if !slices.Contains(t.items, item) {
			return fmt.Errorf("%s was never fed", &rows[0])
		}
		waiting := t.waiting[item]
		latest := t.latest[item]
		for ; len(rows) > 0 && rows[0].Item == item; rows = rows[1:] {
			if rows[0].Null {
				continue
			}
			if rows[0].Time <= latest {
				return fmt.Errorf("%s came late, or again", &rows[0])
			}
			latest = rows[0].Time
			waiting = append(waiting, rows[0])
		}
		t.waiting[item] = waiting
		t.latest[item] = latest
	}
	return nil
}

func (t *turns) appendDue(rows []audit.Row) []audit.Row {
	for {
		item := t.items[t.blocks%int64(len(t.items))]
		waiting := t.waiting[item]
		if len(waiting) < t.block {
			return rows
		}
		t.blocks++
		for _, row := range waiting[:t.block] {
			row.Sequence = t.blocks
			rows = append(rows, row)
		}
		t.waiting[item] = waiting[t.block:]
	}
}
