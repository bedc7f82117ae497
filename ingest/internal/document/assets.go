package document

import (
	"cmp"
	"math"
	"strings"

	"swarf/ingest"
	"swarf/ingest/charset"
	"swarf/ingest/internal/markup"
	"swarf/ingest/internal/timestamp"
)

// CuttingTool is the one type of asset whose content is read.
const CuttingTool = "CuttingTool"

// The kinds of note that reading assets counts.
const (
	NoteBadAsset   = "bad_asset"
	NoteAssetField = "ignored_asset_field"
)

// ParseAssets reads an MTConnectAssets document, and adds only notes to f. An
// asset without a readable timestamp gets the frame's arrival.
func ParseAssets(doc []byte, f *ingest.Frame) ([]ingest.Asset, error) {
	room := borrowTreeRoom()
	defer room.release()
	root, err := parseTree(&room.builder, doc, Assets)
	if err != nil {
		return nil, err
	}
	var assets []ingest.Asset
	for n := range root.Child("Assets").All() {
		if a := asset(n, f); a.ID != "" {
			assets = append(assets, a)
		} else {
			f.Note(NoteBadAsset, n.Name)
		}
	}
	return assets, nil
}

// ParseAsset reads one asset's element, as an adapter sends it, in the same way.
func ParseAsset(element []byte, f *ingest.Frame) (ingest.Asset, error) {
	n, err := markup.Parse(charset.Decode(element))
	if err != nil {
		return ingest.Asset{}, err
	}
	return asset(n, f), nil
}

func asset(n *markup.Node, f *ingest.Frame) ingest.Asset {
	a := ingest.Asset{
		ID: n.Get("assetId"), Type: n.Name, DeviceUUID: n.Get("deviceUuid"),
		Time: f.Arrival, Removed: isTrue(n.Get("removed")),
	}
	if t, err := timestamp.Parse([]byte(n.Get("timestamp")), nil); err == nil {
		a.Time = t
	} else if n.Get("timestamp") != "" {
		f.Note(NoteAssetField, "timestamp")
	}
	if a.Type == CuttingTool && !a.Removed {
		a.Tool = cuttingTool(n, f)
	}
	return a
}

func cuttingTool(n *markup.Node, f *ingest.Frame) *ingest.CuttingTool {
	cycle := n.Child("CuttingToolLifeCycle")
	tool := &ingest.CuttingTool{
		ToolID:       n.Get("toolId"),
		SerialNumber: n.Get("serialNumber"),
		Description:  n.Get("Description"),
		Number:       cycle.Get("ProgramToolNumber"),
		Group:        cycle.Get("ProgramToolGroup"),
		Location:     cycle.Get("Location"),
		LocationType: cycle.Child("Location").Get("type"),
	}
	for c := range cycle.All() {
		switch c.Name {
		case "CutterStatus":
			if c.Text != "" { // JSON may list bare words
				tool.Status = append(tool.Status, c.Text)
			}
			for status := range c.All() {
				tool.Status = append(tool.Status, status.Text)
			}
		case "ToolLife":
			tool.Life = append(tool.Life, toolLife(c, f))
		}
	}
	return tool
}

func toolLife(n *markup.Node, f *ingest.Frame) ingest.ToolLife {
	number := func(text string) float64 {
		v := finite(text, math.NaN())
		if math.IsNaN(v) && text != "" {
			f.Note(NoteAssetField, n.Name)
		}
		return v
	}
	return ingest.ToolLife{
		Type:     n.Get("type"),
		CountsUp: strings.EqualFold(cmp.Or(n.Get("countDirection"), "UP"), "UP"),
		Value:    number(n.Text),
		Initial:  number(n.Get("initial")),
		Warning:  number(n.Get("warning")),
		Limit:    number(n.Get("limit")),
	}
}
