package agent

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"testing"
	"time"

	"swarf/bench/sim"
)

func TestRehearsedAgentGivesTheSameAnswers(t *testing.T) {
	const devices = `<MTConnectDevices><Devices><Device id="d" name="M" uuid="u"><DataItems>` +
		`<DataItem category="SAMPLE" id="load" type="LOAD"/><DataItem category="CONDITION" id="system" type="SYSTEM"/>` +
		`</DataItems></Device></Devices></MTConnectDevices>`
	start := time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
	observation := func(i int64) sim.Observation {
		at := start.Add(time.Duration(i) * time.Millisecond)
		if i%3 == 0 {
			return sim.Observation{Item: "system", Time: at, Value: "NORMAL"}
		}
		return sim.Observation{Item: "load", Time: at, Value: strconv.FormatInt(i, 10)}
	}
	clocks := regexp.MustCompile(`\w+Time(="|":")[^"]*`)
	get := func(a *Agent, uri string) string {
		w := httptest.NewRecorder()
		a.ServeHTTP(w, httptest.NewRequest(http.MethodGet, uri, nil))
		return clocks.ReplaceAllString(w.Body.String(), "")
	}
	for uri, needsBuffer := range map[string]bool{
		"/sample?from=13&count=10":                             false,
		"/sample?from=23&count=10":                             false,
		"/sample?from=28&count=10":                             false,
		"/sample?from=3&count=10":                              false,
		"/sample?from=14&count=10":                             true,
		"/sample?from=13&count=9":                              true,
		"/sample?from=13&count=10&format=json":                 true,
		`/sample?from=13&count=10&path=//DataItem[@id="load"]`: true,
		"/current": true,
	} {
		config := Config{Devices: []byte(devices), Instance: 1, Start: start, BufferSize: 20}
		plain, err := New(config)
		if err != nil {
			t.Fatal(err)
		}
		rehearsed, err := New(config)
		if err != nil {
			t.Fatal(err)
		}
		for i := range int64(25) {
			plain.Add(observation(i))
		}
		rehearsed.Rehearse(observation, 25, 10)
		rehearsed.Play(25)
		if got, want := get(rehearsed, uri), get(plain, uri); got != want {
			t.Errorf("%s gave\n%s\nwant\n%s", uri, got, want)
		}
		if filled := rehearsed.buffer.next == plain.buffer.next; filled != needsBuffer {
			t.Errorf("%s filled the buffer: %t, want %t", uri, filled, needsBuffer)
		}
	}
}
