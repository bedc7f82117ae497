package cli

import (
	"bufio"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"swarf/cmd/internal/config"
	"swarf/internal/ua/client"
	"swarf/uaserve/pki"
)

type trustCmd struct {
	List     trustListCmd     `cmd:"" default:"withargs" help:"List our own certificate and those of clients and machines. This is the default."`
	Accept   trustAcceptCmd   `cmd:"" help:"Trust a client, a machine or a certificate authority."`
	Reject   trustRejectCmd   `cmd:"" help:"Block a certificate, and end its sessions."`
	Renew    trustRenewCmd    `cmd:"" help:"Replace our own certificate, for new names or when it runs out."`
	Password trustPasswordCmd `cmd:"" help:"Hash a password for opcua.users."`
}

func (*trustCmd) Help() string {
	return `A peer that swarf does not know is refused, and its certificate is listed as
rejected. Compare the thumbprint with the one that the peer shows, and accept
it. A running swarf needs no restart.

Examples:

  swarf trust list
  swarf trust accept 3f9a1c0b7e52d648
  swarf trust accept plant-ca.pem --authority -c swarf.yaml`
}

type trustListCmd struct{ storeFlags }

func (*trustListCmd) Help() string { return "Example:\n\n  swarf trust list --state /var/lib/swarf" }

func (cmd *trustListCmd) Run(e *env) error {
	store, _, err := cmd.open(e, true)
	if err != nil {
		return err
	}
	entries, unreadable := store.List()
	table := tabwriter.NewWriter(e.Out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "STATE\tTHUMBPRINT\tEXPIRES\tNAME\tAPPLICATION\tAS")
	for _, entry := range entries {
		c := entry.Certificate
		expires := c.NotAfter.Format(time.DateOnly)
		application := "-"
		if time.Now().After(c.NotAfter) {
			expires += " (expired)"
		}
		if c.IsCA {
			application = "(certificate authority)"
		}
		if len(c.URIs) > 0 {
			application = c.URIs[0].String()
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%.60s\t%.100s\t%s\n",
			entry.State, pki.Thumbprint(c.Raw), expires, printable(c.Subject.CommonName), printable(application), scopeOf(entry))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Fprintln(e.Err, "\nOur own certificate, for peers to trust, is", store.CertificatePath())
	if err := store.CheckAuthorities(); err != nil {
		fmt.Fprintf(e.Err, "\n%v\n", err)
	}
	return unreadable
}

func scopeOf(entry pki.Entry) string {
	if entry.State != pki.Trusted && entry.Scope == (pki.Scope{}) {
		return "-"
	}
	return entry.Scope.String()
}

// decision is what accept and reject share.
type decision struct {
	Certificates []string `arg:"" name:"certificate" help:"A DER or PEM file, or 8 or more digits of a thumbprint from the list."`
	storeFlags
}

// apply has each certificate decided, and prints what decide says of it.
func (d *decision) apply(e *env, decide func(store *pki.Store, which string) (string, error)) error {
	_, notFile := os.Stat(d.Certificates[0])
	store, _, err := d.open(e, notFile == nil)
	if err != nil {
		return err
	}
	for _, which := range d.Certificates {
		outcome, err := decide(store, which)
		if err != nil {
			return err
		}
		fmt.Fprintln(e.Out, outcome)
	}
	return nil
}

func nameOf(c *x509.Certificate) string {
	return fmt.Sprintf("%s (%s)", printable(c.Subject.CommonName), pki.Thumbprint(c.Raw))
}

type trustAcceptCmd struct {
	decision
	From      string   `placeholder:"ADDRESS" help:"Fetch the certificate with that thumbprint from this OPC UA server."`
	As        []string `placeholder:"ROLE" enum:"client,machine" help:"Trust it as a client of swarf's server, as a machine that swarf reads, or as client,machine."`
	Authority bool     `help:"Also trust every certificate that it issues."`
}

func (*trustAcceptCmd) Help() string {
	return `Without --as, a certificate gets the role in which it was refused. One that
swarf has not met gets the role in which it first connects, and an authority
gets both.

Examples:

  swarf trust accept 3f9a1c0b7e52d648
  swarf trust accept scada.der --as client
  swarf trust accept plant-ca.pem --authority --as machine
  swarf trust accept 3f9a1c0b7e52d648 --from isel-pc:4840`
}

func (cmd *trustAcceptCmd) Run(e *env) error {
	if cmd.From != "" {
		dir, err := os.MkdirTemp("", "swarf")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		for i, thumbprint := range cmd.Certificates {
			cmd.Certificates[i] = filepath.Join(dir, strconv.Itoa(i))
			if err := fetchCertificate(e.ctx, cmd.From, thumbprint, cmd.Certificates[i]); err != nil {
				return err
			}
		}
	}
	err := cmd.apply(e, cmd.accept)
	_, isUsage := errors.AsType[usageError](err)
	if _, notFile := os.Stat(cmd.Certificates[0]); notFile != nil && (isUsage || errors.Is(err, pki.ErrUnknownCertificate)) {
		return fmt.Errorf("%w. If the thumbprint is from swarf check, which stores no certificate, add --from and the machine's address", err)
	}
	return err
}

func (cmd *trustAcceptCmd) accept(store *pki.Store, which string) (string, error) {
	entries, err := store.AcceptAs(which, pki.Scope{
		Client:    slices.Contains(cmd.As, "client"),
		Machine:   slices.Contains(cmd.As, "machine") || cmd.From != "" && len(cmd.As) == 0,
		Authority: cmd.Authority,
	})
	var lines []string
	for _, entry := range entries {
		lines = append(lines, fmt.Sprintf("trusted %s in %s as %s", nameOf(entry.Certificate), filepath.Dir(entry.Path), entry.Scope))
	}
	return strings.Join(lines, "\n"), err
}

// fetchCertificate writes a server's certificate to a file. It comes without
// security, so only the thumbprint vouches for it.
func fetchCertificate(ctx context.Context, address, thumbprint, file string) error {
	const minDigits = 16
	prefix := strings.ToLower(strings.ReplaceAll(thumbprint, ":", ""))
	if len(prefix) < minDigits {
		return usagef("--from needs %d or more digits of a thumbprint, and got %q", minDigits, thumbprint)
	}
	address, err := config.ServerURL(address)
	if err != nil {
		return usagef("--from: %w", err)
	}
	server, err := client.ParseURL(address)
	if err != nil {
		return usagef("--from: %w", err)
	}
	offered, err := client.Certificates(ctx, server)
	if err != nil {
		return err
	}
	for _, der := range offered {
		if strings.HasPrefix(pki.Thumbprint(der), prefix) {
			return os.WriteFile(file, der, 0o600)
		}
	}
	return fmt.Errorf("%s has no certificate whose thumbprint begins with %s; swarf check shows the one that it has", address, prefix)
}

type trustRejectCmd struct{ decision }

func (*trustRejectCmd) Help() string { return "Example:\n\n  swarf trust reject 3f9a1c0b7e52d648" }

func (cmd *trustRejectCmd) Run(e *env) error {
	return cmd.apply(e, func(store *pki.Store, which string) (string, error) {
		c, err := store.Reject(which)
		switch {
		case err != nil:
			return "", err
		case c.IsCA:
			return "blocked " + nameOf(c) + ", and every certificate that it issues", nil
		default:
			return "blocked " + nameOf(c), nil
		}
	})
}

type trustRenewCmd struct{ storeFlags }

func (*trustRenewCmd) Help() string {
	return `The new certificate is for this computer's names and addresses and for
opcua.hostnames. It keeps the key and the application URI. Restart swarf
afterwards, and have each client and machine trust it.

Example:

  swarf trust renew -c swarf.yaml`
}

func (cmd *trustRenewCmd) Run(e *env) error {
	store, c, err := cmd.open(e, false)
	if err != nil {
		return err
	}
	renewed, err := store.Renew(c.OPCUA.Hostnames)
	if err != nil {
		return err
	}
	names := renewed.DNSNames
	for _, address := range renewed.IPAddresses {
		names = append(names, address.String())
	}
	fmt.Fprintf(e.Out, "renewed %s until %s, for %s\n", nameOf(renewed), renewed.NotAfter.Format(time.DateOnly), strings.Join(names, ", "))
	fmt.Fprintf(e.Err, "\nRestart swarf, and have each client and machine trust %s\nThe old certificate is previous.der beside it.\n", store.CertificatePath())
	return nil
}

type trustPasswordCmd struct{}

func (*trustPasswordCmd) Help() string {
	return "Asks for a password, or reads one line of standard input, and prints the value\nfor password_hash.\n\nExample:\n\n  swarf trust password"
}

func (*trustPasswordCmd) Run(e *env) error {
	password, err := readPassword(e)
	if err != nil {
		return err
	}
	hash, err := pki.HashPassword(password)
	if err != nil {
		return usageError{err}
	}
	_, err = fmt.Fprintln(e.Out, hash)
	return err
}

func readPassword(e *env) (string, error) {
	terminal, ok := e.In.(*os.File)
	if !ok || !term.IsTerminal(int(terminal.Fd())) {
		line, err := bufio.NewReader(io.LimitReader(e.In, 4096)).ReadString('\n')
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return strings.TrimRight(line, "\r\n"), err
	}
	// In raw mode Ctrl-C arrives as input, so the terminal is always put back.
	before, err := term.MakeRaw(int(terminal.Fd()))
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(int(terminal.Fd()), before) }()
	prompt := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{terminal, e.Err}, "")
	password, err := prompt.ReadPassword("Password: ")
	if err != nil {
		return "", errors.New("no password was entered")
	}
	if again, _ := prompt.ReadPassword("Again: "); again != password {
		return "", errors.New("the two passwords differ")
	}
	return password, nil
}
