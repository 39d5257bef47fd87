package config

import "time"

// TLS is the encryption offered to clients. That towards the server is set in upstream.
type TLS struct {
	// Certificate and Key are PEM files; without them clients connect in plain text.
	Certificate string `toml:"certificate"`
	Key         string `toml:"key"`
	Require     bool   `toml:"require"`
}

// Limits bounds connections.
type Limits struct {
	Connections int      `toml:"connections"`
	Startup     Duration `toml:"startup"`
	Drain       Duration `toml:"drain"`
}

func defaultLimits() Limits {
	return Limits{Connections: 2000, Startup: Duration{time.Minute}, Drain: Duration{30 * time.Second}}
}

func (c *Config) checkWire() error {
	switch t, l := c.TLS, c.Limits; {
	case t.Certificate != "" && t.Key == "":
		return c.Errorf("tls.certificate", "tls.certificate needs tls.key, the PEM file of its private key")
	case t.Certificate == "" && t.Key != "":
		return c.Errorf("tls.key", "tls.key needs tls.certificate, the PEM file of its certificate")
	case t.Certificate == "" && t.Require:
		return c.Errorf("tls.require", "tls.require needs tls.certificate and tls.key")
	case l.Connections < 1 || l.Connections > 1<<20:
		return c.Errorf("limits.connections", "limits.connections must be between 1 and 1048576")
	case l.Startup.Duration <= 0:
		return c.Errorf("limits.startup", `limits.startup must be a duration with a unit, such as "60s"`)
	case l.Drain.Duration < 0:
		return c.Errorf("limits.drain", `limits.drain must be a duration with a unit, such as "30s"`)
	}
	c.TLS.Certificate, c.TLS.Key = c.resolve(c.TLS.Certificate), c.resolve(c.TLS.Key)
	c.SocketDir = c.resolve(c.SocketDir)
	return nil
}
