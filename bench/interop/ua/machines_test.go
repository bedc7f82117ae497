//go:build interop

package ua_test

import (
	"fmt"
	"os/exec"
	"testing"
	"time"

	"swarf/bench/fixture"
)

const (
	feedOverride = "Monitoring.Channel1.FeedOverride"
	channelState = "Monitoring.Channel1.ChannelState"
	programState = "Production.ActiveProgram.State.CurrentState"

	mill, lathe = "Mill", "Lathe"

	// Severities of an alert.
	over, warning, fault = 0, 500, 900
)

// shop is the server of machines.js.
type shop struct {
	*peer
	ledger
	feeds int
}

func startShop(t *testing.T) *shop {
	pki := t.TempDir()
	seed := 0
	return &shop{peer: startPeer(t, func(port string) *exec.Cmd {
		seed++
		return fixture.Node(t, "machines.js", "--port", port, "--pki", pki, "--seed", fmt.Sprint(seed))
	})}
}

// feed gives both machines a new feed override, a number of times.
func (s *shop) feed(times int) {
	s.Helper()
	for range times {
		for _, machine := range []string{mill, lathe} {
			s.feeds++
			value := float64(s.feeds) / 4
			s.add(machine, feedOverride, s.tell("set", machine, feedOverride, value), value)
		}
	}
}

func (s *shop) program(machine, name, state string) time.Time {
	s.Helper()
	at := s.tell("program", machine, name, state)
	s.add(machine, programState, at, state)
	return at
}

func (s *shop) alarm(machine, code string, severity int, text string) time.Time {
	s.Helper()
	return s.tell("alarm", machine, code, severity, text)
}

// settle waits until swarf has caught up with the values, and knows each machine's alarms.
func (s *shop) settle(p *product) {
	s.Helper()
	s.awaitLast(p)
	s.feed(1)
	s.awaitLast(p)
}

func TestMachineToolsOnNodeOPCUA(t *testing.T) {
	t.Parallel()
	s := startShop(t)
	s.feed(1)
	p := startProduct(t, `{name: shop, ua: %q}`, s.link.URL)
	s.settle(p)
	for _, machine := range []string{mill, lathe} {
		p.await("events", row{"device": machine, "kind": "condition", "level": "NORMAL"})
	}
	runs := map[string][]row{}
	alarms := map[string][]row{}

	// A job is held by an alarm, which ends while the link is cut. The lathe's job is aborted then.
	began := s.program(mill, "flange.nc", "Running")
	turning := s.program(lathe, "shaft.nc", "Running")
	s.feed(2)
	raised := s.alarm(mill, "700", fault, "Coolant is low")
	held := s.program(mill, "flange.nc", "Interrupted")
	s.settle(p)
	s.link.Block(true)
	s.feed(2)
	cleared := s.alarm(mill, "700", over, "")
	resumed := s.program(mill, "flange.nc", "Running")
	broke := s.alarm(lathe, "41", fault, "Tool broken")
	s.program(lathe, "shaft.nc", "Interrupted")
	aborted := s.program(lathe, "shaft.nc", "Aborted")
	s.feed(2)
	s.link.Block(false)
	s.settle(p)
	ended := s.program(mill, "flange.nc", "Ended")
	s.program(mill, "flange.nc", "Initializing")
	runs[mill] = append(runs[mill], row{
		"program": "flange.nc", "start": began, "end": ended, "result": "completed", "partial": false,
		"running_seconds": float64(held.Sub(began)+ended.Sub(resumed)) / 1e9, // Seconds rounds twice, from a second on
	})
	runs[lathe] = append(runs[lathe], row{"program": "shaft.nc", "start": turning, "end": aborted, "result": "aborted", "partial": false})
	alarms[mill] = append(alarms[mill], row{
		"native_code": "700", "level": "FAULT", "text": "Coolant is low", "start": raised, "end": cleared, "closed_by": "cleared", "partial": false,
	})
	s.settle(p)
	p.await("runs", runs[mill][0], runs[lathe][0])
	p.expect("gaps", nil)

	// swarf restarts in a job. Meanwhile one alarm stays, one ends and one begins, which only ConditionRefresh can tell.
	began = s.program(mill, "lid.nc", "Running")
	raised = s.alarm(mill, "701", warning, "Filter is dirty")
	s.settle(p)
	p.await("events", row{"native_code": "701"})
	p.stop()
	s.unwatched = true
	s.feed(3)
	s.alarm(lathe, "41", over, "")
	s.alarm(lathe, "42", warning, "Door is open")
	p.start()
	s.settle(p)
	p.await("events", row{"native_code": "42"})
	cleared = s.alarm(mill, "701", over, "")
	shut := s.alarm(lathe, "42", over, "")
	ended = s.program(mill, "lid.nc", "Ended")
	runs[mill] = append(runs[mill], row{"program": "lid.nc", "start": began, "end": ended, "result": "completed", "partial": true})
	alarms[mill] = append(alarms[mill], // a gap parts an alarm's row in two
		row{"native_code": "701", "level": "WARNING", "start": raised, "closed_by": "gap", "partial": true},
		row{"native_code": "701", "level": "WARNING", "end": cleared, "closed_by": "cleared", "partial": true})
	alarms[lathe] = append(alarms[lathe],
		row{"native_code": "41", "level": "FAULT", "start": broke, "closed_by": "gap", "partial": true},
		row{"native_code": "42", "level": "WARNING", "text": "Door is open", "end": shut, "closed_by": "cleared"})
	s.settle(p)

	// The server restarts in a job, and comes back at rest with other NodeIds.
	turning = s.program(lathe, "bolt.nc", "Running")
	s.settle(p)
	s.link.Block(true)
	s.stop()
	stopped := time.Now()
	if s.asked[conditionRefresh] < 2 {
		t.Errorf("two starts of swarf asked for %v", s.asked)
	}
	s.start()
	s.unwatched = true
	s.program(mill, "", "Initializing")
	s.program(lathe, "", "Initializing")
	s.feed(3)
	s.link.Block(false)
	s.settle(p)
	runs[lathe] = append(runs[lathe], row{"program": "bolt.nc", "start": turning, "result": "unknown", "partial": true})
	began = s.program(mill, "cap.nc", "Running")
	ended = s.program(mill, "cap.nc", "Ended")
	runs[mill] = append(runs[mill], row{"program": "cap.nc", "run": int64(3), "start": began, "end": ended, "result": "completed", "partial": false})
	// The run whose end was not seen is written once the lathe says something 5 s later.
	fixture.Eventually(t, "5 s have passed", func() bool { return time.Since(stopped) > 5*time.Second })
	s.tell("set", lathe, "Production.ActiveProgram.Name", `"next.nc"`)
	s.settle(p)
	p.await("runs", runs[mill][2], runs[lathe][1])
	p.stop()
	s.stop()

	if missed := s.audit(p); missed != 8 {
		t.Errorf("%d values lie in gaps; want two of each machine in each of two", missed)
	}
	p.expect("gaps", nil, row{"cause": "disconnected"}, row{"cause": "source_restart"})
	for _, machine := range []string{mill, lathe} {
		p.expect("runs", row{"device": machine}, runs[machine]...)
		p.expect("alarms", row{"device": machine}, alarms[machine]...)
		p.await("tools", row{"device": machine, "number": "7"})
		p.await("items", row{"device": machine, "item": feedOverride, "units": "%"})
		p.await("events", row{"device": machine, "item": channelState, "text": "Interrupted"})
	}
}
