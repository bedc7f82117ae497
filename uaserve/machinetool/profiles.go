package machinetool

import (
	"slices"

	"swarf/uaserve/machinetool/internal/machine"
)

const profilePrefix = "http://opcfoundation.org/UA-Profile/MachineTool/Server/"

// profiles says what a machine needs for each profile and facet of OPC 40501-1.
// The server lists one when every machine meets it.
var profiles = [...]struct {
	name string
	met  func(*machine.Machine) bool
}{
	{"Basic", func(*machine.Machine) bool { return true }},
	{"BasicSecure", func(*machine.Machine) bool { return true }},
	{"Monitoring", meetsMonitoring},
	{"Tools", func(m *machine.Machine) bool { return has(m, machine.Tool) }},
	{"ToolLife", meetsToolLife},
	{"Production", func(m *machine.Machine) bool { return has(m, machine.Job) }},
	{"ProductionPlan", followsJobs},
	{"ErrorsAndAlerts", (*machine.Machine).Alerts},
	{"Prognoses", func(m *machine.Machine) bool { return followsJobs(m) || meetsToolLife(m) }},
	{"KPIMonitoring", func(m *machine.Machine) bool { return meetsMonitoring(m) && m.Alerts() && followsJobs(m) }},
	{"Components", func(m *machine.Machine) bool { return has(m, machine.Component) }},
	{"JobManagement", (*machine.Machine).HasJobList},
}

func has(m *machine.Machine, kinds ...machine.Kind) bool {
	return slices.ContainsFunc(m.Root.Children, func(e *machine.Element) bool { return slices.Contains(kinds, e.Kind) })
}

func meetsMonitoring(m *machine.Machine) bool {
	for _, f := range []machine.Fact{machine.Name, machine.Model, machine.Year, machine.Month, machine.DeviceClass} {
		if !m.Root.Has(f) {
			return false
		}
	}
	return has(m, machine.Software) && has(m, machine.Spindle, machine.Laser, machine.Generator)
}

func meetsToolLife(m *machine.Machine) bool {
	return has(m, machine.Tool) && !slices.ContainsFunc(m.Root.Children, func(e *machine.Element) bool {
		return e.Kind == machine.Tool && len(e.Children) == 0
	})
}

func followsJobs(m *machine.Machine) bool {
	return m.HasJobList() || slices.ContainsFunc(m.Root.Children, func(e *machine.Element) bool { return e.Has(machine.Execution) })
}

func (t *machineTool) checkProfiles() {
	before := t.meets
	for i, p := range profiles {
		t.meets[i] = p.met(t.machine) && (p.name != "JobManagement" || t.source.Commands != nil && t.source.Commands.TakesJobs())
	}
	if t.meets != before {
		t.model.recount(0, before, t.meets)
	}
}

// recount notes that machines have come or gone, or that one meets other
// profiles than before, and brings ServerProfileArray up to date.
func (m *Model) recount(machines int, before, after [len(profiles)]bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.machines += machines
	for i, p := range profiles {
		if before[i] {
			m.meeting[i]--
		}
		if after[i] {
			m.meeting[i]++
		}
		m.server.SetProfile(profilePrefix+p.name, m.machines > 0 && m.meeting[i] == m.machines)
	}
}
