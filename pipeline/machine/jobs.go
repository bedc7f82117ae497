package machine

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// The plan is a machine's jobs: finished, then in progress, then waiting. A job has
// the program's states, and is moved or found as the program is (program.go). It never
// returns to Initializing: the next run is another job. Each path has at most one
// current job. A job is credited with the parts of the runs that it was current for.

// keptJobs is how many finished jobs stay in the plan, so that a client sees
// how they ended.
const keptJobs = 3

// endedUnseen is the state of a job that is over, though nobody saw how.
const endedUnseen = ""

// job is an element of the kind Job, and what is remembered of it.
type job struct {
	*element
	state  string
	listed bool // it holds a place in the machine's job list
	parts  partCounts
}

func (j *job) finished() bool { return j.state != Initializing && !inProgress(j.state) }

// hasJobList reports whether the machine keeps jobs of its own.
func (m *machine) hasJobList() bool { return m.root.has(factJobStatus) }

// newJob adds a waiting job. Its identifier is its name where that is unique.
func (m *machine) newJob(name, program, part, description string) *job {
	p := &m.production
	m.counters.Jobs++
	serial := strconv.FormatUint(m.counters.Jobs, 10)
	id := name
	hasID := func(j *job) bool { return j.get(Identifier).Text == id }
	if i := slices.IndexFunc(p.jobs, hasID); i >= 0 && p.jobs[i].finished() && !p.jobs[i].listed {
		m.dropJob(p.jobs[i]) // an order that is given again takes the place of the last
	}
	if !m.hasJobList() || id == "" || slices.ContainsFunc(p.jobs, hasID) {
		id += "#" + serial
	}
	const facts = 14
	e := &element{kind: Job, name: "Job" + serial, signals: make([]*signal, 0, facts), hashes: make([]byte, 0, facts)}
	e.setConstant(Identifier, text(id))
	e.setConstant(Name, text(name))
	e.addDerived(Program, PartName, Description, LastTransition, Began, Finished)
	e.addKnown(State, word(State, Initializing))
	e.addKnown(PartQuality, word(PartQuality, "capability_unavailable"))
	e.addKnown(Position, number(float64(len(p.jobs))))
	for _, f := range []Fact{Runs, PartsCompleted, PartsGood} {
		e.addKnown(f, number(0))
	}
	e.machine = m
	j := &job{element: e, state: Initializing}
	j.label(program, part, description)
	m.update(e)
	p.jobs = append(p.jobs, j)
	return j
}

// label sets those of a job's texts that are given.
func (j *job) label(program, part, description string) {
	file := program[strings.LastIndexAny(program, `/\`)+1:]
	j.setText(Program, program)
	j.setText(PartName, cmp.Or(part, file))
	j.setText(Description, description)
}

func (j *job) setText(f Fact, s string) {
	if s != "" {
		j.set(f, text(s))
	}
}

// loadJob makes sure that there is a job for a path's loaded program.
func (m *machine) loadJob(pr *program) {
	if j := pr.current; j != nil && j.state == Initializing && j.get(Name).Text != pr.name {
		m.dropJob(j)
	}
	part := m.root.get(PartName).Text
	if pr.current == nil {
		m.setCurrent(pr, m.newJob(pr.name, pr.name, part, ""))
	} else if pr.current.state == Initializing {
		pr.current.label(pr.name, part, "")
	}
}

func (m *machine) setCurrent(pr *program, j *job) {
	pr.current = j
	if pr == m.production.lead {
		m.showActiveJob(j)
	}
}

// showActiveJob takes nil for none.
func (m *machine) showActiveJob(j *job) {
	var name, id Value
	if j != nil {
		name = text(j.name)
		id = j.get(Identifier)
	}
	m.root.set(ActiveJob, name)
	m.root.set(ActiveJobID, id)
}

func (m *machine) dropJob(j *job) {
	p := &m.production
	for _, pr := range p.programs {
		if pr.current == j {
			pr.current = nil
		}
		for i := range pr.credits {
			if pr.credits[i].job == j {
				pr.credits[i].job = nil
			}
		}
	}
	if m.root.get(ActiveJob).Text == j.name {
		m.showActiveJob(nil)
	}
	p.jobs = slices.DeleteFunc(p.jobs, func(o *job) bool { return o == j })
	m.remove(j.element)
}

// moveJob takes a job through the transitions that lead to a state.
func (m *machine) moveJob(j *job, state string) {
	for _, to := range steps(j.state, state) {
		from := j.state
		if from == Initializing {
			j.set(Began, moment(m.time))
		}
		if !inProgress(to) {
			j.set(Finished, moment(m.time))
		}
		m.enter(j, to)
		m.move(j.element, from, to)
	}
}

// findJob sets a job's state, and tells of no transition.
func (m *machine) findJob(j *job, state string) {
	m.enter(j, state)
	if state == endedUnseen {
		j.set(State, Value{})
	} else {
		j.set(State, word(State, state))
	}
}

func (m *machine) enter(j *job, state string) {
	if state != Interrupted {
		m.interrupt(j, nil)
	}
	if state == Ended {
		j.set(Runs, number(1))
	}
	j.state = state
	for _, pr := range m.production.programs {
		if j.finished() && pr.current == j {
			pr.current = nil
		}
	}
}

// pruneJobs drops the oldest finished jobs and numbers the rest.
func (m *machine) pruneJobs() {
	p := &m.production
	rank := func(j *job) int {
		switch {
		case j.finished():
			return 0
		case inProgress(j.state):
			return 1
		}
		return 2
	}
	slices.SortStableFunc(p.jobs, func(a, b *job) int { return rank(a) - rank(b) })
	for len(p.jobs) > keptJobs && p.jobs[keptJobs].finished() {
		m.dropJob(p.jobs[0])
	}
	for i, j := range p.jobs {
		j.set(Position, number(float64(i)))
	}
	if lead := p.lead; lead.current == nil && lead.credits[0].job == nil && inProgress(lead.state) {
		m.showActiveJob(nil) // the operator runs a program outside the job list
	}
}

// credit says which job takes a run's parts.
type credit struct {
	run   int64
	job   *job       // nil for a run outside the job list
	parts partCounts // that the job has been given
}

// startCredit has the parts of the program's run go to its current job.
func (pr *program) startCredit() {
	if pr.credits[0].run != pr.run {
		pr.credits = [2]credit{{run: pr.run}, pr.credits[0]}
	}
	if j := pr.current; j != nil && (!j.listed || inProgress(j.state)) {
		pr.credits[0].job = j
	}
}

// creditParts adds the parts that were counted to the jobs that made them.
func (m *machine) creditParts(pr *program, of *path) {
	for i := range pr.credits {
		c := &pr.credits[i]
		for _, r := range []*pathRun{&of.run, &of.last} {
			if r.number == c.run && c.job != nil {
				made := r.parts.beyond(c.parts)
				c.parts = c.parts.plus(made)
				m.addJobParts(c.job, made)
			}
		}
	}
	if j := pr.current; j != nil {
		m.showJobParts(j, !of.hasCounter() || of.hasCounted())
	}
}

// creditRun counts a completed run as one part, on a machine without a counter.
func (m *machine) creditRun(j *job) {
	if p := &m.production; p.partsAhead > 0 {
		p.partsAhead--
	} else {
		m.addParts(1)
	}
	m.addJobParts(j, partCounts{all: 1})
}

// takeBackRun undoes what a job got for its end, if it has turned out to be aborted.
// The lifetime counter only rises, so it leaves out the next part instead.
func (m *machine) takeBackRun(j *job) {
	if j.state != Aborted {
		return
	}
	j.set(Runs, number(0))
	if !m.countsParts() && j.parts.all > 0 {
		m.production.partsAhead++
		j.parts = partCounts{}
		m.showJobParts(j, true)
	}
}

func (m *machine) addJobParts(j *job, made partCounts) {
	if j == nil || made == (partCounts{}) {
		return
	}
	j.parts = j.parts.plus(made)
	m.showJobParts(j, true)
	if made.bad > 0 {
		j.set(PartQuality, word(PartQuality, "bad"))
	} else if made.good > 0 {
		j.set(PartQuality, word(PartQuality, "good"))
	}
}

func (m *machine) showJobParts(j *job, known bool) {
	good := max(0, j.parts.all-j.parts.bad)
	if m.root.has(factGoodCount) {
		good = j.parts.good
	}
	if !known {
		j.set(PartsCompleted, Value{Status: Awaited})
		j.set(PartsGood, Value{Status: Awaited})
		return
	}
	j.set(PartsCompleted, number(float64(j.parts.all)))
	j.set(PartsGood, number(float64(good)))
}
