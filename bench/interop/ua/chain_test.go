//go:build interop

package ua_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"swarf/bench/sim/isel/iseltest"
)

const millModel = `<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:2.7"><Devices>
<Device id="device" name="Mill" uuid="mill-1"><Components><Controller id="controller"><Components><Path id="path" name="Channel1"><DataItems>
<DataItem id="exec" category="EVENT" type="EXECUTION"/><DataItem id="mode" category="EVENT" type="CONTROLLER_MODE"/>
<DataItem id="program" category="EVENT" type="PROGRAM"/><DataItem id="parts" category="EVENT" type="PART_COUNT"/>
<DataItem id="system" category="CONDITION" type="SYSTEM"/>
</DataItems></Path></Components></Controller></Components></Device></Devices></MTConnectDevices>`

// adapter is a mill that sends SHDR when told. Its clock is put forward, in place of waiting.
type adapter struct {
	*product // that reads it
	conn     net.Conn
	lead     time.Duration // over our clock
}

// send gives each step a time further from the last than any sampling interval, and returns the last.
// Each waits for its row: a server shows the steps of one batch in no fixed order.
func (a *adapter) send(steps ...string) (at time.Time) {
	a.Helper()
	for _, step := range steps {
		a.lead += 250 * time.Millisecond
		at = time.Now().Add(a.lead).Truncate(time.Millisecond).UTC()
		_, err := fmt.Fprintf(a.conn, "%s|%s\n", at.Format(time.RFC3339Nano), step)
		must(a.T, err)
		a.await("events", row{"time": at})
	}
	return at
}

// A swarf whose disk or processor holds it up rightly tells its clients that they have
// missed something, and then the runs differ. It counts that, and the test begins again.
func TestOneSwarfReadsAnother(t *testing.T) {
	t.Parallel()
	const attempts = 8
	for range attempts {
		heldUp := false
		t.Run("attempt", func(t *testing.T) {
			defer func() { heldUp = t.Skipped() }()
			readAnotherSwarf(t)
		})
		if !heldUp {
			return
		}
	}
	t.Errorf("the first swarf's server fell behind in each of %d attempts", attempts)
}

// skipIfHeldUp ends an attempt in which the views of a swarf have skipped.
func (p *product) skipIfHeldUp() {
	p.Helper()
	request, err := http.NewRequestWithContext(p.Context(), http.MethodGet, p.metrics, nil)
	must(p.T, err)
	response, err := http.DefaultClient.Do(request)
	must(p.T, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	must(p.T, err)
	skips := regexp.MustCompile(`(?m)^swarf_view_skips_total\S* (\S+)$`).FindSubmatch(metrics)
	if skips == nil {
		p.Fatalf("the metrics count no skips:\n%s", metrics)
	}
	if string(skips[1]) != "0" {
		p.Skip("the first swarf was held up")
	}
}

func readAnotherSwarf(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	model := filepath.Join(t.TempDir(), "mill.xml")
	must(t, os.WriteFile(model, []byte(millModel), 0o600))
	first := startProduct(t, `{name: cell, shdr: %q, devices: %q}`, listener.Addr(), model)
	conn, err := listener.Accept()
	must(t, err)
	defer conn.Close()
	a := &adapter{product: first, conn: conn}
	a.send("exec|READY|mode|AUTOMATIC|program|flange.nc|parts|0", "system|NORMAL||||")
	link := iseltest.NewCutter(t, strings.TrimPrefix(first.url, "opc.tcp://"))
	second := startProduct(t, `{name: plant, ua: %q, security: none}`, link.URL)
	second.meanwhile = first.skipIfHeldUp
	second.await("events", row{"item": channelState, "text": "Reset"}, row{"text": "flange.nc"}, row{"kind": "condition", "level": "NORMAL"})
	second.await("samples", row{"item": "Production.Statistics.PartsProducedInLifetime", "value": 0.0})
	// The first swarf's nodes may lag behind its rows, so the second is asked.
	reaches := func(at time.Time) { second.await("events", row{"item": channelState, "time": at}) }

	reaches(a.send("exec|ACTIVE", "exec|FEED_HOLD", "exec|ACTIVE", "exec|PROGRAM_COMPLETED|parts|1"))
	reaches(a.send("exec|READY|program|lid.nc", "exec|ACTIVE"))
	link.Block(true)
	a.send("exec|FEED_HOLD", "exec|READY", "program|cap.nc", "exec|ACTIVE")
	link.Block(false)
	// Events and values reach the second by different queues, so each change of the alarm is awaited.
	alarms := func(step string) { second.await("events", row{"kind": "condition", "time": a.send(step)}) }
	alarms("system|FAULT|700|||Coolant is low")
	reaches(a.send("exec|STOPPED"))
	alarms("system|NORMAL||||")
	last := a.send("exec|READY|program|pin.nc", "exec|ACTIVE", "exec|READY|parts|2")

	// A run is written once the machine has said something 5 s after its end.
	a.lead += 5 * time.Second
	a.send("program|next.nc", "program|another.nc")
	first.await("runs", row{"end": last})
	second.await("runs", row{"end": last})
	second.stop()
	first.skipIfHeldUp()
	first.stop()

	first.expect("runs", nil,
		row{"program": "flange.nc", "result": "completed", "parts": int64(1)}, row{"program": "lid.nc", "result": "aborted"},
		row{"program": "cap.nc", "result": "aborted"}, row{"program": "pin.nc", "result": "completed", "parts": int64(1)})
	first.expect("alarms", nil, row{"native_code": "700"})
	// Only the words for what ended a run differ between the protocols.
	second.expect("runs", nil, without(first.rows("runs", nil), "source", "ended_by")...)
	second.expect("alarms", nil, without(first.rows("alarms", nil), "source", "item")...)
	second.expect("gaps", nil)
}

func without(rows []row, columns ...string) []row {
	for _, r := range rows {
		for _, column := range columns {
			delete(r, column)
		}
	}
	return rows
}
