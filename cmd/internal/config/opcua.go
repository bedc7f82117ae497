package config

// OPCUA is our OPC UA server.
type OPCUA struct {
	Listen string `yaml:"listen"`
}

func (c *Config) checkOPCUA() {
	if c.OPCUA.Listen != Off {
		c.address("opcua.listen", c.OPCUA.Listen)
	}
}
