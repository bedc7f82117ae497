//go:build interop

package mtconnectua

import (
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"swarf/bench/fixture"
	"swarf/bench/sim"
)

// The items of SimpleCnc that the listings use.
const (
	device   = "cnc/SimpleCnc"
	overload = "afb596b0"
	logic    = "a557d330"
	message  = "m17f1750"
	series   = "tc9edc70"
	position = "r186cd60"
	mode     = "if36ff60"
	parts    = "d2e9e4a0"
)

// watcher is a client that follows the device.
type watcher struct {
	name    string
	process *fixture.Process
	input   io.WriteCloser
	seen    map[string]int // how many lines of each kind were checked
}

type watchers []*watcher

func watch(t *testing.T, url string, items ...string) (all watchers) {
	args := []string{"watch", url, device}
	for _, item := range items {
		args = append(args, device+"/"+item)
	}
	for name, peer := range peers {
		cmd := peer(t, args...)
		input, err := cmd.StdinPipe()
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, &watcher{name, fixture.Start(t, cmd), input, map[string]int{}})
	}
	for _, w := range all {
		w.process.Await(t, `"ready"`)
		// What came before the listings is not compared.
		for _, item := range items {
			fixture.Eventually(t, w.name+" has "+item, func() bool { return len(w.texts(t, item)) > 0 })
			w.seen[item] = len(w.texts(t, item))
		}
	}
	return all
}

// texts returns an item's changes so far or, for "events", the events.
func (w *watcher) texts(t *testing.T, kind string) (texts []string) {
	for _, l := range lines(t, w.process.Stdout()) {
		switch {
		case l.Event != nil && kind == "events":
			fields := make([]string, len(l.Event))
			for i, field := range l.Event {
				fields[i] = fmt.Sprint(field)
			}
			if refresh := fields[len(fields)-1]; refresh == "2787" || refresh == "2788" {
				fields = []string{"refresh"}
			}
			texts = append(texts, strings.Join(fields, "|"))
		case l.Item == device+"/"+kind && l.Status == "Good":
			texts = append(texts, fmt.Sprint(l.Value, " ", l.Time))
		case l.Item == device+"/"+kind:
			texts = append(texts, l.Status)
		}
	}
	shorten := strings.NewReplacer("<nil>", "", "2018-10-31T", "", device+"/", "")
	for i := range texts {
		texts[i] = shorten.Replace(texts[i])
	}
	return texts
}

// expect waits for each client's next lines of a kind, and compares them.
func (all watchers) expect(t *testing.T, kind string, want ...string) {
	t.Helper()
	for _, w := range all {
		var got []string
		fixture.Eventually(t, fmt.Sprintf("%s gets %q", w.name, want), func() bool {
			got = w.texts(t, kind)[w.seen[kind]:]
			return len(got) >= len(want)
		})
		if w.seen[kind] += len(got); !slices.Equal(got, want) {
			t.Errorf("%s got\n\t%s\nwant\n\t%s", w.name, strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
		}
	}
}

func at(clock string) time.Time {
	t, _ := time.Parse(time.RFC3339, "2018-10-31T"+clock+":19.9981Z")
	return t
}

func condition(item, clock, level, code, qualifier, text string) sim.Observation {
	return sim.Observation{Item: item, Time: at(clock), Level: level, NativeCode: code, Qualifier: qualifier, Value: text}
}

// An event is SourceNode, Time, Message, Severity, BranchId, Retain, ActiveState,
// NativeCode, MTSeverity, Qualifier, Trigger and EventType.
func TestListings(t *testing.T) {
	a := startAgent(t, "examples/simple-cnc.xml", "1.4")
	url := run(t, map[string]*simulated{"cnc": a})
	clients := watch(t, url, logic+"/ActiveState/Id", message, series, position, mode, parts)

	t.Log("Listing 14")
	a.Add(
		condition(overload, "20:34", "NORMAL", "", "", ""),
		condition(overload, "20:45", "WARNING", "MOT-WARN", "HIGH", "Spindle Motor Warning"),
		condition(overload, "20:49", "FAULT", "MOT-OVR", "HIGH", "Spindle Motor Overload"),
	)
	motor := []string{
		"taa7a0f0|20:45:19.9981Z|Spindle Motor Warning|500|0|true|Active|MOT-WARN|2|0||4326",
		"taa7a0f0|20:49:19.9981Z|Spindle Motor Overload|1000|1|true|Active|MOT-OVR|0|0||4326",
	}
	clients.expect(t, "events", "taa7a0f0|20:34:19.9981Z||0||false|Inactive||1|||4326", motor[0], motor[1])

	t.Log("Listings 15 to 21, which give Table 14")
	a.Add(
		condition(logic, "20:30", "NORMAL", "", "", ""),
		condition(logic, "20:34", "FAULT", "PLC-154", "", "PIN SENSOR MALF"),
		condition(logic, "20:36", "FAULT", "PLC-155", "", "WORK NO. ERROR(0 OR >9999)"),
		condition(logic, "20:42", "WARNING", "PLC-157", "", "WARMING UP!!!"),
		condition(logic, "20:51", "NORMAL", "PLC-154", "", ""),
		condition(logic, "20:52", "NORMAL", "PLC-157", "", ""),
		condition(logic, "20:57", "NORMAL", "", "", ""),
	)
	const path = "/Components/a4a7bdf0|"
	clients.expect(t, "events",
		path+"20:30:19.9981Z||0||false|Inactive||1|||4326",
		path+"20:34:19.9981Z|PIN SENSOR MALF|1000|0|true|Active|PLC-154|0|||4326",
		path+"20:36:19.9981Z|WORK NO. ERROR(0 OR >9999)|1000|1|true|Active|PLC-155|0|||4326",
		path+"20:42:19.9981Z|WARMING UP!!!|500|2|true|Active|PLC-157|2|||4326",
		path+"20:51:19.9981Z|PIN SENSOR MALF|0|0|false|Inactive|PLC-154|1|||4326",
		path+"20:52:19.9981Z|WARMING UP!!!|0|2|false|Inactive|PLC-157|1|||4326",
		path+"20:57:19.9981Z|WORK NO. ERROR(0 OR >9999)|0|1|false|Inactive|PLC-155|1|||4326",
		path+"20:57:19.9981Z||0||false|Inactive||1|||4326",
	)
	clients.expect(t, logic+"/ActiveState/Id", "false 20:30:19.9981Z", "true 20:34:19.9981Z", "false 20:57:19.9981Z")

	t.Log("ConditionRefresh repeats what Listing 14 left active")
	for _, w := range clients {
		fmt.Fprintln(w.input, "refresh")
	}
	clients.expect(t, "events", "refresh", motor[0], motor[1], "refresh")

	playMessages(t, a, clients)
	playSeries(t, a, clients)
	playOtherKinds(t, a, clients)

	t.Log("the agent goes away, and comes back with nothing new")
	a.stop()
	clients.expect(t, series, "BadNotConnected")
	clients.expect(t, mode, "BadNotConnected")
	a.listen(t, a.server.Listener.Addr().String())
	clients.expect(t, series, "418.04 20:49:19.4981Z")
	clients.expect(t, mode, "2 20:58:19.9981Z")
	for _, w := range clients {
		w.input.Close()
		w.process.Output(t)
	}
}

func playMessages(t *testing.T, a *simulated, clients watchers) {
	t.Log("Listing 22")
	var events, values []string
	for _, m := range [][2]string{
		{"755", "SELECT GRIPPED SURFACE"}, {"866", "SELECT TURNING SURFACE"},
		{"472", "MEASURING STARTING POINT X"}, {"996", "MEASURING STARTING POINT Y"},
	} {
		a.Add(sim.Observation{Item: message, Time: at("20:37"), NativeCode: m[0], Value: m[1]})
		events = append(events, message+"|20:37:19.9981Z|"+m[1]+"|100||||"+m[0]+"||||2656")
		values = append(values, "["+m[0]+" "+m[1]+"] 20:37:19.9981Z")
	}
	clients.expect(t, "events", events...)
	clients.expect(t, message, values...)
}

func playSeries(t *testing.T, a *simulated, clients watchers) {
	t.Log("Listing 23")
	var document struct {
		Blocks []struct {
			Time   time.Time `xml:"timestamp,attr"`
			Rate   float64   `xml:"sampleRate,attr"`
			Values string    `xml:",chardata"`
		} `xml:"Streams>DeviceStream>ComponentStream>Samples>VoltAmpereTimeSeries"`
	}
	if err := xml.Unmarshal(read(t, "examples/simple-cnc-time-series.xml"), &document); err != nil {
		t.Fatal(err)
	}
	var want []string
	for _, block := range document.Blocks {
		a.Add(sim.Observation{Item: series, Time: block.Time, Rate: block.Rate, Value: block.Values})
		for word := range strings.FieldsSeq(block.Values) {
			value, _ := strconv.ParseFloat(word, 64)
			want = append(want, fmt.Sprintf("%v 20:49:19.%d81Z", value, 10+len(want))) // from .1081 to .4981
		}
	}
	if len(want) != 40 {
		t.Fatalf("the listing has %d samples, want 40", len(want))
	}
	clients.expect(t, series, want...)
}

func playOtherKinds(t *testing.T, a *simulated, clients watchers) {
	t.Log("a point, a word, a count and a reset")
	a.Add(
		sim.Observation{Item: position, Time: at("20:58"), Value: "1.5 2 -3"},
		sim.Observation{Item: mode, Time: at("20:58"), Value: "MANUAL"},
		sim.Observation{Item: parts, Time: at("20:58"), Value: "662"},
		sim.Observation{Item: parts, Time: at("20:59"), Value: "0", Reset: "SHIFT"},
	)
	clients.expect(t, position, "[1.5 2 -3] 20:58:19.9981Z")
	clients.expect(t, mode, "2 20:58:19.9981Z")
	clients.expect(t, parts, "662 20:58:19.9981Z", "0 20:59:19.9981Z")
	clients.expect(t, "events", parts+"|20:59:19.9981Z|"+parts+" was reset: SHIFT|100|||||||SHIFT|200")
}
