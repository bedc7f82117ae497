//go:build interop

package opcua

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

// TestProduct follows docs/opcua.md with the real binary and both kinds of
// machine, and then visits every node.
func TestProduct(t *testing.T) {
	agent, control := fixture.FreeAddr(t), fixture.FreeAddr(t)
	fixture.Start(t, fixture.Swarf(t, "sim", "mtconnect", "--listen", agent, "--manual")).Await(t, "http://")
	fixture.Start(t, fixture.Swarf(t, "sim", "isel", "--listen", control, "--idle")).Await(t, "opc.tcp://")
	hasher := fixture.Swarf(t, "trust", "password")
	hasher.Stdin = strings.NewReader("secret\n")
	address, config := fixture.FreeAddr(t), filepath.Join(t.TempDir(), "swarf.yaml")
	must(t, os.WriteFile(config, fmt.Appendf(nil, `
sources:
  - {name: cell, mtconnect: "http://%s"}
  - {name: router, isel: "opc.tcp://%s"}
kafka: {brokers: [embedded]}
http: {listen: "off"}
state: state
opcua:
  listen: "%s"
  allow_none: false
  anonymous: false
  users:
    - {name: mes, password_hash: "%s"}
`, agent, control, address, fixture.Start(t, hasher).Output(t)), 0o600))
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "-c", config))
	swarf.Await(t, "swarf is running")

	forEachPeer(t, func(t *testing.T, peer string) {
		l := encrypted(fixture.Issue(t, peer, nil)).as("mes", "secret")
		outcomes := perform(t, peer, "opc.tcp://"+address, map[string]task{"first": {"connect", l}})
		expect(t, "an unknown client", outcomes["first"], `"BadSecurityChecksFailed"`)
		list := fixture.Start(t, fixture.Swarf(t, "trust", "list", "-c", config)).Output(t)
		rejected := regexp.MustCompile(`rejected +(\w{16}).*urn:test:` + peer).FindStringSubmatch(list)
		if rejected == nil {
			t.Fatalf("the client is not listed:\n%s", list)
		}
		swarf.Await(t, "swarf trust accept "+rejected[1])
		fixture.Start(t, fixture.Swarf(t, "trust", "accept", rejected[1], "-c", config)).Output(t)

		outcomes = perform(t, peer, "opc.tcp://"+address, map[string]task{"crawl": {"crawl", l}})
		crawl, _ := outcomes["crawl"].(map[string]any)
		if nodes, _ := crawl["nodes"].(float64); nodes < 6000 {
			t.Fatalf("the crawl gave %v", outcomes["crawl"])
		}
		t.Logf("visited %v nodes", crawl["nodes"])
		expect(t, "faults", crawl["faults"], `[]`)
	})
}
