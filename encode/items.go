package encode

import (
	"fmt"
	"maps"
	"slices"

	"swarf/encode/internal/ipc"
	"swarf/ingest"
)

// Parts counts, by device, the messages of a catalog.
type Parts map[string]int

// AddCatalog adds a catalog's messages, and empty ones in place of those of
// the catalog before that are no longer needed. nodeID may be nil.
func (e *Encoder) AddCatalog(c *ingest.Catalog, now int64, nodeID func(*ingest.Item) string, before Parts) Parts {
	t := e.codec.idle[Items].Get().(*ipc.Table)
	parts := Parts{}
	for i, it := range c.Items {
		var node string
		if nodeID != nil {
			node = nodeID(it)
		}
		r := row{t.Columns, e.codec.maxLabel}
		r.ints(now)
		r.words(e.source, it.Device.Name, it.ID)
		r.labels(it.Device.UUID, it.Name, it.Component.Path, string(it.Category), it.Type, it.SubType, it.Units,
			it.NativeUnits, string(it.Representation), it.Statistic, it.ResetTrigger, node)
		if it.SampleRate > 0 {
			r.numbers(it.SampleRate)
		} else {
			r.next().Null()
		}
		if !e.codec.fits(t, rowBytes+15*e.codec.maxLabel) || i+1 == len(c.Items) || c.Items[i+1].Device != it.Device {
			e.seal(Items, e.itemsKey(it.Device.Name, parts[it.Device.Name]), t)
			parts[it.Device.Name]++
		}
	}
	for _, device := range slices.Sorted(maps.Keys(before)) {
		for n := parts[device]; n < before[device]; n++ {
			e.seal(Items, e.itemsKey(device, n), t)
		}
	}
	e.codec.idle[Items].Put(t)
	return parts
}

func (e *Encoder) itemsKey(device string, n int) string {
	return fmt.Sprintf("%s/%s/%d", e.source, clip(device, maxLabel), n)
}
