// Package adapter is a simulated SHDR adapter. It listens, answers heartbeats,
// and sends each reader a machine's observations or a recorded log.
package adapter

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"swarf/bench/sim"
	"swarf/bench/sim/internal/model"
)

// Player writes SHDR to one reader, whole lines at a time, until it is done or
// ctx ends. It returns only errors of its own, not those of w.
type Player func(ctx context.Context, w io.Writer) error

// Serve runs play anew for each reader that connects, until ctx ends or play
// fails. A connection stays open after play is done. With a heartbeat above 0,
// each PING gets a PONG that asks for that period. It closes l.
func Serve(ctx context.Context, l net.Listener, heartbeat time.Duration, play Player) error {
	var readers sync.WaitGroup
	defer readers.Wait()
	serving, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	context.AfterFunc(serving, func() { l.Close() })
	for {
		conn, err := l.Accept()
		if err != nil {
			if stop(err); ctx.Err() != nil {
				return nil
			}
			return context.Cause(serving)
		}
		connected, hangUp := context.WithCancel(serving)
		context.AfterFunc(connected, func() { conn.Close() })
		readers.Go(func() {
			defer hangUp()
			answerPings(conn, heartbeat)
		})
		readers.Go(func() {
			if err := play(connected, conn); err != nil {
				stop(err)
			}
		})
	}
}

// answerPings returns when the reader has left. A connection never mixes two
// writes, so a PONG falls between a player's lines.
func answerPings(conn net.Conn, heartbeat time.Duration) {
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if heartbeat > 0 && strings.HasPrefix(lines.Text(), "* PING") {
			fmt.Fprintf(conn, "* PONG %d\n", heartbeat.Milliseconds())
		}
	}
}

// Writer is a sim.Output that writes SHDR, with one write for each call. It
// is for one goroutine.
type Writer struct {
	w     io.Writer
	model *model.Model
	lines []byte
}

// NewWriter returns a Writer for the items of an MTConnectDevices document.
// It ignores errors of w: a Player learns from its context that the reader left.
func NewWriter(w io.Writer, devices []byte) (*Writer, error) {
	m, err := model.Parse(devices)
	if err != nil {
		return nil, err
	}
	return &Writer{w: w, model: m}, nil
}

// Add writes a line for each observation. It panics on an item that the model
// lacks.
func (w *Writer) Add(observations ...sim.Observation) {
	w.lines = w.lines[:0]
	for i := range observations {
		item := w.model.ByID[observations[i].Item]
		if item == nil {
			panic(fmt.Sprintf("the simulated adapter has no data item %q", observations[i].Item))
		}
		w.lines = appendLine(w.lines, item, &observations[i])
	}
	_, _ = w.w.Write(w.lines)
}

// PutAsset writes an asset or its removal.
func (w *Writer) PutAsset(asset sim.Asset) {
	_, _ = w.w.Write(appendAsset(w.lines[:0], asset))
}
