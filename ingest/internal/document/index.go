package document

import (
	"hash/maphash"
	"math/bits"

	"swarf/ingest"
)

// index finds a catalog's items by what a Streams document calls them.
type index struct {
	catalog        *ingest.Catalog
	byUUID, byName map[string]*deviceIndex
	last           *deviceIndex // the one that was last found by its name
}

// deviceIndex is a hash table of a device's items by id, with linear probing. It takes
// a third of the memory of a map, which would hold each id again.
type deviceIndex struct {
	*ingest.Device
	items []*ingest.Item // its stretch of the catalog's
	seed  maphash.Seed
	slots []uint32 // an index of items plus 1, or 0; a power of two, and under half in use
}

func newDeviceIndex(d *ingest.Device, items []*ingest.Item) deviceIndex {
	x := deviceIndex{d, items, maphash.MakeSeed(), make([]uint32, 2<<bits.Len(uint(len(items))))}
	for i, it := range items {
		*x.slot([]byte(it.ID)) = uint32(i + 1)
	}
	return x
}

// slot returns the slot of an id, or the empty one where it belongs.
func (d *deviceIndex) slot(id []byte) *uint32 {
	for i := maphash.Bytes(d.seed, id); ; i++ {
		slot := &d.slots[i&uint64(len(d.slots)-1)]
		if *slot == 0 || d.items[*slot-1].ID == string(id) {
			return slot
		}
	}
}

func newIndex(c *ingest.Catalog) index {
	if c == nil {
		return index{}
	}
	x := index{catalog: c, byUUID: map[string]*deviceIndex{}, byName: map[string]*deviceIndex{}}
	devices := make([]deviceIndex, len(c.Devices))
	items := c.Items // which NewCatalog lists device by device
	for i, d := range c.Devices {
		n := 0
		for n < len(items) && items[n].Device == d {
			n++
		}
		devices[i] = newDeviceIndex(d, items[:n])
		items = items[n:]
		x.byName[d.Name] = &devices[i]
		if d.UUID != "" {
			x.byUUID[d.UUID] = &devices[i]
		}
	}
	return x
}

// device goes by the uuid, unless several devices share it, as in copied
// files, or none has it, as when an adapter has changed it.
func (x *index) device(name, uuid []byte) *deviceIndex {
	if d := x.last; d != nil && d.Name == string(name) && d.UUID == string(uuid) {
		return d
	}
	if len(name)+len(uuid) == 0 {
		if len(x.byName) == 1 {
			return x.byName[x.catalog.Devices[0].Name]
		}
		return x.byName[unnamedDevice]
	}
	named := x.byName[string(name)]
	identified := x.byUUID[string(uuid)]
	if identified == nil || named != nil && named.UUID == identified.UUID {
		x.last = named
		return named
	}
	return identified
}

// item works on a nil device.
func (d *deviceIndex) item(id []byte) *ingest.Item {
	if d == nil {
		return nil
	}
	if slot := *d.slot(id); slot != 0 {
		return d.items[slot-1]
	}
	return nil
}
