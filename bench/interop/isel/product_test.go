//go:build interop

package isel_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/bench/sim/isel/iseltest"
	"swarf/sink/kafka/embedded"
	"swarf/uaserve/pki"
)

// product is the real binary with two machines: "router" is swarf sim isel, and
// "mill" the server on node-opcua. Both insist on encryption.
type product struct {
	*fixture.Process
	dir, url, kafka string
	certificate     string
}

const configuration = `
sources:
  - {name: router, isel: "opc.tcp://%s", commands: [jobs, files]}
  - {name: mill, isel: %q, username: mes, password: spindle, commands: [jobs, outputs, motion]}
kafka: {brokers: [%q]}
opcua:
  listen: %q
  users: [{name: mes, role: operator, password_hash: %q}]
http: {listen: "off"}
state: state
`

func write(t *testing.T, file string, content []byte) {
	t.Helper()
	if err := os.WriteFile(file, content, 0o600); err != nil {
		t.Fatal(err)
	}
}

func startProduct(t *testing.T, mill *peer, millURL string) *product {
	b, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	hash, err := pki.HashPassword("secret")
	if err != nil {
		t.Fatal(err)
	}
	router := fixture.FreeAddr(t)
	listen := fixture.FreeAddr(t)
	p := &product{dir: t.TempDir(), url: "opc.tcp://" + listen, kafka: b.Addr()}
	file := filepath.Join(p.dir, "swarf.yaml")
	state := filepath.Join(p.dir, "state")
	routerState := filepath.Join(p.dir, "router")
	write(t, file, fmt.Appendf(nil, configuration, router, millURL, p.kafka, listen, hash))
	fixture.Start(t, fixture.Swarf(t, "sim", "isel", "--idle", "--listen", router, "--state", routerState)).Await(t, "opc.tcp://")
	p.Process = fixture.Start(t, fixture.Swarf(t, "run", "-c", file))

	// Do what the log says, as a user would: first for their certificates, then for ours.
	accept := func(state, which string) {
		fixture.Start(t, fixture.Swarf(t, "trust", "accept", which, "--state", state)).Output(t)
	}
	for _, source := range []string{"router", "mill"} {
		accept(state, p.advice(t, source, `swarf trust accept (\w+)`))
	}
	accept(routerState, p.advice(t, "router", `with the thumbprint (\w+)`))
	mill.tell(t, order{"trust": p.advice(t, "mill", `or copy (\S+) there`)})

	_, key, certificateFile := certificate(t, "mes", 2048)
	write(t, filepath.Join(p.dir, "mes.pem"), pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
	accept(state, certificateFile)
	p.certificate = certificateFile
	return p
}

// advice waits for a log line about a source, and returns the pattern's group.
func (p *product) advice(t *testing.T, source, pattern string) string {
	t.Helper()
	return p.Find(t, "source="+source+".*"+pattern)
}

func (p *product) client(t *testing.T, task string) *exec.Cmd {
	return fixture.Python(t, "mes.py", task, p.url, "urn:test:mes", p.certificate, filepath.Join(p.dir, "mes.pem"))
}

func (p *product) mes(t *testing.T, task string) []string {
	t.Helper()
	return strings.Split(fixture.Start(t, p.client(t, task)).Output(t), "\n")
}

// commandRows stops swarf, and returns each source's command rows from Kafka.
func (p *product) commandRows(t *testing.T) map[string][]string {
	p.Signal(t, os.Interrupt)
	p.Output(t)
	rows := map[string][]string{}
	tail := fixture.Swarf(t, "tail", "events", "--kafka", p.kafka, "--from-start", "--to-end", "--format", "jsonl")
	for line := range strings.Lines(fixture.Start(t, tail).Output(t)) {
		var event struct{ Source, Kind, Text string }
		var command struct{ User, Command, Result string }
		if err := json.Unmarshal([]byte(line), &event); err != nil {
			t.Fatal(err)
		}
		if event.Kind == "command" {
			if err := json.Unmarshal([]byte(event.Text), &command); err != nil || command.User != "mes" {
				t.Errorf("the row %s: %v", event.Text, err)
			}
			rows[event.Source] = append(rows[event.Source], command.Command[strings.LastIndex(command.Command, ".")+1:]+" "+command.Result)
		}
	}
	return rows
}

func TestCommandsFromAsyncua(t *testing.T) {
	t.Parallel()
	mill := startPeer(t)
	cutter := iseltest.NewCutter(t, mill.addr)
	p := startProduct(t, mill, cutter.URL)

	iseltest.Equal(t, "a job through Job Management", p.mes(t, "job"),
		"uploaded True", "Store 1", "Start 1", "NotAllowedToStart Running Ended", "X rose to 10 True True", "left []", "crawled True without a value []")
	iseltest.Equal(t, "commands", p.mes(t, "command"),
		"Good", "Good", "BadOutOfRange", "BadInvalidArgument", "BadNotExecutable", "Good", `D:\CNC\ISO\lid.iso`)

	// The channel is encrypted, so the peer says when the call has reached it.
	mill.tell(t, order{"holdCalls": true})
	answer := fixture.Start(t, p.client(t, "start"))
	mill.process.Await(t, "holding StartJob")
	published := mill.tell(t, order{}).Requests["Publish"]
	cutter.Cut()
	iseltest.Equal(t, "the answer to a call that was cut", []string{answer.Output(t)}, "Uncertain")
	var after seen
	fixture.Eventually(t, "swarf has read on for a while", func() bool {
		after = mill.tell(t, order{})
		return after.Requests["Publish"] > published+10
	})
	var calls []string
	for _, call := range after.Calls {
		calls = append(calls, fmt.Sprint(call))
	}
	iseltest.Equal(t, "the calls at the machine", calls,
		"[SetDO 5 5 [1]]", "[SetDestPosition 20 5]", "[SetDestPosition 900 5]", `[SendJobList [[lid-2 D:\CNC\ISO\lid.iso [POM] 3 24]]]`, "[StartJob]")

	rows := p.commandRows(t)
	iseltest.Equal(t, "the mill's rows", rows["mill"],
		"SetDO Sending", "SetDO Good", "SetDestPosition Sending", "SetDestPosition Good", "SetDestPosition Sending", "SetDestPosition BadOutOfRange",
		"SetDestPosition BadInvalidArgument", "ClearLastError BadNotExecutable", "SendJobList Sending", "SendJobList Good",
		"FileName Sending", "FileName Good", "StartJob Sending", "StartJob Uncertain")
	var want []string
	for name := range strings.FieldsSeq("CreateFile Open Write Close Open Read Close SendJobList StartJob Delete") {
		want = append(want, name+" Sending", name+" Good")
	}
	iseltest.Equal(t, "the router's rows", rows["router"], want...)
	if strings.Contains(p.Stderr(), "spindle") || strings.Contains(p.Stderr(), "secret") {
		t.Error("the log holds a password")
	}
}
