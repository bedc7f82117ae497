package machine

// The bounds that tests check.
const (
	MaxTools = maxTools
	MaxLives = maxLives
)

// CorruptJobs makes the first machine panic as it ends its next group.
func (mo *Model) CorruptJobs() {
	p := &mo.machines[0].production
	p.jobs = append(p.jobs, nil, nil)
}

// CorruptAlerts makes the first machine panic at its next condition.
func (mo *Model) CorruptAlerts() {
	mo.machines[0].alerts.inSight = map[string]map[string]activeAlert{"system": {"1": {}}}
}

// Packed reports whether a component of the first machine is packed.
func (mo *Model) Packed(name string) bool {
	return mo.machines[0].member(Component, name).packed != nil
}
