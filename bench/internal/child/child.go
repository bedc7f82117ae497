// Package child runs a program for a benchmark, and measures its CPU time and
// memory from outside while it runs.
//
//	p, err := child.Start(child.Self("run", …))
//	defer p.Kill()
//	// Wait, with p.Context(ctx), until it is ready.
//	before := time.Now()
//	// Give it work.
//	usage := p.Between(before, time.Now())
//	err = p.Stop()
package child

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"sort"
	"strings"
	"sync"
	"syscall"
	"time"
)

// stopPatience is how long a process may take to flush and end.
const stopPatience = time.Minute

// Reading is what a process had used at one moment.
type Reading struct {
	Time time.Time
	CPU  time.Duration // user and system, of all its threads
	RSS  int64         // resident bytes
	Peak int64         // the most there had been
}

// Usage is what a process used over a stretch of time.
type Usage struct {
	CPU      time.Duration
	Peak     int64 // since the process began
	Readings []Reading
}

// Process is a running program.
type Process struct {
	cmd   *exec.Cmd
	log   tail
	ended chan struct{}
	err   error // of Wait; set before ended closes

	mu       sync.Mutex // guards readings
	readings []Reading
}

// Self returns a command that runs the present binary.
func Self(args ...string) *exec.Cmd {
	path, err := os.Executable()
	cmd := exec.Command(path, args...)
	if err != nil {
		cmd.Err = err
	}
	return cmd
}

// FreeAddr returns a loopback address on which nothing listens.
func FreeAddr() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer l.Close()
	return l.Addr().String(), nil
}

// Start starts cmd. It keeps the end of the standard error for Log.
func Start(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, ended: make(chan struct{})}
	cmd.Stderr = &p.log
	endWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.err = cmd.Wait()
		close(p.ended)
	}()
	go p.watch()
	return p, nil
}

func (p *Process) watch() {
	ticker := time.NewTicker(readEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			p.Read()
		case <-p.ended:
			return
		}
	}
}

// Read returns what the process has used until now, or the last reading if it
// has ended.
func (p *Process) Read() Reading {
	p.mu.Lock()
	defer p.mu.Unlock()
	var last Reading
	if n := len(p.readings); n > 0 {
		last = p.readings[n-1]
	}
	r, err := read(p.cmd.Process.Pid)
	if err != nil {
		return last
	}
	r.Time, r.Peak = time.Now(), max(r.Peak, r.RSS, last.Peak)
	p.readings = append(p.readings, r)
	return r
}

// Own returns what the present process has used until now.
func Own() Reading {
	r, _ := read(os.Getpid()) // a process may always look at itself
	r.Time = time.Now()
	return r
}

// Between returns the usage from the last reading before from to the first
// after to, so it errs on the high side by an idle hundredth of a second or
// two. Call Read just before from for an exact start.
func (p *Process) Between(from, to time.Time) Usage {
	p.Read()
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.readings) == 0 {
		return Usage{}
	}
	after := func(t time.Time) int {
		return sort.Search(len(p.readings), func(i int) bool { return p.readings[i].Time.After(t) })
	}
	readings := slices.Clone(p.readings[max(0, after(from)-1):min(after(to)+1, len(p.readings))])
	last := readings[len(readings)-1]
	return Usage{CPU: last.CPU - readings[0].CPU, Peak: last.Peak, Readings: readings}
}

// Context returns a context that also ends when the process does, with its
// exit status and log as the cause.
func (p *Process) Context(parent context.Context) context.Context {
	ctx, cancel := context.WithCancelCause(parent)
	go func() {
		select {
		case <-p.ended:
			cancel(p.failure("ended early"))
		case <-ctx.Done():
		}
	}()
	return ctx
}

// Log returns the end of what the process wrote to its standard error.
func (p *Process) Log() string { return p.log.String() }

// Wait waits for the process to end by itself, and fails unless it succeeded.
func (p *Process) Wait(ctx context.Context) error {
	select {
	case <-p.ended:
	case <-ctx.Done():
		p.Kill()
		return p.failure("was given up: " + context.Cause(ctx).Error())
	}
	if p.err != nil {
		return p.failure("failed")
	}
	return nil
}

// Stop asks the process to end and waits for that. Windows cannot ask, so
// there it is killed.
func (p *Process) Stop() error {
	p.Read()
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil && !p.hasEnded() {
		p.Kill()
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), stopPatience)
	defer cancel()
	return p.Wait(ctx)
}

// Kill ends the process at once, if it still runs, and waits for that.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended already
	<-p.ended
}

func (p *Process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *Process) failure(what string) error {
	command := strings.Join(p.cmd.Args[:min(4, len(p.cmd.Args))], " ")
	return fmt.Errorf("%s … %s (%s):\n%s", command, what, p.cmd.ProcessState, p.Log())
}

// tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(b []byte) (int, error) {
	const keep = 4 << 10
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, b...)
	t.text = t.text[max(0, len(t.text)-keep):]
	return len(b), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.TrimSpace(string(t.text))
}
