package document

import (
	"fmt"
	"testing"

	"swarf/ingest"
)

func TestEachDeviceFindsItsOwnItemsAndNoOthers(t *testing.T) {
	var devices []*ingest.Device
	for _, items := range []int{3, 0, 1, 127, 128, 1000} {
		d := &ingest.Device{Component: ingest.Component{Name: fmt.Sprint(items)}}
		for i := range items {
			d.Items = append(d.Items, &ingest.Item{ID: fmt.Sprint(i)})
		}
		devices = append(devices, d)
	}
	catalog, err := ingest.NewCatalog(devices)
	if err != nil {
		t.Fatal(err)
	}
	x := newIndex(catalog)
	for _, d := range devices {
		for i := range 1100 {
			var want *ingest.Item
			if i < len(d.Items) {
				want = d.Items[i]
			}
			if x.device([]byte(d.Name), nil).item(fmt.Append(nil, i)) != want {
				t.Fatalf("the device of %s items gives the wrong one for %d", d.Name, i)
			}
		}
	}
}
