package winservice

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/svc"
	"golang.org/x/sys/windows/svc/eventlog"
	"golang.org/x/sys/windows/svc/mgr"

	"swarf/internal/backoff"
)

// ErrNotInstalled says that there is no service.
var ErrNotInstalled = errors.New("the service is not installed; run swarf service install")

// timeout allows for the start of a large plant on a slow disk.
const timeout = 5 * time.Minute

func connect() (*mgr.Mgr, error) {
	manager, err := mgr.Connect()
	if errors.Is(err, windows.ERROR_ACCESS_DENIED) {
		return nil, errors.New("this needs a prompt that was opened with Run as administrator")
	}
	return manager, err
}

func withService(use func(*mgr.Service) error) error {
	manager, err := connect()
	if err != nil {
		return err
	}
	defer func() { _ = manager.Disconnect() }()
	service, err := manager.OpenService(name)
	if errors.Is(err, windows.ERROR_SERVICE_DOES_NOT_EXIST) {
		return ErrNotInstalled
	}
	if err != nil {
		return err
	}
	defer service.Close()
	return use(service)
}

// Install makes a service that starts with Windows, under an account of its own.
// One that exists keeps its settings, which an administrator may have changed.
func Install(program string, args ...string) error {
	manager, err := connect()
	if err != nil {
		return err
	}
	defer func() { _ = manager.Disconnect() }()
	service, err := manager.CreateService(name, program, mgr.Config{
		DisplayName:      name,
		Description:      "Streams machine-tool data to Kafka and serves it over OPC UA.",
		StartType:        mgr.StartAutomatic,
		ErrorControl:     mgr.ErrorNormal,
		ServiceStartName: `NT SERVICE\` + name,
	}, args...)
	if errors.Is(err, windows.ERROR_SERVICE_EXISTS) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("create the service: %w", err)
	}
	defer service.Close()
	const forgetAfterSeconds = 600
	restarts := []mgr.RecoveryAction{ // the last is repeated
		{Type: mgr.ServiceRestart, Delay: 2 * time.Second},
		{Type: mgr.ServiceRestart, Delay: 2 * time.Second},
		{Type: mgr.ServiceRestart, Delay: 15 * time.Second},
	}
	if err := service.SetRecoveryActions(restarts, forgetAfterSeconds); err != nil {
		return errors.Join(fmt.Errorf("have the service restarted after a failure: %w", err), service.Delete())
	}
	_ = eventlog.InstallAsEventCreate(name, eventlog.Error) // it may be there, and events arrive without it too
	return nil
}

// Uninstall removes the service, which should have stopped.
func Uninstall() error {
	return withService(func(service *mgr.Service) error {
		if err := service.Delete(); err != nil {
			return fmt.Errorf("remove the service: %w", err)
		}
		_ = eventlog.Remove(name) // an entry that stays does no harm
		return nil
	})
}

// Start starts the service unless it runs, and waits until it is ready.
func Start(ctx context.Context) error {
	return withService(func(service *mgr.Service) error {
		if err := service.Start(); err != nil && !errors.Is(err, windows.ERROR_SERVICE_ALREADY_RUNNING) {
			return fmt.Errorf("start the service: %w", err)
		}
		status, err := await(ctx, service, func(s svc.Status) bool {
			return s.State == svc.Stopped || s.Accepts&svc.AcceptParamChange != 0
		})
		if err == nil && status.State == svc.Stopped {
			return errors.New("the service has ended during its start")
		}
		return err
	})
}

// Reload asks the service to read its configuration again.
func Reload() error {
	return withService(func(service *mgr.Service) error {
		if _, err := service.Control(svc.ParamChange); err != nil {
			return fmt.Errorf("reload the service: %w", err)
		}
		return nil
	})
}

// Stop stops the service if it runs, and waits until its process has ended.
func Stop(ctx context.Context) error {
	return withService(func(service *mgr.Service) error {
		status, err := await(ctx, service, func(s svc.Status) bool { return s.State != svc.StartPending })
		if err != nil || status.State == svc.Stopped {
			return err
		}
		// The process outlives its last report, and until then its file cannot be replaced.
		if process, err := windows.OpenProcess(windows.SYNCHRONIZE, false, status.ProcessId); err == nil {
			defer awaitExit(process)
		}
		if status.State != svc.StopPending {
			if _, err := service.Control(svc.Stop); err != nil && !errors.Is(err, windows.ERROR_SERVICE_NOT_ACTIVE) {
				return fmt.Errorf("stop the service: %w", err)
			}
		}
		status, err = await(ctx, service, func(s svc.Status) bool { return s.State == svc.Stopped })
		if err == nil && status.Win32ExitCode != 0 {
			return errors.New("the service has stopped with an error; its log says which")
		}
		return err
	})
}

func awaitExit(process windows.Handle) {
	const limitMillis = 10_000
	_, _ = windows.WaitForSingleObject(process, limitMillis) // what it still holds will tell of itself
	_ = windows.CloseHandle(process)
}

func await(ctx context.Context, service *mgr.Service, done func(svc.Status) bool) (svc.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	pauses := backoff.Policy{First: 10 * time.Millisecond, Max: 250 * time.Millisecond}
	for tries := 1; ; tries++ {
		status, err := service.Query()
		if err != nil || done(status) {
			return status, err
		}
		if err := pauses.Wait(ctx, tries); err != nil {
			return status, fmt.Errorf("wait for the service: %w", err)
		}
	}
}
