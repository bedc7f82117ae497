package winservice

import (
	"context"
	"errors"
	"os"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/svc"
	"golang.org/x/sys/windows/svc/eventlog"
)

// name is that of the service, of its account, and of its source of events.
const name = "swarf"

const (
	wrongConfiguration = 2 // an exit status
	stopHintMillis     = 30_000
)

// Job works until ctx ends, and closes ready once it has started. It returns an
// exit status, and the cause unless that is 0.
type Job func(ctx context.Context, reloads <-chan struct{}, ready chan<- struct{}) (status int, cause string)

// Serve runs a job as the service. It heeds no signal, as Windows sends one when any user logs off.
func Serve(job Job) error {
	err := svc.Run(name, job)
	if errors.Is(err, windows.ERROR_FAILED_SERVICE_CONTROLLER_CONNECT) {
		return errors.New("only Windows can call this; use swarf service start, or swarf run")
	}
	return err
}

// Execute is svc.Handler.
func (job Job) Execute(_ []string, requests <-chan svc.ChangeRequest, report chan<- svc.Status) (isOurCode bool, code uint32) {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	reloads := make(chan struct{}, 1)
	ready := make(chan struct{})
	ended := make(chan int)
	go func(ready chan<- struct{}) {
		status, cause := job(ctx, reloads, ready)
		if status != 0 {
			logEvent(cause)
		}
		ended <- status
	}(ready)

	// A shutdown leaves a service 5 s, and the notice before it at least 10.
	current := svc.Status{State: svc.Running, Accepts: svc.AcceptStop | svc.AcceptPreShutdown | svc.AcceptShutdown}
	for {
		report <- current
		select {
		case <-ready:
			ready = nil
			current.Accepts |= svc.AcceptParamChange
		case request := <-requests:
			switch request.Cmd {
			case svc.ParamChange:
				select {
				case reloads <- struct{}{}:
				default: // one is due already
				}
			case svc.Stop, svc.PreShutdown, svc.Shutdown:
				ready = nil
				current = svc.Status{State: svc.StopPending, WaitHint: stopHintMillis}
				stop()
			}
		case status := <-ended:
			if status != 0 && status != wrongConfiguration && ctx.Err() == nil {
				os.Exit(status) //nolint:gocritic // the job has ended, so nothing is left to stop
			}
			return true, uint32(status)
		}
	}
}

// logEvent writes to the Application log, which works where the log file does not.
func logEvent(cause string) {
	const maxLength = 16 << 10 // a longer one would be refused
	if log, err := eventlog.Open(name); err == nil {
		_ = log.Error(1, cause[:min(len(cause), maxLength)]) // there is nowhere else to tell
		log.Close()
	}
}
