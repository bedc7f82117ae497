// Package child is the one place where benchmarks and tests start, watch and
// end a program. Tests use it through fixture.Start. For a benchmark it also
// measures the program's CPU time and memory from outside.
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
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

// stopTimeout is how long a process may take to flush and end.
const stopTimeout = time.Minute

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

// Start is StartUnmeasured, and takes readings of the process until it ends.
func Start(cmd *exec.Cmd) (*Process, error) {
	p, err := StartUnmeasured(cmd)
	if err == nil {
		go p.watch()
	}
	return p, err
}

// StartUnmeasured starts cmd, and keeps the end of its standard error for Log.
// On Linux the process ends with ours, even if ours is killed.
func StartUnmeasured(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, ended: make(chan struct{})}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.log
	} else {
		cmd.Stderr = io.MultiWriter(&p.log, cmd.Stderr)
	}
	cmd.WaitDelay = 5 * time.Second // a grandchild may hold the pipes open
	endWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.err = cmd.Wait()
		close(p.ended)
	}()
	return p, nil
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
func (p *Process) Stop() error { return p.StopBy(nil) }

// StopBy is Stop with a signal, which is SIGTERM if nil.
func (p *Process) StopBy(sig os.Signal) error {
	if sig == nil {
		sig = syscall.SIGTERM
	}
	p.Read()
	if err := p.Signal(sig); err != nil && !p.HasEnded() {
		p.Kill()
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	return p.Wait(ctx)
}

// Kill ends the process at once, if it still runs, and waits for that.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended already
	<-p.ended
}

// Signal sends a signal to the process.
func (p *Process) Signal(sig os.Signal) error { return p.cmd.Process.Signal(sig) }

// ExitCode waits for the process to end. It returns -1 if a signal ended it.
func (p *Process) ExitCode() int {
	<-p.ended
	return p.cmd.ProcessState.ExitCode()
}

// HasEnded reports whether the process is over and all its output has been read.
func (p *Process) HasEnded() bool {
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
