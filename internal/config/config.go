// Package config reads and checks the TOML file that every command shares.
package config

import (
	"net"
	"slices"
	"time"
)

// Mode says what the proxy does with an estimate.
type Mode string

// The modes, from least to most intrusive.
const (
	Observe Mode = "observe"
	Comment Mode = "comment"
	Hint    Mode = "hint"
	Rewrite Mode = "rewrite"
)

// Valid reports whether m is one of the modes.
func (m Mode) Valid() bool { return slices.Contains([]Mode{Observe, Comment, Hint, Rewrite}, m) }

// Steers reports whether the mode may change plans.
func (m Mode) Steers() bool { return m == Hint || m == Rewrite }

// Config is a checked config file, with defaults filled in and paths resolved.
type Config struct {
	Listen            string    `toml:"listen"`
	Upstream          string    `toml:"upstream"`
	Mode              Mode      `toml:"mode"`
	SocketDir         string    `toml:"socket_dir"`
	AllowNoCredential bool      `toml:"allow_no_credential"`
	TLS               TLS       `toml:"tls"`
	Limits            Limits    `toml:"limits"`
	Log               Log       `toml:"log"`
	Estimate          Estimate  `toml:"estimate"`
	Steering          Steering  `toml:"steering"`
	Sample            Sample    `toml:"sample"`
	Freshness         Freshness `toml:"freshness"`
	HTTP              HTTP      `toml:"http"`
	Graphs            []Graph   `toml:"graph"`

	source *source
}

// Log says where records go.
type Log struct {
	// Path is a file of JSON lines; "" means readable lines on standard error.
	Path string `toml:"path"`
	// Redact keeps constants and bound values out of the records.
	Redact bool `toml:"redact"`
	// PerSecond, unless 0, bounds the records of each statement that takes less than Slow.
	PerSecond float64  `toml:"per_second"`
	Slow      Duration `toml:"slow"`
	// MaxMB, unless 0, is the size at which the file is rotated. Keep counts the full files that stay.
	MaxMB int64 `toml:"max_mb"`
	Keep  int   `toml:"keep"`
}

// Default returns the values of the keys that a file leaves out.
func Default() *Config {
	return &Config{
		Listen:    "127.0.0.1:6543",
		Mode:      Comment,
		Limits:    defaultLimits(),
		Log:       Log{Slow: Duration{10 * time.Millisecond}, Keep: 4},
		Estimate:  defaultEstimate(),
		Steering:  defaultSteering(),
		Sample:    Sample{Fraction: 1, PerSecond: 1},
		Freshness: defaultFreshness(),
	}
}

// check validates the decoded values and resolves paths.
func (c *Config) check() error {
	if _, _, err := net.SplitHostPort(c.Listen); err != nil {
		return c.Errorf("listen", `listen = %q is not an address; write it as "127.0.0.1:6543"`, c.Listen)
	}
	if !c.Mode.Valid() {
		return c.Errorf("mode", "mode = %q is not one of observe, comment, hint and rewrite", c.Mode)
	}
	c.Log.Path = c.resolve(c.Log.Path)
	if err := c.checkWire(); err != nil {
		return err
	}
	if err := c.checkServe(); err != nil {
		return err
	}
	if err := c.checkSteering(); err != nil {
		return err
	}
	return c.checkGraphs()
}
