package machinetool

import (
	"testing"

	"github.com/gopcua/opcua/ua"

	"swarf/uaserve/server"
)

func TestAProgramCanAddBelowAnyNodeThatHasChildren(t *testing.T) {
	r := busyMill(t, newModel(t), Source{Name: "cell"})
	for _, path := range []string{"Mill > Components > Controller > Identification", "Mill > Production > ActiveProgram > State > CurrentState"} {
		parent := r.node(path)
		var edit server.Edit
		edit.Add(server.Node{ID: below(parent, "Note"), Class: ua.NodeClassVariable, Name: server.Name{Text: "Note"}, Parent: parent, Value: "ours"})
		if err := r.model.server.Apply(&edit); err != nil {
			t.Error(err)
		}
		r.reads(path, "Note = ours")
	}
}
