package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/windows"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/winservice"
	"swarf/internal/durable"
)

type platformCommands struct {
	Service serviceCmd `cmd:"" help:"Install, start and stop the Windows service."`
}

// ourFolder returns the folder "swarf" in one of the system's. It asks the system,
// because a service has an environment of its own.
func ourFolder(in *windows.KNOWNFOLDERID, usual string) string {
	path, _ := windows.KnownFolderPath(in, windows.KF_FLAG_DONT_VERIFY)
	return filepath.Join(cmp.Or(path, usual), "swarf")
}

func serviceHome() string { return ourFolder(windows.FOLDERID_ProgramData, `C:\ProgramData`) }

func serviceLog() string { return filepath.Join(serviceHome(), "logs", "swarf.log") }

func installedService() service {
	return service{
		config:  filepath.Join(serviceHome(), "swarf.yaml"),
		secrets: filepath.Join(serviceHome(), "swarf.env"),
		state:   filepath.Join(serviceHome(), string(config.Default().State)),
	}
}

// A new file takes the rights of its folder, whoever makes it, so these have nothing to do.
func (service) becomeUser(*config.Config) error { return nil }
func checkLinks(*config.Config) error           { return nil }
func handBack(*config.Config) error             { return nil }

type serviceCmd struct {
	Install   serviceInstallCmd   `cmd:"" help:"Install this program as the service, or upgrade the service to it."`
	Start     serviceStartCmd     `cmd:"" help:"Start the service, and say why if it fails."`
	Reload    serviceReloadCmd    `cmd:"" help:"Have the service read its configuration again."`
	Stop      serviceStopCmd      `cmd:"" help:"Stop the service, and wait until it has stored what it has read."`
	Uninstall serviceUninstallCmd `cmd:"" help:"Stop and remove the service. Its files stay."`
	Run       serviceRunCmd       `cmd:"" hidden:"" help:"Be the service. Only Windows can call this."`
}

func (*serviceCmd) Help() string {
	return `These need an administrator's prompt. The service starts with Windows.

Example:

  swarf service install
  notepad ` + installedService().config + `
  swarf service start`
}

type serviceInstallCmd struct{}

func (*serviceInstallCmd) Run(e *env) error {
	s := installedService()
	program := filepath.Join(ourFolder(windows.FOLDERID_ProgramFiles, `C:\Program Files`), "swarf.exe")
	if err := winservice.Stop(e.ctx); err != nil && !errors.Is(err, winservice.ErrNotInstalled) {
		return err
	}
	if err := copySelf(program); err != nil {
		return fmt.Errorf("copy swarf to %s: %w", program, err)
	}
	if err := winservice.Install(program, "service", "run"); err != nil {
		return err
	}
	err := errors.Join(
		winservice.Protect(serviceHome(), winservice.Read),
		winservice.Protect(filepath.Dir(serviceLog()), winservice.Modify),
		winservice.Protect(s.state, winservice.Modify),
	)
	if err != nil {
		return err
	}
	if !exists(s.config) {
		if err := durable.WriteFile(s.config, []byte(config.Example)); err != nil {
			return err
		}
	}
	_, err = fmt.Fprintf(e.Out, "installed %s\nEdit %s, and then run: swarf service start\n", program, s.config)
	return err
}

// copySelf puts this program where the service can read it and only an administrator can change it.
func copySelf(to string) error {
	self, err := os.Executable()
	if err != nil || sameFile(self, to) {
		return err
	}
	content, err := os.ReadFile(self)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	return durable.WriteFile(to, content)
}

// checkServiceFile returns the service's configuration, or its errors where the administrator sees them.
func checkServiceFile() (*config.Config, error) {
	if err := os.Chdir(serviceHome()); errors.Is(err, fs.ErrNotExist) {
		return nil, winservice.ErrNotInstalled
	} else if err != nil {
		return nil, err
	}
	flags := runFlags{fileFlag: fileFlag{Config: installedService().config}}
	return flags.load()
}

type serviceStartCmd struct{}

func (*serviceStartCmd) Run(e *env) error {
	c, err := checkServiceFile()
	if err != nil {
		return err
	}
	if !sameFile(string(c.State), installedService().state) {
		if err := winservice.Share(string(c.State)); err != nil {
			return err
		}
	}
	before, _ := os.ReadFile(serviceLog()) // the first start has none
	if err := winservice.Start(e.ctx); errors.Is(err, winservice.ErrNotInstalled) {
		return err
	} else if err != nil {
		after, _ := os.ReadFile(serviceLog())
		added := strings.TrimPrefix(string(after), string(before))
		if added == "" {
			return fmt.Errorf("%w; the Event Viewer's Application and System logs may say more", err)
		}
		return fmt.Errorf("%w; %s says:\n%s", err, serviceLog(), added)
	}
	_, err = fmt.Fprintln(e.Out, "swarf is running, and logs to", serviceLog())
	return err
}

type serviceReloadCmd struct{}

func (*serviceReloadCmd) Run(e *env) error {
	if _, err := checkServiceFile(); err != nil {
		return err
	}
	if err := winservice.Reload(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(e.Out, "swarf is reloading; the outcome is in", serviceLog())
	return err
}

type serviceStopCmd struct{}

func (*serviceStopCmd) Run(e *env) error { return winservice.Stop(e.ctx) }

type serviceUninstallCmd struct{}

func (*serviceUninstallCmd) Run(e *env) error {
	if err := winservice.Stop(e.ctx); err != nil {
		return err
	}
	if err := winservice.Uninstall(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(e.Out, "removed the service; its configuration and state stay in", serviceHome())
	return err
}

type serviceRunCmd struct{}

func (*serviceRunCmd) Run(*env) error {
	return winservice.Serve(func(ctx context.Context, reloads <-chan struct{}, ready chan<- struct{}) (int, string) {
		s := installedService()
		// Windows starts a service in System32. The secrets come first, as they may set SWARF_LOG_LEVEL.
		if err := errors.Join(os.Chdir(serviceHome()), s.loadSecrets()); err != nil {
			return 1, err.Error()
		}
		var failure strings.Builder
		streams := Streams{In: strings.NewReader(""), Out: io.Discard, Err: &failure}
		args := []string{"run", "-c", s.config, "--log-file", serviceLog()}
		status := execute(ctx, args, streams, serviceManager{reloads: reloads, ready: ready})
		return status, failure.String()
	})
}
