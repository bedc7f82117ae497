package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/engine"
)

type resetCmd struct {
	Trigger string `arg:"" help:"MANUAL or MAINTENANCE; also ACTION_COMPLETE, POWER_ON or LIFE."`
	Source  string `placeholder:"NAME" help:"Only this source."`
	Device  string `placeholder:"GLOB" help:"Only the devices whose name matches."`
	Items   string `placeholder:"GLOB" help:"Only the items whose id, name or type matches."`
	fileFlag
	HTTP  string `name:"http" placeholder:"HOST:PORT" help:"Where the running swarf serves HTTP (default 127.0.0.1:8740)."`
	Token string `env:"SWARF_TOKEN" placeholder:"TOKEN" help:"Its http.token."`
}

func (*resetCmd) Help() string {
	return "Ends the windows of a trigger and begins new ones.\n\nExample:\n\n  swarf reset MAINTENANCE --device Mill --items 'S*'"
}

func (cmd *resetCmd) Run(e *env) error {
	trigger := strings.ToUpper(cmd.Trigger)
	if err := engine.CheckTrigger(trigger); err != nil {
		return usageError{err}
	}
	c, err := cmd.read()
	if err != nil {
		return err
	}
	address := cmp.Or(cmd.HTTP, c.HTTP.Listen)
	if address == config.Off {
		return usagef("%s turns HTTP off, and a reset needs it", cmd.Config)
	}
	form := url.Values{"trigger": {trigger}, "source": {cmd.Source}, "device": {cmd.Device}, "items": {cmd.Items}}
	request, err := http.NewRequestWithContext(e.ctx, http.MethodPost, baseURL(address)+"/reset?"+form.Encode(), nil)
	if err != nil {
		return usagef("--http: %w", err)
	}
	if token := cmp.Or(cmd.Token, c.HTTP.Token); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Client{Timeout: 30 * time.Second}).Do(request)
	if err != nil {
		return fmt.Errorf("no swarf answers at %s; name the right address with --http: %w", address, err)
	}
	defer response.Body.Close()
	if kind := response.Header.Get("Content-Type"); strings.Contains(kind, "xml") || strings.Contains(kind, "html") {
		return fmt.Errorf("%s answers %s, but not as swarf does; name the right address with --http", address, response.Status)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, 4096))
	var result struct{ Windows int }
	if err != nil || response.StatusCode != http.StatusOK || json.Unmarshal(body, &result) != nil {
		return fmt.Errorf("%s answers %s: %s", address, response.Status, strings.TrimSpace(string(body)))
	}
	if result.Windows == 0 {
		e.log.Warn(`no window was cut; "swarf check" lists the sources, the devices and each item's windows`)
	}
	_, err = fmt.Fprintf(e.Out, "%s cut %s\n", trigger, counted(result.Windows, "window"))
	return err
}

// baseURL returns where to reach a listener from this computer.
func baseURL(address string) string {
	if strings.Contains(address, "://") {
		return strings.TrimSuffix(address, "/")
	}
	if host, port, err := net.SplitHostPort(address); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	return "http://" + address
}
