package ingest

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func mill(items ...*Item) *Device {
	axis := &Component{Type: "Linear", Name: "X", Items: items}
	return &Device{Component: Component{Name: "Mill", Children: []*Component{{Type: "Axes", Children: []*Component{axis}}}}}
}

func TestCatalogGivesAxesAndPaths(t *testing.T) {
	c, err := NewCatalog([]*Device{mill(&Item{ID: "p", Name: "pos", Category: Sample, Units: "MILLIMETER_3D"}, &Item{ID: "e"})})
	if err != nil {
		t.Fatal(err)
	}
	again, err := NewCatalog(c.CloneDevices())
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []*Catalog{c, again} {
		var ids []string
		for i, it := range c.Items {
			ids = append(ids, it.ID)
			if it.Index != i || it.Device != c.Devices[0] || it.Component.Path != "Axes/Linear[X]" {
				t.Errorf("%s is linked as %d, %p, %q", it.ID, it.Index, it.Device, it.Component.Path)
			}
		}
		y := c.Items[2]
		if !slices.Equal(ids, []string{"p", "p.x", "p.y", "p.z", "e"}) || y.Name != "pos.y" || y.Units != "MILLIMETER" || y.Whole != c.Items[0] {
			t.Errorf("items %v, with y = %+v", ids, y)
		}
	}
}

func TestCatalogRefusesDoubles(t *testing.T) {
	for want, devices := range map[string][]*Device{
		`two devices are named "Mill"`: {mill(), mill()},
		`two items with the id "a"`:    {mill(&Item{ID: "a"}, &Item{ID: "a"})},
	} {
		if _, err := NewCatalog(devices); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"vib_*", "vib_1", true}, {"vib_*", "Vib_1", false}, {"*", "a/b", true}, {"vib_[12]", "vib_2", true},
		{"vib_[12]", "vib_3", false}, {"DI[5]", "DI[5]", true}, {"*.DI[*]", "Io.DI[15]", true}, {"DI[*", "DI[5]", true},
		{"DI[5]", "DI[6]", false}, {"?load", "Sload", true},
	} {
		if got := Match(c.pattern, c.text); got != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.text, got)
		}
	}
}

func TestNullIsNoOrdinaryNaN(t *testing.T) {
	if !math.IsNaN(Null()) || !IsNull(Null()) || IsNull(math.NaN()) {
		t.Error("Null must be a NaN of its own")
	}
}
