package mtconnect

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"swarf/ingest/internal/document"
)

// statusError is an HTTP status that came without an MTConnect error.
type statusError int

func (e statusError) Error() string {
	return fmt.Sprintf("the server answered HTTP %d %s", int(e), http.StatusText(int(e)))
}

// silenceError is how long nothing came.
type silenceError time.Duration

func (e silenceError) Error() string {
	return fmt.Sprintf("the agent sent nothing for %v", time.Duration(e))
}

func isTimeout(err error) bool {
	e, ok := errors.AsType[net.Error](err)
	return ok && e.Timeout()
}

// isRefusal reports whether the agent will not do what was asked, in contrast
// to being away or unwell.
func isRefusal(err error) bool {
	if r, ok := errors.AsType[*document.Refusal](err); ok {
		return r.Code != "INTERNAL_ERROR"
	}
	status, _ := errors.AsType[statusError](err)
	busy := status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
	return status/100 == 4 && !busy || status == http.StatusNotImplemented
}

// requestError names the request that failed, the cause, and what to try.
type requestError struct {
	request string
	cause   error
}

// failed wraps an error of a request, and passes nil on.
func failed(request string, err error) error {
	if _, named := errors.AsType[*requestError](err); err == nil || named {
		return err
	}
	return &requestError{request, err}
}

func (e *requestError) Unwrap() error { return e.cause }

func (e *requestError) Error() string {
	cause := e.cause.Error()
	// The local port differs at each try, and would make one fault look like many.
	if op, ok := errors.AsType[*net.OpError](e.cause); ok && op.Source != nil {
		cause = op.Err.Error()
	}
	if errors.Is(e.cause, io.EOF) || errors.Is(e.cause, io.ErrUnexpectedEOF) {
		cause = "the connection was closed"
	}
	if advice := advise(e.cause); advice != "" {
		return fmt.Sprintf("%s: %s; %s", e.request, cause, advice)
	}
	return e.request + ": " + cause
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// advise gives the next thing to try, or "".
func advise(err error) string {
	const checkURL = "check that the URL is an agent's (often port 5000), and any device name in it"
	op, _ := errors.AsType[*net.OpError](err)
	status, _ := errors.AsType[statusError](err)
	refusal, _ := errors.AsType[*document.Refusal](err)
	switch {
	case is[*net.DNSError](err):
		return "check the host's name, or use its IP address"
	case op != nil && op.Op == "dial" && op.Timeout():
		return "check that the machine is on, and that no firewall blocks the port"
	case op != nil && op.Op == "dial":
		return "check that the agent is running, and its host and port (often 5000)"
	case op != nil && op.Op == "remote error":
		return "the server refused the TLS connection; it may want a client certificate"
	case is[x509.UnknownAuthorityError](err):
		return "give the certificate of the authority that signed the agent's as this source's CA"
	case is[x509.HostnameError](err):
		return "use a host name that the agent's certificate holds"
	case is[*tls.CertificateVerificationError](err):
		return "check the agent's certificate and this computer's clock"
	case errors.Is(err, http.ErrSchemeMismatch), is[tls.RecordHeaderError](err):
		return "try http:// in place of https://"
	case strings.Contains(err.Error(), "malformed HTTP"):
		return "this port does not speak HTTP; read an adapter (often port 7878) as SHDR, or try https://"
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return "check the user name and password"
	case status == http.StatusBadRequest:
		return "if the server speaks TLS, try https://"
	case status == http.StatusNotFound, errors.Is(err, document.ErrForeign):
		return checkURL
	case status >= http.StatusInternalServerError:
		return "see the log of the agent, or of the proxy before it"
	case refusal != nil && (refusal.Code == "NO_DEVICE" || refusal.Code == "INVALID_XPATH"):
		return "check the device name or path in the URL, or leave it out to read all devices"
	}
	return ""
}
