package ua

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
	"swarf/pipeline"
)

func moment(seconds int) time.Time { return time.Date(2026, 1, 5, 6, 0, seconds, 0, time.UTC) }

func secondsOf(t int64) int64 { return (t - moment(0).UnixNano()) / 1e9 }

// stage plays a server's messages through the layer and a pipeline.
type stage struct {
	t         *testing.T
	player    *uaread.Player
	pipeline  *pipeline.Pipeline
	ids       []string
	notifiers []*uaread.Notifier

	events, alarms, runs []string
	overflows            int
}

// newStage makes a device with the Server object as notifier 0, and its own as 1.
func newStage(t *testing.T, variables map[string]any) *stage {
	s := &stage{t: t}
	var values []*ua.DataValue
	for id, value := range variables {
		s.ids = append(s.ids, id)
		values = append(values, &ua.DataValue{Value: ua.MustVariant(value)})
	}
	var err error
	s.player, err = uaread.NewPlayer(uaread.Config{Name: "m"}, newLayout(false), s.ids, values, func(tree *uaread.Tree) {
		s.notifiers = []*uaread.Notifier{{ID: "server", Place: placeOf}, {ID: "own", Place: placeOf, Data: tree.Devices[0]}}
		tree.Notifiers = s.notifiers
	})
	if err != nil {
		t.Fatal(err)
	}
	s.pipeline, err = pipeline.New(pipeline.Config{NoDefaults: true}, nil, s.note)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *stage) note(b *pipeline.Batch) {
	for _, e := range b.Events {
		if !e.Repeat && e.Detail != nil && !strings.Contains(e.Item.ID, ".") {
			s.events = append(s.events, strings.Join(strings.Fields(fmt.Sprintln(secondsOf(e.Time), e.Item.ID, e.Detail.Level, e.Detail.NativeCode)), " "))
		}
	}
	for _, a := range b.Alarms {
		s.alarms = append(s.alarms, fmt.Sprint(a.NativeCode, " ", secondsOf(a.Start), "-", secondsOf(a.End), " ", a.ClosedBy, " ", a.Partial))
	}
	for _, r := range b.Runs {
		s.runs = append(s.runs, fmt.Sprint(secondsOf(r.Start), "-", secondsOf(r.End), " ", r.Result, " ", r.Parts))
	}
}

// cutTime takes @SECONDS off a word that is older than its message.
func cutTime(word string, now int) (string, int) {
	word, at, isOld := strings.Cut(word, "@")
	if isOld {
		now, _ = strconv.Atoi(at)
	}
	return word, now
}

// eventOf reads an event of a script.
// +A raises the fault A, and ~A a warning. -A ends it, !A lets go of it too, ?A loses sight of it
// and ^A is a branch. :CODE gives it another code, and a prime sends it by the device's notifier.
func eventOf(word string, now int) *ua.EventFieldList {
	word, own := strings.CutSuffix(word, "'")
	word, now = cutTime(word, now)
	fields := make([]*ua.Variant, fieldIsAutomated+1)
	for i := range fields {
		fields[i] = &ua.Variant{}
	}
	set := func(i int, value any) { fields[i] = ua.MustVariant(value) }
	set(fieldID, []byte(fmt.Sprint(word, now)))
	set(fieldTime, moment(now))
	set(fieldSeverity, uint16(900))
	standard := map[string]uint32{
		"start": id.RefreshStartEventType, "end": id.RefreshEndEventType, "overflow": id.EventQueueOverflowEventType,
		"model": id.GeneralModelChangeEventType,
	}
	set(fieldType, ua.NewNumericNodeID(0, standard[word]))
	if sign := word[0]; strings.ContainsRune("+~-!?^", rune(sign)) {
		name, code, _ := strings.Cut(word[1:], ":")
		set(fieldCondition, ua.NewStringNodeID(1, name))
		set(fieldErrorCode, cmp.Or(code, name))
		set(fieldRetain, sign != '!')
		set(fieldActive, strings.ContainsRune("+~^", rune(sign)))
	}
	switch word[0] {
	case '~':
		set(fieldSeverity, uint16(500))
	case '?':
		set(fieldQuality, ua.StatusBadNoCommunication)
	case '^':
		set(fieldBranch, ua.NewNumericNodeID(1, 7))
	}
	list := &ua.EventFieldList{EventFields: fields}
	if own {
		list.ClientHandle = 1
	}
	return list
}

// play takes messages that are parted by semicolons: SECONDS, then events, ID=VALUE[@SECONDS],
// gap for one that has lasted 2 s, or refuse for a server without ConditionRefresh.
func (s *stage) play(script string) {
	for line := range strings.SplitSeq(script, ";") {
		words := strings.Fields(line)
		now, _ := strconv.Atoi(words[0])
		var gaps []ingest.Gap
		var changes []*ua.MonitoredItemNotification
		var events []*ua.EventFieldList
		for _, word := range words[1:] {
			switch {
			case word == "gap":
				s.player.Gap()
				gaps = append(gaps, ingest.Gap{Start: moment(now - 2).UnixNano(), End: moment(now).UnixNano(), Cause: ingest.Disconnected})
			case word == "refuse":
				for _, n := range s.notifiers {
					n.RefreshRefusal = ua.StatusBadMethodInvalid
				}
			case strings.Contains(word, "="):
				changes = append(changes, s.changeOf(word, now))
			default:
				events = append(events, eventOf(word, now))
			}
		}
		frames, err := s.player.Pass(changes, events, moment(now).UnixNano())
		if err != nil {
			s.t.Fatal(err)
		}
		frames[0].Gaps = gaps
		for _, f := range frames {
			f.Link = ingest.CaughtUp
			f.Position.Time = f.Arrival
			s.pipeline.Process(f)
		}
		if s.player.LostEvents() {
			s.overflows++
		}
	}
	s.pipeline.Finish(0)
}

func (s *stage) changeOf(word string, now int) *ua.MonitoredItemNotification {
	word, now = cutTime(word, now)
	name, text, _ := strings.Cut(word, "=")
	change := &ua.MonitoredItemNotification{Value: &ua.DataValue{Value: ua.MustVariant(text), SourceTimestamp: moment(now)}}
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		change.Value.Value = ua.MustVariant(n)
	}
	for i, id := range s.ids {
		if strings.HasSuffix(id, name) {
			change.ClientHandle = uint32(i)
		}
	}
	return change
}

func (s *stage) check(got []string, want string) {
	s.t.Helper()
	if text := strings.Join(got, "; "); text != want {
		s.t.Errorf("got  %s\nwant %s", text, want)
	}
}

func TestAlarms(t *testing.T) {
	const quiet = "0 X=0 start end; 1 X=1; "
	for name, c := range map[string]struct{ script, events, alarms string }{
		"by two notifiers": {
			quiet + "2 +A +A'; 3 -A; 4 -A@3' note note' model", "0 Alarms NORMAL; 2 Alarms FAULT A; 3 Alarms NORMAL A; 4 Messages", "A 2-3 cleared false",
		},
		"acknowledged, and with a past branch": {
			quiet + "2 ~A; 3 ~A; 4 -A; 5 ^A", "0 Alarms NORMAL; 2 Alarms WARNING A; 3 Events A; 4 Alarms NORMAL A; 5 Events A", "A 2-4 cleared false",
		},
		"the server loses sight of it": {
			quiet + "2 +A; 3 ?A; 4 -A", "0 Alarms NORMAL; 2 Alarms FAULT A; 3 Events A; 4 Alarms NORMAL A", "A 2-4 cleared false",
		},
		"a refresh without a gap": {
			quiet + "2 +A; 5 start +A@2; 6 +B -A end; 7 -B",
			"0 Alarms NORMAL; 2 Alarms FAULT A; 6 Alarms FAULT B; 6 Alarms NORMAL A; 7 Alarms NORMAL B", "A 2-6 cleared false; B 6-7 cleared false",
		},
		"one stands, one has ended and one has begun in a gap": {
			quiet + "2 +A +B; 6 gap X=2; 7 +A@2' start +C@5 end; 9 -A -C",
			"0 Alarms NORMAL; 2 Alarms FAULT A; 2 Alarms FAULT B; 7 Alarms NORMAL B; 7 Alarms FAULT C; 9 Alarms NORMAL A; 9 Alarms NORMAL C",
			"A 2-4 gap true; B 2-4 gap true; A 6-9 cleared true; C 6-9 cleared true",
		},
		"a slow refresh": {
			quiet + "2 +A; 6 gap X=2; 7 X=3; 8 X=4; 9 X=5; 10 start end; 12 X=6", "0 Alarms NORMAL; 2 Alarms FAULT A; 10 Alarms NORMAL", "A 2-4 gap true",
		},
		"its end was lost in an overflow": {
			quiet + "2 +A; 4 overflow; 5 start end; 8 X=2", "0 Alarms NORMAL; 2 Alarms FAULT A; 5 Alarms NORMAL", "A 2-4 cleared true",
		},
		"a refresh that overflows clears nothing": {
			quiet + "2 +A; 4 start overflow end; 5 start +A@2 end; 8 -A", "0 Alarms NORMAL; 2 Alarms FAULT A; 8 Alarms NORMAL A", "A 2-8 cleared false",
		},
		"a refresh that never comes": {
			quiet + "2 +A; 6 gap X=2; 17 X=3", "0 Alarms NORMAL; 2 Alarms FAULT A; 17 Alarms UNAVAILABLE", "A 2-4 gap true",
		},
		"a refresh that never comes clears nothing beside a new alarm": {
			quiet + "2 +A; 6 gap X=2; 8 +B; 17 X=3; 19 -B",
			"0 Alarms NORMAL; 2 Alarms FAULT A; 8 Alarms FAULT B; 17 Alarms UNAVAILABLE; 17 Alarms FAULT B; 19 Alarms NORMAL B; 19 Alarms UNAVAILABLE",
			"A 2-4 gap true; A 8-8 unavailable true; B 8-8 unavailable true; B 8-19 cleared true",
		},
		"out of the server's sight in a refresh": {
			quiet + "2 +A; 3 ?A; 9 start ?A@3 end; 12 -A", "0 Alarms NORMAL; 2 Alarms FAULT A; 3 Events A; 12 Alarms NORMAL A", "A 2-12 cleared false",
		},
		"changes that a refresh overtakes": {
			quiet + "2 +A; 6 start +A@2 end -A@5 +B@5 -B +A@2' -A@5' +B@5' -B'",
			"0 Alarms NORMAL; 2 Alarms FAULT A; 5 Alarms NORMAL A; 5 Alarms FAULT B; 6 Alarms NORMAL B", "A 2-5 cleared false; B 5-6 cleared false",
		},
		"one condition for several codes": {
			quiet + "2 +A:1; 3 +A:2; 5 -A:2", "0 Alarms NORMAL; 2 Alarms FAULT 1; 3 Alarms FAULT 2; 5 Alarms NORMAL 2", "1 2-3 cleared false; 2 3-5 cleared false",
		},
		"a server that only retains its alerts": {
			quiet + "2 -A -A'; 4 !A !A'; 8 gap X=2; 9 start -B@7 end; 11 !B",
			"0 Alarms NORMAL; 2 Alarms FAULT A; 4 Alarms NORMAL A; 7 Alarms FAULT B; 11 Alarms NORMAL B", "A 2-4 cleared false; B 8-11 cleared true",
		},
		"one that ended before the start is acknowledged": {
			"1 X=0 start -A@0 end; 2 -A; 3 !A", "1 Alarms NORMAL; 2 Events A; 3 Events A", "",
		},
		"a server without refresh": {
			"0 X=0 refuse; 1 X=1; 2 +A; 3 -A", "0 Alarms UNAVAILABLE; 2 Alarms FAULT A; 3 Alarms NORMAL A; 3 Alarms UNAVAILABLE", "A 2-3 cleared true",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, map[string]any{"X": 0.0})
			s.play(c.script)
			s.check(s.events, c.events)
			s.check(s.alarms, c.alarms)
		})
	}
}

func TestAnAlarmKeepsItsTimeAmongTheValuesOfItsMessage(t *testing.T) {
	const raised = "0 State=Ready Number=0 start end; 1 State=Ready; 2 +A; 9 Number=1@5 Number=2@7 "
	for name, c := range map[string]struct{ events, alarms string }{
		"after another notifier's later event": {"model@8 -A@3'", "A 2-3 cleared false"},
		"after its own notifier's later event": {"model@8 -A@3", "A 2-3 cleared false"},
		"after another alarm":                  {"+B@6 -B@8 -A@3", "A 2-3 cleared false; B 6-8 cleared false"},
		"an end stamped before its beginning":  {"-A@3 +B@8 -B@6", "A 2-3 cleared false; B 8-8 cleared false"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, map[string]any{programState: "Ready", programState + ".Number": 0.0})
			s.play(raised + c.events)
			s.check(s.alarms, c.alarms)
		})
	}
}

func TestARefreshThatAlwaysOverflowsIsGivenUp(t *testing.T) {
	s := newStage(t, map[string]any{"X": 0.0})
	s.play("0 X=0 overflow end; 1 overflow end; 2 overflow end; 3 X=1; 15 X=2; 16 overflow")
	s.check(s.events, "15 Alarms UNAVAILABLE")
	if s.overflows != 3 {
		t.Errorf("%d gaps, want two for the refreshes and one for the last overflow", s.overflows)
	}
}

func TestJobsCountPartsInAnyLanguage(t *testing.T) {
	s := newStage(t, map[string]any{
		programState: "Bereit", programState + ".Number": 0.0,
		"Production.ProductionPlan.Job0.Identifier": "a", "Production.ProductionPlan.Job0.PartsCompleted": 3.0,
	})
	s.play("0 CurrentState=Bereit Number=0 Identifier=a PartsCompleted=3; 2 CurrentState=Läuft Number=1; 4 PartsCompleted=5; " +
		"5 PartsCompleted=40 Identifier=b; 6 CurrentState=Fertig Number=2")
	s.check(s.runs, "2-6 completed 2")
}

func TestASeverityMayBeAnyNumber(t *testing.T) {
	fields := eventOf("+A", 1).EventFields
	fields[fieldSeverity] = ua.MustVariant(int32(700))
	if e := parseEvent(fields); levelOf(&e) != ingest.Fault {
		t.Errorf("the severity is %d", e.severity)
	}
}

func TestTheEventFilterHasNoNullArray(t *testing.T) {
	filter, err := ua.Encode(eventFilter([]string{"", machineToolURI}))
	// The null strings are the clauses' index ranges.
	if nulls := strings.Count(string(filter), "\xff\xff\xff\xff"); err != nil || nulls != fieldIsAutomated+1 {
		t.Errorf("%d nulls, error %v", nulls, err)
	}
}
