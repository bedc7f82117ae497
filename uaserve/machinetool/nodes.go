package machinetool

import (
	"net/url"
	"slices"
	"strings"

	"github.com/gopcua/opcua/id"

	"swarf/pipeline/machine"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// build adds to the edit all that has no nodes yet.
func (t *machineTool) build() {
	t.isDirty = false
	if t.machines[t.device] != t {
		return // it has left
	}
	var root *companion.Instance
	if t.lists == nil {
		root = t.newRoot()
	}
	for _, e := range t.unbuilt {
		if t.elements[e.Element] == e {
			e.built = true
			t.addMember(t.lists[layouts[e.Kind].list], e)
		}
	}
	t.unbuilt = nil
	if root != nil {
		root.AddTo(&t.edit)
		root.Release()
	}
	t.checkProfiles()
}

// below returns the id of a node at a path of declared children.
func below(parent server.NodeID, path string) server.NodeID {
	return server.StringID(parent.Namespace(), parent.Text()+"/"+path)
}

// memberID returns the id of an element's node in a list. With the kind in it,
// a spindle and a channel may share a name.
func memberID(list server.NodeID, kind machine.Kind, name string) server.NodeID {
	return below(list, string(kind)+":"+url.PathEscape(name))
}

// idOf returns the id of a child of the root.
func (t *machineTool) idOf(kind machine.Kind, name string) server.NodeID {
	return memberID(below(t.id, layouts[kind].list), kind, name)
}

// newRoot starts the machine's own nodes, without its members.
func (t *machineTool) newRoot() *companion.Instance {
	types := t.model.types
	root := types.New(server.Node{
		ID: t.id, Name: server.Name{Namespace: t.model.plant, Text: t.name}, Type: types.ID(layouts[machine.Root].typeName),
		Parent: types.ID("ma:Machines"), Reference: server.Std(id.Organizes), Notifier: true,
	})
	root.Packed = true
	root.Default = t.model.neutralVariable
	t.edit.Link(server.Std(id.Server), server.Std(id.HasNotifier), t.id)
	t.addLists(root)
	t.fill(root, t.root, nil)
	root.Set(activeProgram+"/NumberInList", uint16(0))
	root.Child(activeProgram + "/State").Notifier = true
	for f, path := range map[machine.Fact]string{machine.State: activeProgram + "/State", machine.InstanceURI: instanceURI} {
		if !t.root.has(f) {
			t.connect(root, root.Child(path), t.root, f)(machine.Value{})
		}
	}

	blocks := root.Child("MachineryBuildingBlocks").ID
	for _, path := range []string{
		"Identification", "Components",
		operation + "/MachineryItemState", operation + "/MachineryOperationMode", operation + "/OperationCounters",
	} {
		t.edit.Link(blocks, server.Std(id.HasAddIn), root.Child(path).ID)
	}
	if t.hasJobs() {
		t.addCurrentJob()
		t.addJobManagement(root.Child("MachineryBuildingBlocks/JobManagement"))
	} else if t.jobList != nil {
		t.jobList.close()
	}
	return root
}

// addLists chooses the objects that hold the root's children.
func (t *machineTool) addLists(root *companion.Instance) {
	t.lists = map[string]*companion.List{}
	for _, path := range []string{"Monitoring", "Components", tools, plan, prognoses} {
		t.lists[path] = root.Child(path).List()
	}
	for _, kind := range []machine.Kind{machine.Software, machine.Lamp} {
		if t.census.kinds[kind] > 0 {
			t.lists[layouts[kind].list] = root.Child(layouts[kind].list).List()
		}
	}
	if t.lists[stacklight] != nil {
		root.Child(stacklight).Set("StacklightMode", int32(0)) // Segmented
	}
	for _, path := range []string{messages, tools, plan, prognoses} {
		list := root.Child(path)
		list.Notifier = true
		t.edit.Link(t.id, server.Std(id.HasNotifier), list.ID)
		if path != messages {
			list.Live("NodeVersion") // the server sets it
		}
	}
}

// addMember adds an element, with all below it, to a list.
func (t *machineTool) addMember(list *companion.List, e *element) {
	t.finishMember(t.newMember(list, e), e)
}

func (t *machineTool) newMember(list *companion.List, e *element) *companion.Instance {
	l := layouts[e.Kind]
	in := list.Member(l.placeholder, server.Name{Namespace: t.model.plant, Text: t.browseName(e)}, memberID(list.ID, e.Kind, e.Name))
	if l.typeName != "" {
		in.Type = t.model.types.ID(l.typeName)
	}
	return in
}

// partPaths has the paths of pathParts and jobParts, in the order of browsing.
var partPaths = []string{pathProgram, pathCounter, jobProgram, jobPartSet, jobPart}

// finishMember is the last use of the instance.
func (t *machineTool) finishMember(in *companion.Instance, e *element) {
	var parts map[string]*companion.Instance
	switch {
	case layouts[e.Kind].list == "Monitoring":
		in.Set("Name", e.Name)
		if e.has(machine.State) {
			parts = t.pathParts(in, e)
		}
	case e.Kind == machine.Component:
		in.Child("Identification").Type = t.model.types.ID("ma:MachineryComponentIdentificationType")
		t.edit.Link(in.ID, server.Std(id.HasInterface), t.model.types.ID("ma:IMachineryItemVendorNameplateType"))
	case e.Kind == machine.Tool:
		in.Set("ControlIdentifierInterpretation", int32(0)) // NumberBased
	case e.Kind == machine.Job:
		parts = t.jobParts(in)
	}
	t.fill(in, e, parts)
	if len(e.Children) > 0 {
		sublist := in.Child(layouts[e.Children[0].Kind].list).List()
		for _, c := range e.Children {
			t.addMember(sublist, t.elements[c])
		}
	}
	for _, path := range partPaths {
		if part := parts[path]; part != nil {
			part.AddTo(&t.edit)
			part.Release()
		}
	}
	in.AddTo(&t.edit)
	in.Release()
}

// browseName is an element's name, and its kind too where that list has a
// namesake of an earlier kind.
func (t *machineTool) browseName(e *element) string {
	for kind, l := range layouts {
		if kind < e.Kind && l.list == layouts[e.Kind].list && t.members[memberKey{kind, e.Name}] != nil {
			return e.Name + " (" + string(e.Kind) + ")"
		}
	}
	return e.Name
}

// pathParts starts the nodes that one path of several has beyond its type's.
func (t *machineTool) pathParts(channel *companion.Instance, e *element) map[string]*companion.Instance {
	start := func(name string, kind, dataType server.NodeID) *companion.Instance {
		return t.model.types.New(server.Node{
			ID: channel.ChildID(name), Name: server.Name{Namespace: t.model.plant, Text: name}, Parent: channel.ID, Type: kind, DataType: dataType,
		})
	}
	program := start(pathProgram, t.model.types.ID("mt:ProductionActiveProgramType"), server.NodeID{})
	program.Default = t.model.neutralVariable
	program.Set("NumberInList", uint16(0))
	parts := map[string]*companion.Instance{pathProgram: program}
	if e.has(machine.PartsProduced) {
		parts[pathCounter] = start(pathCounter, server.Std(id.BaseDataVariableType), server.Std(id.UInt64))
	}
	return parts
}

// jobParts starts the one program, part set and part of a job, by their paths.
func (t *machineTool) jobParts(job *companion.Instance) map[string]*companion.Instance {
	name := func(text string) server.Name { return server.Name{Namespace: t.model.plant, Text: text} }
	program := job.Child("ProductionPrograms").Member("<OrderedObject>", name("Program"))
	set := job.Child("PartSets").Member("<PartSet>", name("PartSet"))
	part := set.Child("PartsPerRun").Member("<Part>", name("Part"))

	job.Set("RunsPlanned", uint32(1)).Set("IsValid", true)
	program.Set("NumberInList", uint16(0))
	set.Set("ContainsMixedParts", false)
	part.Set("ProcessIrregularity", int32(0)) // CapabilityUnavailable
	job.Notifier = true
	job.Child("State").Notifier = true
	part.Child("State").Notifier = true
	return map[string]*companion.Instance{jobProgram: program, jobPartSet: set, jobPart: part}
}

// fill connects each of an element's facts to its place. The parts are members
// below the instance, by their paths.
func (t *machineTool) fill(in *companion.Instance, e *element, parts map[string]*companion.Instance) {
	places := layouts[e.Kind].places
	if parts[pathProgram] != nil {
		places = slices.Concat(places, pathPlaces)
	}
	for i, name := range e.Facts {
		f := &e.facts[i]
		var before *companion.Instance
		for _, p := range places {
			if p.fact != name {
				continue
			}
			node := resolve(in, parts, p.path)
			if before != nil && showAlike(before, node) {
				node.Value = nil
				node.Variable = before.Variable
			} else {
				f.addNode(t.connect(in, node, e, name))
			}
			before = node
		}
		t.show(f)
	}
}

// showAlike reports whether two places of one fact can share a variable, as those
// of a component's nameplate and of its Identification do.
func showAlike(a, b *companion.Instance) bool {
	return a.Variable != nil && a.Name == b.Name && a.Type == b.Type && a.DataType == b.DataType
}

// resolve returns the instance at a path, from the deepest part on the way.
func resolve(in *companion.Instance, parts map[string]*companion.Instance, path string) *companion.Instance {
	if path == "" {
		return in
	}
	if parts[path] != nil {
		return parts[path]
	}
	if i := strings.LastIndex(path, "/"); i >= 0 && parts[path[:i]] != nil {
		return parts[path[:i]].Child(path[i+1:])
	}
	return in.Child(path)
}
