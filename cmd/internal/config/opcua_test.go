package config

import (
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/uaserve/server"
)

func parseOPCUA(t *testing.T, text string) (*Config, error) {
	t.Helper()
	c, err := Parse("swarf.yaml", []byte("opcua: "+text), func(string) (string, bool) { return "", false })
	if err != nil {
		t.Fatal(err)
	}
	c.checkOPCUA()
	return c, c.takeErrors()
}

func TestOPCUAIsOpenOnlyOnLoopback(t *testing.T) {
	for text, want := range map[string][2]bool{
		`{}`:                                 {true, true},
		`{listen: "[::1]:1"}`:                {true, true},
		`{allow_none: false}`:                {false, true},
		`{listen: ":4841"}`:                  {false, false},
		`{listen: "0.0.0.0:4841"}`:           {false, false},
		`{listen: "hub:1", anonymous: true}`: {false, true},
	} {
		c, _ := parseOPCUA(t, text)
		if s, err := c.OPCUA.Server(); err != nil || [2]bool{s.AllowNone, s.Anonymous} != want {
			t.Errorf("%s: None %t, anonymous %t, %v; want %v", text, s.AllowNone, s.Anonymous, err, want)
		}
	}
}

func TestOPCUAUsers(t *testing.T) {
	const hash = "$2a$04$abcdefghijklmnopqrstuvabcdefghijklmnopqrstuvwxyz01234"
	user := fixture.Issue(t, "xena", nil)
	c, err := parseOPCUA(t, `{users: [{name: a, role: operator, password_hash: "`+hash+`"}, {name: b, certificate: '`+user.Path+`'}]}`)
	if err != nil {
		t.Fatal(err)
	}
	s, _ := c.OPCUA.Server()
	a := s.Users[0]
	b := s.Users[1]
	if a.Role != server.Operator || a.PasswordHash != hash || b.Role != server.Viewer || !b.Certificate.Equal(user.Certificate) {
		t.Errorf("got %v", s.Users)
	}
	for text, want := range map[string]string{
		`{users: [{name: a}]}`:                         "swarf.yaml:1: opcua.users[0]: user \"a\" has neither",
		`{users: [{name: a, password_hash: hunter2}]}`: "swarf trust password",
		`{users: [{name: a, role: admin}]}`:            "opcua.users[0].role",
		`{users: [{name: a, certificate: gone.pem}]}`:  "opcua.users[0].certificate",
		`{limits: {message_size: 1KB}}`:                "opcua.limits.message_size: the message size",
		`{users: [{name: a, password_hash: "` + hash + `"}, {name: a, password_hash: "` + hash + `"}]}`: "opcua.users[1]: users",
	} {
		if _, err := parseOPCUA(t, text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}
