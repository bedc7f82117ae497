package machine

import "slices"

// Most of a machine's elements are components, whose facts are texts that only a new
// catalog changes. Between catalogs such a member is packed: it has no signals and no
// children, but only its shape and those texts, in the order in which they are published.

// packChildren packs the root's members that can be.
func (e *element) packChildren() {
	for _, c := range e.children {
		if texts, ok := c.countTexts(); ok && texts > 0 {
			c.pack(texts)
		}
	}
}

// countTexts counts the facts of an element and of all below it. It reports false unless
// unpack would give the same elements again.
func (e *element) countTexts() (texts int, ok bool) {
	sameFact := func(s *signal, f Fact) bool { return *s == constantText(e, f, s.value.Text) }
	if e.kind != Component || !slices.EqualFunc(e.signals, e.shape.Facts, sameFact) {
		return 0, false
	}
	texts = len(e.signals)
	for _, c := range e.children {
		below, ok := c.countTexts()
		if !ok {
			return 0, false
		}
		texts += below
	}
	return texts, true
}

func constantText(e *element, f Fact, s string) signal {
	return signal{element: e, fact: f, value: text(s), constant: true, shown: true}
}

func (e *element) pack(texts int) {
	e.packed = make([]string, 0, texts)
	e.walk(func(part *element) {
		for _, s := range part.signals {
			e.packed = append(e.packed, s.value.Text)
		}
	})
	e.signals = nil
	e.hashes = nil
	e.children = nil
}

// unpackChildren undoes packChildren.
func (e *element) unpackChildren() {
	for _, c := range e.children {
		if c.packed != nil {
			c.unpack(c.packed)
			c.packed = nil
		}
	}
}

// unpack builds what the element's shape describes, and returns the texts that are left.
func (e *element) unpack(texts []string) []string {
	for i, f := range e.shape.Facts {
		e.put(new(constantText(e, f, texts[i])))
	}
	texts = texts[len(e.shape.Facts):]
	for _, shape := range e.shape.Children {
		c := &element{kind: shape.Kind, name: shape.Name, parent: e, machine: e.machine, shape: shape}
		e.children = append(e.children, c)
		texts = c.unpack(texts)
	}
	return texts
}

// publishPacked emits the values of a shape and of all below it, and returns the texts that are left.
func (m *machine) publishPacked(shape *Element, texts []string) []string {
	for i, f := range shape.Facts {
		v := text(texts[i])
		v.Constant = true
		m.emit(Change{Op: OpSet, Element: shape, Fact: f, Value: v})
	}
	texts = texts[len(shape.Facts):]
	for _, child := range shape.Children {
		texts = m.publishPacked(child, texts)
	}
	return texts
}
