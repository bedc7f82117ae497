package machine

import (
	"strings"
	"testing"
)

func TestPartsInLifetime(t *testing.T) {
	for counts, want := range map[string]string{
		"5 6 7":               "7",
		"5 6 0 1 2":           "8",
		"500 0 500 501":       "501",
		"1 0 1 0 1":           "3",
		"5 UNAVAILABLE 8":     "8",
		"5 -1 1e300 NaN x 6":  "6",
		"5 4 5":               "6",
		"UNAVAILABLE 0 2 4 6": "6",
	} {
		r := newRig(t, millModel(t), nil, nil)
		for n := range strings.FieldsSeq(counts) {
			r.Say("parts=" + n)
		}
		if got := r.show("parts_produced"); got != want {
			t.Errorf("the counts %s give %s parts, want %s", counts, got, want)
		}
	}
}

func TestDiscretePartCount(t *testing.T) {
	c := millModel(t)
	findItem(c.Devices[0], "parts").Discrete = true
	r := newRig(t, c, nil, nil)
	r.Find("parts=1")
	r.Say("parts=1", "parts=1")
	r.Say("parts=2")
	r.shows("parts_produced=4")
}

func TestCountersSurviveARestart(t *testing.T) {
	r := readyMill(t, nil)
	r.Say("exec=ACTIVE", "parts=3")
	r.Wait(19)
	r.Say("parts=0")
	r.shows("powered_seconds=10", "worked_seconds=9", "parts_produced=3") // the last step may not be on disk yet
	saved := r.source.Save()
	if r.Wait(1); r.source.Save() != nil {
		t.Error("Save gives data although nothing has changed")
	}

	r = newRig(t, millModel(t), nil, saved)
	r.Find("exec=READY", "program=A", "parts=2") // two were made while we were away
	r.shows("powered_seconds=20", "worked_seconds=19", "parts_produced=5", "active_job_id=A#2")
}

func TestPowerOnTimeNeedsAnAvailableMachine(t *testing.T) {
	r := readyMill(t, Bindings{"power_on_hours": {Value: "1200"}})
	r.Wait(20)
	r.shows("powered_seconds=4320010", "powered_hours=1200")
	r.Say("avail=UNAVAILABLE")
	r.Wait(30)
	r.shows("powered_seconds=4320010", "item_state=not_available")
	r.Say("avail=AVAILABLE")
	for range 30 {
		r.Lose()
	}
	r.Say()
	r.shows("powered_seconds=4320010")
}

func TestRestoreRefusesWhatItCannotRead(t *testing.T) {
	for data, want := range map[string]string{`{"version":2}`: "version 2", `{"vers`: "damaged"} {
		if err := NewSource(nil, nil).Restore([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Restore(%s) gives %v, want %q", data, err, want)
		}
	}
}

func FuzzRestore(f *testing.F) {
	f.Add([]byte(`{"version":1,"machines":{"Mill":{"parts":3,"counts":{"part_count":{"item":"parts","last":3},"good_count":null}},"x":null}}`))
	catalog := millModel(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		if NewSource(nil, nil).Restore(data) != nil {
			return
		}
		r := newRig(t, catalog, nil, data)
		r.Say("exec=ACTIVE", "parts=123456")
		if err := NewSource(nil, nil).Restore(r.source.Save()); err != nil {
			t.Fatal(err)
		}
	})
}
