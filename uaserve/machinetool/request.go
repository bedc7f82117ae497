package machinetool

import (
	"fmt"

	"swarf/uaserve/server"
)

// request is what the machine can take of an ISA95JobOrderDataType.
type request struct {
	id, description, customer, program string
	priority                           int16
	unsupported                        bool // it asks for work that would silently not be done
}

func readRequest(fields server.Fields) request {
	var r request
	r.id, _ = fields["JobOrderID"].(string)
	r.priority, _ = fields["Priority"].(int16)
	if texts, _ := fields["Description"].([]server.Text); len(texts) > 0 {
		r.description = texts[0].Text
	}
	masters, _ := fields["WorkMasterID"].([]server.Fields)
	for i, master := range masters {
		parameters, _ := master["Parameters"].([]server.Fields)
		r.program, _ = master["ID"].(string)
		r.unsupported = r.unsupported || i > 0 || len(parameters) > 0
	}
	parameters, _ := fields["JobOrderParameters"].([]server.Fields)
	for _, p := range parameters {
		switch p["ID"] {
		case "JobName", "OrderNumbers", "CustomerOrderNumbers": // they only describe the order
		case "Customers":
			if names, _ := p["Value"].([]string); len(names) > 0 {
				r.customer = names[0]
			}
		case "RunsPlanned":
			r.unsupported = r.unsupported || fmt.Sprint(p["Value"]) != "1"
		default:
			r.unsupported = true
		}
	}
	return r
}
