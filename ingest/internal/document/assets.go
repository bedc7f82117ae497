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

// ParseAssets reads an MTConnectAssets document. An asset without a readable
// timestamp gets the time of arrival.
func ParseAssets(doc []byte, arrival int64) ([]ingest.Asset, error) {
	root, err := parseTree(doc, Assets)
	if err != nil {
		return nil, err
	}
	var assets []ingest.Asset
	for n := range root.Child("Assets").All() {
		if a := asset(n, arrival); a.ID != "" {
			assets = append(assets, a)
		}
	}
	return assets, nil
}

// ParseAsset reads one asset's element, as an adapter sends it.
func ParseAsset(element []byte, arrival int64) (ingest.Asset, error) {
	n, err := markup.Parse(charset.Decode(element))
	if err != nil {
		return ingest.Asset{}, err
	}
	return asset(n, arrival), nil
}

func asset(n *markup.Node, arrival int64) ingest.Asset {
	a := ingest.Asset{
		ID: n.Get("assetId"), Type: n.Name, DeviceUUID: n.Get("deviceUuid"),
		Time: arrival, Removed: isTrue(n.Get("removed")),
	}
	if t, err := timestamp.Parse([]byte(n.Get("timestamp")), nil); err == nil {
		a.Time = t
	}
	if a.Type == CuttingTool && !a.Removed {
		a.Tool = cuttingTool(n)
	}
	return a
}

func cuttingTool(n *markup.Node) *ingest.CuttingTool {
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
			tool.Life = append(tool.Life, toolLife(c))
		}
	}
	return tool
}

func toolLife(n *markup.Node) ingest.ToolLife {
	return ingest.ToolLife{
		Type:     n.Get("type"),
		CountsUp: strings.EqualFold(cmp.Or(n.Get("countDirection"), "UP"), "UP"),
		Value:    finite(n.Text, math.NaN()),
		Initial:  finite(n.Get("initial"), math.NaN()),
		Warning:  finite(n.Get("warning"), math.NaN()),
		Limit:    finite(n.Get("limit"), math.NaN()),
	}
}
