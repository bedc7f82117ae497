//go:build interop

package machinetool

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/bench/internal/child"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/mill"
	"swarf/uaserve"
)

const machines = 200

// BenchmarkTwoHundredMachines runs the whole program. It measures the time from
// the agents' first answer until a client has read a reported value of each
// machine tool, and the process's peak memory. The targets are 3 s and 300 MB.
//
//	go test -tags interop -run - -bench . -benchtime 1x ./bench/interop/machinetool
func BenchmarkTwoHundredMachines(b *testing.B) {
	for _, model := range []string{"simulated", "mazak"} {
		for _, agents := range []int{1, machines} {
			b.Run(fmt.Sprint("model=", model, "/agents=", agents), func(b *testing.B) {
				document := mill.New(mill.Config{}).Devices()
				if model == "mazak" {
					document, _ = os.ReadFile(fixture.Shared(b, "data/devices/mazak-probe-1.7.xml"))
				}
				for b.Loop() {
					measure(b, document, agents)
				}
			})
		}
	}
}

var (
	deviceElement = regexp.MustCompile(`(?s)<Device .*</Device>`)
	deviceName    = regexp.MustCompile(`^(<Device [^>]*?\bname=")[^"]*`)
	identifier    = regexp.MustCompile(`\b(id|uuid|\w+Id|\w*[iI]dRef)="`)
)

// copies returns a model with copies of a document's device, named M0, M1 and so on.
func copies(document []byte, first, n int) []byte {
	var model bytes.Buffer
	model.WriteString(`<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:2.7"><Devices>`)
	for i := first; i < first+n; i++ {
		device := deviceName.ReplaceAll(deviceElement.Find(document), fmt.Appendf(nil, "${1}M%d", i))
		model.Write(identifier.ReplaceAll(device, fmt.Appendf(nil, "${0}m%d_", i)))
	}
	model.WriteString("</Devices></MTConnectDevices>")
	return model.Bytes()
}

func measure(b *testing.B, document []byte, agents int) {
	open, each := make(chan struct{}), machines/agents
	var sources []string
	for i := range agents {
		a, err := agent.New(agent.Config{Devices: copies(document, i*each, each), BufferSize: 256 * each})
		if err != nil {
			b.Fatal(err)
		}
		web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			select {
			case <-open:
				a.ServeHTTP(w, r)
			case <-r.Context().Done():
			}
		}))
		defer web.Close()
		sources = append(sources, fmt.Sprintf("{name: s%d, mtconnect: %q}", i, web.URL))
	}
	run, url := swarf(b, b.TempDir(), strings.Join(sources, ", "))
	p, err := child.Start(run)
	if err != nil {
		b.Fatal(err)
	}
	defer p.Kill()
	fixture.Eventually(b, "swarf runs", func() bool { return strings.Contains(p.Log(), "swarf is running") })
	served := watch(b, url, each)

	before := p.Read()
	close(open)
	fixture.Eventually(b, "all machines are served", served)
	after := p.Read()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(after.Time.Sub(before.Time).Seconds(), "s")
	b.ReportMetric((after.CPU - before.CPU).Seconds(), "CPU-s")
	time.Sleep(2 * time.Second) // the peak includes sending the catalogs to Kafka
	b.ReportMetric(float64(p.Read().Peak)/1e6, "MB-peak")
}

// watch returns a function that reports whether each machine shows what its
// agent says of it, which is that it is not available.
func watch(b *testing.B, url string, perSource int) func() bool {
	client, err := opcua.NewClient(url, opcua.AutoReconnect(false))
	if err == nil {
		err = client.Connect(b.Context())
	}
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { client.Close(b.Context()) })
	namespace, err := client.FindNamespace(b.Context(), uaserve.Namespace)
	if err != nil {
		b.Fatal(err)
	}
	var request ua.ReadRequest
	for i := range machines {
		path := fmt.Sprintf("/Machines/s%d/M%d/Monitoring/MachineTool/MachineryItemState/CurrentState", i/perSource, i)
		request.NodesToRead = append(request.NodesToRead, &ua.ReadValueID{NodeID: ua.NewStringNodeID(namespace, path)})
	}
	return func() bool {
		response, err := client.Read(b.Context(), &request)
		if err != nil {
			b.Fatal(err)
		}
		for _, result := range response.Results {
			if result.Status != ua.StatusOK || result.Value.String() != "NotAvailable" {
				return false
			}
		}
		return true
	}
}
