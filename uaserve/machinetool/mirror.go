package machinetool

import (
	"cmp"
	"reflect"
	"slices"

	"swarf/pipeline/machine"
	"swarf/uaserve"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// A machineTool keeps a copy of its machine's elements and values, which follows
// each change at once. Nodes follow the copy: a value that has a node is shown at
// once, but nodes are made only at the next flush, since in a backlog most jobs are
// gone again by then.
//
// A restatement of the machine begins a new generation. Whatever it names joins that
// generation and is changed only where it differs. Whatever is left in an older one at
// the end of the group is removed; alerts get until Display.endOldAlerts.

// machineTool is one machine on the server.
type machineTool struct {
	*Display
	device string
	id     server.NodeID
	name   string // its browse name

	root       *element
	elements   map[*machine.Element]*element // at any depth
	members    map[memberKey]*element        // those directly below the root
	jobs       []*element                    // among the members
	census     census
	generation uint32
	restating  bool

	isDirty bool
	unbuilt []*element                 // members that have no nodes yet
	lists   map[string]*companion.List // the root's lists by path; nil while it has no nodes

	alerts        alerts
	interruptions []*interruption
	jobList       *jobList // nil unless it has had one
	jobsChanged   bool     // since showJobs

	hasFiles bool // a FileSystem is linked
	counted  bool // among the model's machines
	meets    [len(claims)]bool
}

type memberKey struct {
	kind machine.Kind
	name string
}

func keyOf(e *machine.Element) memberKey { return memberKey{e.Kind, e.Name} }

// element is the copy of one element.
type element struct {
	*machine.Element
	facts      []fact    // in the order of Facts
	identity   *identity // nil unless it shows a ProductInstanceUri
	generation uint32
	built      bool
	waiting    bool // it is a job, and had not started when it was last in sight
}

// fact is a value, and what shows it in each of its nodes.
type fact struct {
	value machine.Value
	show  func(machine.Value) // nil without a node
}

// addNode has the fact shown in one more node. Few facts have a second.
func (f *fact) addNode(show func(machine.Value)) {
	before := f.show
	if before == nil {
		f.show = show
		return
	}
	f.show = func(v machine.Value) {
		before(v)
		show(v)
	}
}

func (e *element) has(f machine.Fact) bool { return slices.Contains(e.Facts, f) }

func (e *element) get(f machine.Fact) machine.Value {
	if i := slices.Index(e.Facts, f); i >= 0 {
		return e.facts[i].value
	}
	return machine.Value{}
}

func (d *Display) newMachineTool(device string) *machineTool {
	id := server.StringID(d.model.plant, uaserve.MachineIdentifier(d.config.Source, device))
	name := d.model.claimName(d.config.Source, cmp.Or(d.aliases[id.Text()], device))
	t := &machineTool{Display: d, device: device, id: id, name: name}
	d.machines[device] = t
	if t.name != device {
		d.logger.Warn("another source has a machine of this name; use NodeIds to tell them apart", "machine", device, "served_as", t.name)
	}
	return t
}

func (t *machineTool) markDirty() {
	if !t.isDirty {
		t.isDirty = true
		t.dirty = append(t.dirty, t)
	}
}

func (t *machineTool) add(shape *machine.Element) {
	if shape.Kind == machine.Root {
		t.beginRestatement(shape)
		return
	}
	if _, hasNodes := layouts[shape.Kind]; !hasNodes {
		return
	}
	if old := t.members[keyOf(shape)]; old != nil && !t.adopt(old, shape) {
		t.remove(old.Element)
	}
	if t.elements[shape] == nil {
		e := t.copyOf(shape)
		t.members[keyOf(shape)] = e
		if shape.Kind == machine.Job {
			t.jobs = append(t.jobs, e)
			t.jobsChanged = true
		}
		t.census.count(e, 1)
		t.unbuilt = append(t.unbuilt, e)
		t.markDirty()
	}
	t.elements[shape].generation = t.generation
}

func (t *machineTool) beginRestatement(root *machine.Element) {
	t.generation++
	t.restating = true
	if t.root != nil && t.adopt(t.root, root) {
		return
	}
	t.removeNodes()
	t.elements = map[*machine.Element]*element{}
	t.members = map[memberKey]*element{}
	t.jobs = nil
	t.jobsChanged = true
	t.census = census{kinds: map[machine.Kind]int{}}
	t.unbuilt = nil
	t.lists = nil
	t.root = t.copyOf(root)
	t.markDirty()
}

// adopt lets a copy and its nodes stand for another element of the same shape, as
// when the source's own model follows the stored one. It reports whether it could.
func (t *machineTool) adopt(e *element, shape *machine.Element) bool {
	if e.Element == shape {
		return true
	}
	if !reflect.DeepEqual(e.Element, shape) {
		return false
	}
	for i, child := range e.Children {
		t.adopt(t.elements[child], shape.Children[i])
	}
	delete(t.elements, e.Element)
	e.Element = shape
	t.elements[shape] = e
	return true
}

func (t *machineTool) copyOf(shape *machine.Element) *element {
	e := &element{Element: shape, facts: make([]fact, len(shape.Facts))}
	t.elements[shape] = e
	for _, child := range shape.Children {
		t.copyOf(child)
	}
	return e
}

func (t *machineTool) remove(shape *machine.Element) {
	if shape.Kind == machine.Root {
		t.leave()
		return
	}
	e := t.elements[shape]
	if e == nil {
		return
	}
	t.forget(shape)
	delete(t.members, keyOf(shape))
	t.jobs = slices.DeleteFunc(t.jobs, func(job *element) bool { return job == e })
	t.jobsChanged = t.jobsChanged || shape.Kind == machine.Job
	t.census.count(e, -1)
	if e.built {
		t.edit.Remove(t.idOf(shape.Kind, shape.Name))
	}
	t.markDirty()
}

func (t *machineTool) forget(shape *machine.Element) {
	t.releaseIdentity(t.elements[shape])
	delete(t.elements, shape)
	for _, child := range shape.Children {
		t.forget(child)
	}
}

// leave takes the machine off the server.
func (t *machineTool) leave() {
	delete(t.machines, t.device)
	t.closeConditions()
	if t.jobList != nil {
		t.jobList.close()
	}
	t.flush()
	t.removeNodes()
	t.applyEdit()
	t.model.releaseName(t.name)
	if t.counted {
		t.model.recount(-1, t.meets, [len(claims)]bool{})
	}
}

func (t *machineTool) removeNodes() {
	t.edit.Remove(t.id)
	t.edit.Remove(t.currentJobID())
	for _, e := range t.elements {
		t.releaseIdentity(e)
	}
}

func (t *machineTool) set(shape *machine.Element, name machine.Fact, v machine.Value) {
	e := t.elements[shape]
	i := slices.Index(shape.Facts, name)
	v.Constant = v.Constant || isLifetimeCounter(name) && v.Known()
	if e == nil || i < 0 || e.facts[i].value == v {
		return
	}
	e.facts[i].value = v
	t.show(&e.facts[i])
	if shape.Kind == machine.Job && name == machine.State && (v.Known() || unreported(v)) {
		e.waiting = v.Text == machine.Initializing
	}
	if shape.Kind == machine.Job || name == machine.State || name == machine.ActiveJob || name == machine.FirstJob {
		t.jobsChanged = true
	}
}

// isLifetimeCounter reports whether a fact is a total of our own counting, which
// holds while the machine is out of reach.
func isLifetimeCounter(f machine.Fact) bool {
	return f == machine.PartsProduced || f == machine.PoweredSeconds || f == machine.PoweredHours || f == machine.WorkedSeconds
}

func (t *machineTool) show(f *fact) {
	v := f.value
	if t.lostAt != 0 && !v.Constant {
		v = machine.Value{Status: machine.Unavailable, Time: t.lostAt}
	}
	if f.show != nil {
		f.show(v)
	}
}

// showValues shows anew each value that depends on the link.
func (t *machineTool) showValues() {
	for _, e := range t.elements {
		for i := range e.facts {
			if !e.facts[i].value.Constant {
				t.show(&e.facts[i])
			}
		}
	}
}

func (t *machineTool) endGroup() {
	if t.restating {
		t.restating = false
		for _, e := range t.members {
			if e.generation != t.generation {
				t.remove(e.Element)
			}
		}
		t.endOldInterruptions()
		t.anyRestated = true
		t.flush()
	}
	if t.jobsChanged {
		t.showJobs()
	}
}
