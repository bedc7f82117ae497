package cli

import (
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/uaserve/pki"
)

func runTrust(t *testing.T, wantStatus int, input string, args ...string) string {
	t.Helper()
	var out, log strings.Builder
	if status := Main(t.Context(), append([]string{"trust"}, args...), Streams{strings.NewReader(input), &out, &log}); status != wantStatus {
		t.Fatalf("%v: status %d, want %d:\n%s", args, status, wantStatus, &log)
	}
	return out.String()
}

func TestTrustAcceptsListsAndRejects(t *testing.T) {
	state := "--state=" + t.TempDir()
	peer := fixture.Issue(t, "scada", nil, func(i *fixture.Identity) { i.Subject.CommonName = "a\x1b[2J\nb" })
	thumbprint := pki.Thumbprint(peer.Raw)
	listed := func(as string) {
		t.Helper()
		lines := strings.Split(strings.TrimSpace(runTrust(t, 0, "", state)), "\n")
		if got := strings.Fields(lines[len(lines)-1]); len(lines) != 3 || got[0] != as || got[1] != thumbprint || got[3] != `a\x1b[2J\nb` {
			t.Errorf("want ours and one that is %s, got %q", as, lines)
		}
	}
	runTrust(t, 2, "", "accept", thumbprint, state)
	runTrust(t, 0, "", "accept", peer.Path, state)
	listed("trusted")
	runTrust(t, 0, "", "reject", thumbprint[:8], state)
	listed("blocked")
	runTrust(t, 1, "", "accept", "00000000", state)
}

func TestTrustHashesAPassword(t *testing.T) {
	if hash := runTrust(t, 0, "two words\r\n", "password"); !pki.PasswordMatches(strings.TrimSpace(hash), []byte("two words")) {
		t.Errorf("%q is not its hash", hash)
	}
	runTrust(t, 2, "", "password")
}
