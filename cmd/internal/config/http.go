package config

// HTTP is the listener for the live page, metrics, health and resets.
type HTTP struct {
	Listen string `yaml:"listen"`
	Token  string `yaml:"token"`
	Pprof  bool   `yaml:"pprof"`
}

func (c *Config) checkHTTP() {
	if c.HTTP.Listen != Off {
		c.checkHostPort("http.listen", c.HTTP.Listen, "127.0.0.1:8740, or off")
	}
}
