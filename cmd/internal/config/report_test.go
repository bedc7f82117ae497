package config

import (
	"fmt"
	"strings"
	"testing"
)

// reports checks that a file gives one error for each line that ends with "#!" and a
// part of its text, in that order, and no other.
func reports(t *testing.T, file string) {
	t.Helper()
	_, err := checked(file)
	got := strings.Split(fmt.Sprint(err), "\n")
	matched := 0
	for i, line := range strings.Split(file, "\n") {
		for _, want := range strings.Split(line, " #! ")[1:] {
			if matched == len(got) || !strings.HasPrefix(got[matched], fmt.Sprintf("swarf.yaml:%d: ", i+1)) || !strings.Contains(got[matched], want) {
				t.Errorf("error %d is not %q on line %d:\n%v", matched+1, want, i+1, err)
				return
			}
			matched++
		}
	}
	if matched < len(got) {
		t.Errorf("%s\nalso gives %q", file, got[matched:])
	}
}

func TestAllErrorsComeAtOnceInTheFilesOrder(t *testing.T) {
	reports(t, `
spool_limit: 1kB #! 1MiB at least
http:
  listen: 8740 #! no HOST:PORT
  listen: off #! set twice, first on line 4
  banana: 1 #! unknown key "banana". The keys here are listen, pprof, token
linger: 1s #! unknown key "linger"; it belongs under kafka
windows:
  - items: a
    every: 0s #! cannot be 0s long
    hold: maybe #! neither true nor false
  - items: a #! give either every
    hold: [] #! expected a single value
kafka:
  brokers:
    - k #! no HOST:PORT
    - me:pw@k:1 #! holds a user name
  partitions: -1 #! kafka.partitions: -1 is not
  retention: 1ms #! less than a second
  topic_prefix: a b #! must be at most
  tls:
    ca_file: absent.pem #! absent.pem
  sasl:
    mechanism: SCRAM-SHA512 #! did you mean SCRAM-SHA-512?
sources:
  - isel: cnc:x #! the port "x"
    slow_interval: 1us #! between 1ms and 1h
    server_thumbprint: 12 #! 40 hexadecimal digits
    legacy_certificate: true
    deadband:
      b: -1 #! the deadband of "b"
      a: -2 #! the deadband of "a"
    commands: [job, fles] #! did you mean jobs? #! did you mean files?
    invert_faults: CncSecCStatus.fPowerFial #! did you mean CncSecCStatus.fPowerFail?
    password: ${NO}${NOR} #! variables NO and NOR are not set
  - shdr: lathe
    devices: absent.xml #! cannot read absent.xml
    machines:
      Mill:
        serial_numbr: 1 #! did you mean serial_number?
        lamp.0.color: gren #! did you mean green?
  - shdr: saw
    devices: example.yaml #! example.yaml:
  - shdr: drill
    devices: testdata/devices.xml
    device: Mill #! no device "Mill"; it has Lathe
opcua:
  limits:
    sessions: -1 #! negative
    queue_memory: 1kB #! 1MiB at least
`)
}

func TestWhatCannotBeReadCausesNoOtherError(t *testing.T) {
	const kafka = "\nkafka: {brokers: embedded}"
	for _, file := range []string{
		"sourcse: [{mtconnect: a, count: -1}] #! did you mean sources? #! negative" + kafka,
		"source: a:1 #! did you mean sources?" + kafka,
		"sources: [a, b] #! sources[0]: expected keys #! sources[1]: expected keys" + kafka,
		"sources: [{mtconect: a, count: -1}, {mtconect: b}] #! did you mean mtconnect? #! negative" + kafka,
		"sources: [{mtconnect: '${NO}', tls: {server_name: a}}] #! NO is not set" + kafka,
		"sources: [{name: '${NO}', ua: a}, {ua: a}] #! NO is not set" + kafka,
		"sources: [{shdr: a, devcies: d.xml}] #! did you mean devices?" + kafka,
		"sources: [{ua: a, usrname: me, password: pw}] #! did you mean username?" + kafka,
		"sources: [{ua: a, series: {a: fast}}] #! is no number" + kafka,
		"sources: [{ua: a, user_key: example.yaml, user_certificate: [a]}] #! a single value" + kafka,
		"sources: [{ua: a, machines: {M: {warm_up: {itme: a}}}}] #! did you mean item?" + kafka,
		"sources: [&a {name: a, ua: a, rots: b}, {<<: *a, name: b}] #! did you mean roots?" + kafka,
		"sources: {ua: a}\nkafak: {brokers: embedded, lingr: 1s} #! did you mean kafka? #! did you mean linger?",
		"sources: {ua: a}\nkafka: k:9092 #! expected keys",
		"sources: {ua: a}\nkafka: {broker: 'k:1'} #! did you mean brokers?",
		"sources: {ua: a}\nkafka: {brokers: '${NO}'} #! NO is not set",
		"sources: {ua: a}\nkafka: {linger: 1s}\nkafka: {brokers: embedded} #! set twice",
		"sources: {ua: a}\nkafka: {brokers: 'k:1', sasl: {mechanism: PLAIN, username: '${NO}'}} #! NO is not set",
		minimal + "windows: [{item: a, evry: 1s}] #! did you mean items? #! did you mean every?",
		minimal + "windows: [{items: '${NO}', reset: '${NO}', when: {item: a, becomes: b}}] #! items[0] #! reset",
		minimal + "windows: [{items: a, reset: OWN, wen: x}] #! did you mean when?",
		minimal + "plant: {shift: '06:00'} #! did you mean shifts?\nwindows: [{items: a, reset: SHIFT}]",
		minimal + "spectra: [{items: a, every: [1s], segment: big}] #! a single value #! no whole number",
		minimal + "opcua: {users: [{name: a, password_hash: '${NO}'}]} #! NO is not set",
		minimal + "spool_limit: lots #! is no size",
	} {
		reports(t, file)
	}
	if _, err := checked("just text"); fmt.Sprint(err) != "swarf.yaml: expected keys with values" {
		t.Errorf("a file without keys gives %v", err)
	}
}
