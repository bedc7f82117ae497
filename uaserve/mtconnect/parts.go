package mtconnect

import (
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// parts are two plain variables below an item, for a client that can neither decode
// a structure nor follow each sample: the fields of a message or an asset event, or
// a time series' last block and its rate. They have the item's status and time.
type parts [2]server.Variable

// partDeclaration describes one of them.
type partDeclaration struct {
	name     string
	dataType uint32
	rank     server.Rank
}

var (
	messageParts = [2]partDeclaration{{"NativeCode", id.String, server.Scalar}, {"Text", id.String, server.Scalar}}
	assetParts   = [2]partDeclaration{{"AssetId", id.String, server.Scalar}, {"AssetType", id.String, server.Scalar}}
	blockParts   = [2]partDeclaration{{"LastBlockRate", id.Double, server.Scalar}, {"LastBlock", id.Double, server.Array}}
)

// addParts gives an item the parts that its kind has, if any.
func (b *builder) addParts(node *companion.Instance, it *item) {
	var declared [2]partDeclaration
	switch {
	case it.kind == messageKind:
		declared = messageParts
	case it.kind == assetKind:
		declared = assetParts
	case it.kind == sampleKind && it.declared.Representation == ingest.TimeSeries:
		declared = blockParts
	default:
		if it.rare != nil {
			it.rare.parts = nil
		}
		return
	}
	if it.has().parts == nil {
		it.edit().parts = new(parts)
	}
	for i, part := range declared {
		node.AddLeaf(server.Node{
			Name: b.plant.Name(part.name), Type: server.Std(id.BaseDataVariableType),
			DataType: server.Std(part.dataType), Rank: part.rank, Variable: &it.has().parts[i],
		})
	}
}

func (p *parts) setTexts(first, second string, time int64) {
	p[0].Set(first, time)
	p[1].Set(second, time)
}

// setBlock sets the rate first, so that a client which is told of a block can read it.
func (p *parts) setBlock(b *pipeline.Block) {
	if b.Rate > 0 {
		p[0].SetFloat(b.Rate, b.Last)
	} else {
		p[0].SetStatus(ua.StatusBadNoData, b.Last)
	}
	p[1].SetFloats(b.Values, b.Last)
}

func (p *parts) setStatus(status ua.StatusCode, time int64) {
	for i := range p {
		p[i].SetStatus(status, time)
	}
}
