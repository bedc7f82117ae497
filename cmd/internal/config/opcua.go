package config

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"

	"swarf/uaserve/pki"
	"swarf/uaserve/server"
)

// OPCUA is our OPC UA server.
type OPCUA struct {
	Listen    string   `yaml:"listen"`
	Hostnames []string `yaml:"hostnames"` // for our certificate, besides this computer's own

	// Both default to whether Listen is on loopback.
	AllowNone *bool `yaml:"allow_none"`
	Anonymous *bool `yaml:"anonymous"`

	CurrentJob *bool `yaml:"current_job"` // true by default

	Users  []OPCUAUser `yaml:"users"`
	Limits OPCUALimits `yaml:"limits"`
}

// OPCUAUser logs in with a password or a certificate.
type OPCUAUser struct {
	Name         string `yaml:"name"`
	Role         string `yaml:"role"`
	PasswordHash string `yaml:"password_hash"`
	Certificate  Path   `yaml:"certificate"`
}

// OPCUALimits are server.Limits as the file has them.
type OPCUALimits struct {
	Connections    int  `yaml:"connections"`
	Sessions       int  `yaml:"sessions"`
	Subscriptions  int  `yaml:"subscriptions"`
	MonitoredItems int  `yaml:"monitored_items"`
	MessageSize    Size `yaml:"message_size"`
	QueueMemory    Size `yaml:"queue_memory"`

	ConnectionMemory Size `yaml:"connection_memory"`
}

// PKI returns the folder of the certificate store.
func (c *Config) PKI() string { return filepath.Join(string(c.State), "pki") }

// OpenPKI opens the certificate store, and makes it if it is missing.
func (c *Config) OpenPKI() (*pki.Store, error) {
	return pki.OpenWithHostnames(c.PKI(), c.OPCUA.Hostnames)
}

// NamesState reports whether the file or a flag has set the state folder.
func (c *Config) NamesState() bool {
	_, set := c.places["state"]
	return set
}

// Server returns the server's settings, without its certificate store.
func (o *OPCUA) Server() (server.Config, error) {
	local := IsLoopback(o.Listen)
	settings := server.Config{AllowNone: *cmp.Or(o.AllowNone, &local), Anonymous: *cmp.Or(o.Anonymous, &local), Limits: o.Limits.server()}
	for _, u := range o.Users {
		user, err := u.server()
		if err != nil {
			return settings, err
		}
		settings.Users = append(settings.Users, user)
	}
	return settings, nil
}

func (l OPCUALimits) server() server.Limits {
	return server.Limits{
		Connections: l.Connections, Sessions: l.Sessions, Subscriptions: l.Subscriptions, MonitoredItems: l.MonitoredItems,
		MessageSize: int(l.MessageSize), QueueMemory: int(l.QueueMemory), ConnectionMemory: int(l.ConnectionMemory),
	}
}

func (u OPCUAUser) server() (user server.User, err error) {
	user = server.User{Name: u.Name, PasswordHash: u.PasswordHash}
	if u.Role == "operator" {
		user.Role = server.Operator
	}
	if u.Certificate != "" {
		user.Certificate, err = pki.ReadCertificate(string(u.Certificate))
	}
	return user, err
}

func (c *Config) checkOPCUA() {
	if c.OPCUA.Listen != Off {
		c.checkHostPort("opcua.listen", c.OPCUA.Listen, "127.0.0.1:4841, or off")
	}
	c.checkLimits()
	for i, name := range c.OPCUA.Hostnames {
		if err := pki.CheckHostname(name); err != nil {
			c.errorf(fmt.Sprintf("opcua.hostnames[%d]", i), "%v", err)
		}
	}
	var sound []server.User
	for i, u := range c.OPCUA.Users {
		key := fmt.Sprintf("opcua.users[%d]", i)
		c.choose(key+".role", cmp.Or(u.Role, "viewer"), "viewer", "operator")
		if user, err := u.server(); err != nil {
			c.errorf(key+".certificate", "%v", err)
		} else if err := (&server.Config{Users: append(sound, user)}).Check(); err != nil {
			c.errorAmong(below(key, "name", "password_hash", "certificate"), key, "%v", err)
		} else {
			sound = append(sound, user)
		}
	}
}

// checkLimits adds the limits one by one, as the server tells only of its first error.
func (c *Config) checkLimits() {
	var sound OPCUALimits
	targets := maps.Collect(fieldsOf(reflect.ValueOf(&sound).Elem()))
	for name, field := range fieldsOf(reflect.ValueOf(c.OPCUA.Limits)) {
		if name == "connection_memory" && (sound.MessageSize != c.OPCUA.Limits.MessageSize || c.isUnread("opcua.limits.message_size")) {
			continue // it is judged by the message size
		}
		targets[name].Set(field)
		if err := (&server.Config{Limits: sound.server()}).Check(); err != nil {
			c.errorf("opcua.limits."+name, "%v", err)
			targets[name].SetZero()
		}
	}
}
