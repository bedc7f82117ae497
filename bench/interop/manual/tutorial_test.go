//go:build interop

package manual

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

// tutorial runs the commands of docs/tutorial.md in a folder of its own.
type tutorial struct {
	page
	dir string
}

// start runs the line of the page that begins with prefix, without what it redirects to.
func (p tutorial) start(t *testing.T, prefix string, more ...string) *fixture.Process {
	t.Helper()
	for line := range strings.Lines(p.code("sh")) {
		if strings.HasPrefix(line, prefix) {
			command, _, _ := strings.Cut(line, ">")
			return p.run(t, fixture.Swarf(t, append(strings.Fields(command)[1:], more...)...))
		}
	}
	t.Fatalf("the tutorial has no command %q", prefix)
	return nil
}

func (p tutorial) run(t *testing.T, cmd *exec.Cmd) *fixture.Process {
	cmd.Dir = p.dir
	return fixture.Start(t, cmd)
}

func (p tutorial) write(t *testing.T, name, text string) {
	if err := os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// simulate starts a simulator on a free port, and returns its address.
func (p tutorial) simulate(t *testing.T, command string, more ...string) string {
	simulator := p.start(t, command, append(more, "--listen", "127.0.0.1:0")...)
	return simulator.Find(t, `(127\.0\.0\.1:\d+)\n`)
}

func TestTheTutorialLeadsToACycleTime(t *testing.T) {
	t.Parallel()
	p := tutorial{readPage(t, "tutorial.md"), t.TempDir()}
	agent := p.simulate(t, "swarf sim mtconnect", "--manual")
	broker := p.simulate(t, "swarf sim kafka")
	config := strings.NewReplacer("127.0.0.1:5000", agent, "127.0.0.1:9092", broker).Replace(p.code("yaml"))
	p.write(t, "swarf.yaml", config+"opcua: {listen: off}\nhttp: {listen: off}\n")

	checked := p.start(t, "swarf check").Output(t)
	for line := range strings.Lines(p.code("text")) {
		if !strings.Contains(checked, line) {
			t.Errorf("check does not print %q:\n%s", line, checked)
		}
	}

	swarf := p.start(t, "swarf run")
	swarf.Await(t, "connected to Kafka")
	follow := func(table string) *fixture.Process {
		return p.run(t, fixture.Swarf(t, "tail", table, "-c", "swarf.yaml", "--from-start", "--format", "csv"))
	}
	events := follow("events")
	events.Await(t, ",READY,")
	operate(t, agent, "start")
	events.Await(t, ",ACTIVE,")

	swarf.Signal(t, os.Interrupt)
	swarf.Output(t)
	operate(t, agent, "end")
	p.start(t, "swarf run")
	follow("runs").Await(t, ",completed,")
	if gaps := p.start(t, "swarf tail gaps").Output(t); strings.Contains(gaps, "cell1") {
		t.Errorf("the restart left gaps:\n%s", gaps)
	}

	p.write(t, "runs.csv", p.start(t, "swarf tail runs").Output(t))
	answer := p.run(t, fixture.Python(t, "-c", p.code("python"))).Output(t)
	if !regexp.MustCompile(`\.NC +│ +1 │ +\d`).MatchString(answer) {
		t.Errorf("want one run of a program, got:\n%s", answer)
	}
}

// operate gives the simulated mill a command.
func operate(t *testing.T, agent, command string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+agent+"/mill/"+command, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		t.Fatalf("%s: %s", command, response.Status)
	}
}
