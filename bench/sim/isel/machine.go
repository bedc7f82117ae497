// Package isel is a simulated isel CNC: the address space of isel's OPC UA
// server, and a control behind it that mills G-code programs from a job list.
// It shares no code with swarf's reader.
package isel

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/uaserve/server"
)

// Config describes a machine. The zero value is a busy three-axis mill.
type Config struct {
	Axes   []string // default: X, Y and Z
	Serial string
	Seed   uint64

	// Idle leaves the machine to its clients. Otherwise an operator runs one
	// job after another, with an error now and then, until a client sends a job.
	Idle bool
}

// Tick is the period at which Run updates the machine's values.
const Tick = 10 * time.Millisecond

// Machine is a machine in a server's address space. It is safe for concurrent use.
type Machine struct {
	server *server.Server

	mu sync.Mutex // guards all below
	space
	config   Config
	random   *rand.Rand
	commands []string

	axes     []*axis
	spindle  spindle
	tools    map[uint32]*tool
	tool     *tool // in the spindle
	toolList object
	arrays   arrays
	timers   [timerCount]timer
	files    files

	jobs      []job
	jobStatus int32
	program   program
	operator  operator

	errors, faultMemory         []machineError
	emergency, powerOff, asleep bool
}

// New adds a machine to a server.
func New(s *server.Server, config Config) (*Machine, error) {
	config.Serial = cmp.Or(config.Serial, "SIM-0001")
	if config.Axes == nil {
		config.Axes = []string{"X", "Y", "Z"}
	}
	m := &Machine{
		server: s, config: config, space: newSpace(s), random: rand.New(rand.NewPCG(config.Seed, 1)),
		tools: map[uint32]*tool{}, operator: operator{present: !config.Idle},
	}
	m.program.state = initializing
	m.now = time.Now().UnixNano()
	m.addEuromap()
	m.addMachineInterface()
	m.addMachineTool()
	m.showJobs()
	m.show()
	if err := s.Apply(&m.edit); err != nil {
		return nil, err
	}
	return m, nil
}

// Run keeps the machine going in real time until ctx ends.
func (m *Machine) Run(ctx context.Context) {
	ticker := time.NewTicker(Tick)
	defer ticker.Stop()
	for last := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			m.Step(min(now.Sub(last), time.Second))
			last = now
		}
	}
}

// Step lets time pass at once. Values take the present time however long the step is.
func (m *Machine) Step(d time.Duration) {
	m.do(func() {
		for ; d > 0; d -= Tick {
			seconds := min(d, Tick).Seconds()
			m.operate(seconds)
			m.runProgram(seconds)
			m.move(seconds)
			m.runTimers(seconds)
		}
	})
}

// do changes the machine and shows the result.
func (m *Machine) do(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now = time.Now().UnixNano()
	change()
	m.show()
	// Only a wrong constant in this package can make an edit fail.
	if err := m.server.Apply(&m.edit); err != nil {
		panic(err)
	}
}

// try is do for a change that may be refused.
func (m *Machine) try(change func() ua.StatusCode) (err error) {
	m.do(func() {
		if status := change(); status != ua.StatusOK {
			err = status
		}
	})
	return err
}

// Commands returns the methods called and the variables written so far, each
// as its name and arguments. It keeps the last thousand.
func (m *Machine) Commands() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.commands)
}

// Variable returns a variable by the id of swarf's item, or nil. A value that
// is set through it stays until the machine's own changes.
func (m *Machine) Variable(id string) *server.Variable {
	m.mu.Lock()
	defer m.mu.Unlock()
	if v := m.variables[id]; v != nil {
		return &v.Variable
	}
	return nil
}

// show brings every value up to date that can change without a command.
func (m *Machine) show() {
	m.showMotion()
	m.showProgram()
	m.showStatus()
	m.showErrors()
	m.showArrays()
}
