package document

import (
	"sync"

	"swarf/ingest/internal/markup"
)

// A source reads a document for a moment and then waits. So the storage that only the
// reading needs is borrowed: a thousand sources share a few, and find those in the cache.
var (
	spareScanRooms = sync.Pool{New: func() any { return new(scanRoom) }}
	spareTreeRooms = sync.Pool{New: func() any {
		return &treeRoom{ids: map[string]string{}, items: map[*markup.Node]bool{}}
	}}
)

// scanRoom serves the scan of one Streams document in XML.
type scanRoom struct {
	xml    markup.Room
	shapes [maxShapes]shape
}

func (d *Decoder) borrowScanRoom() *scanRoom {
	room := spareScanRooms.Get().(*scanRoom)
	d.xml.Use(&room.xml)
	d.shapes = room.shapes[:0]
	return room
}

func (d *Decoder) returnScanRoom(room *scanRoom) {
	d.xml.Use(nil)
	d.shapes = nil
	*room = scanRoom{} // or it would keep the document alive
	spareScanRooms.Put(room)
}

// treeRoom serves the reading of one model, or one list of assets.
type treeRoom struct {
	builder markup.Builder
	ids     map[string]string     // for modelReader
	items   map[*markup.Node]bool // likewise
}

func borrowTreeRoom() *treeRoom { return spareTreeRooms.Get().(*treeRoom) }

// release ends the tree. The tables of a huge model are not worth keeping.
func (r *treeRoom) release() {
	const mostItems = 4096
	if len(r.items) > mostItems {
		return
	}
	r.builder.Reset()
	clear(r.ids)
	clear(r.items)
	spareTreeRooms.Put(r)
}
