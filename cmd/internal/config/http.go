package config

// HTTP is the listener for the live page, metrics, health and resets.
type HTTP struct {
	Listen string `yaml:"listen"`
	Token  string `yaml:"token"`
	Pprof  bool   `yaml:"pprof"`
}

func (c *Config) checkHTTP() {
	if c.HTTP.Listen != Off {
		c.address("http.listen", c.HTTP.Listen)
	}
}
