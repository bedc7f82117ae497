package machinetool

import (
	"github.com/gopcua/opcua/id"

	"swarf/pipeline/machine"
	"swarf/uaserve/server"
)

// Jobs come and go in the plan, and a client that browses it only once, as umati's does,
// would soon hold none. So the plan ends with a job that stays, and repeats the values of
// the one that started last. It gives no events: the job that it repeats does.

// currentJob is the shape of that job. It never changes.
var currentJob = &machine.Element{Kind: machine.Job, Name: "Current", Facts: []machine.Fact{
	machine.Identifier, machine.Program, machine.PartName, machine.Runs, machine.PartsCompleted, machine.PartsGood,
	machine.PartQuality, machine.LastTransition, machine.State, machine.Position,
}}

func (t *machineTool) currentJobID() server.NodeID { return t.idOf(machine.Job, currentJob.Name) }

// addCurrentJob makes its nodes. The plan does not own them but links to them, since a
// link is browsed after all children, and the list's order must be that of NumberInList.
func (t *machineTool) addCurrentJob() {
	if t.config.NoCurrentJob {
		return
	}
	list := t.lists[plan]
	e := t.elements[currentJob]
	if e == nil {
		e = t.copyOf(currentJob)
	}
	in := t.newMember(list, e)
	in.Parent = server.NodeID{}
	t.finishMember(in, e)
	t.edit.Link(list.ID, server.Std(id.HasOrderedComponent), t.currentJobID())
}

// showCurrentJob needs the jobs in their order.
func (t *machineTool) showCurrentJob() {
	job := t.latestJob()
	for _, f := range currentJob.Facts {
		var v machine.Value
		switch {
		case f == machine.Position:
			v = machine.Value{Status: machine.Known, Number: float64(len(t.jobs))}
		case job != nil:
			v = job.get(f)
			v.Constant = false
		default:
			v = t.ofNoJob(f)
		}
		t.set(currentJob, f, v)
	}
}

// latestJob returns the job that started last, or else the first that waits, or nil.
func (t *machineTool) latestJob() *element {
	active := t.root.get(machine.ActiveJob).Text
	var latest *element
	for _, job := range t.jobs {
		if !job.waiting && job.Name == active {
			return job
		}
		if !job.waiting || latest == nil {
			latest = job
		}
	}
	return latest
}

// ofNoJob returns a fact of the current job while the plan is empty.
func (t *machineTool) ofNoJob(f machine.Fact) machine.Value {
	switch f {
	case machine.State:
		state := t.root.get(machine.State)
		if state.Known() {
			return machine.Value{Status: machine.Known, Uncertain: state.Uncertain, Text: machine.Initializing}
		}
		return state
	case machine.Runs, machine.PartsCompleted, machine.PartsGood:
		return machine.Value{Status: machine.Known}
	}
	return machine.Value{}
}
