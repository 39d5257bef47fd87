package config

import (
	"math"
	"net"
	"slices"
	"time"
)

// Duration is written as text with a unit, such as "10ms".
type Duration struct{ time.Duration }

// UnmarshalText reads what is not a duration as a negative one, which the check
// then reports with its key and line.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	if d.Duration, err = time.ParseDuration(string(text)); err != nil {
		d.Duration = -1
	}
	return nil
}

// Estimate bounds what estimation may cost, and says who sees its results.
type Estimate struct {
	Budget            Duration `toml:"budget"`
	StdDevBudget      Duration `toml:"stddev_budget"`
	LiveBudget        Duration `toml:"live_budget"`
	CacheMB           int      `toml:"cache_mb"`
	MaxStatementKB    int      `toml:"max_statement_kb"`
	MaxStatementDepth int      `toml:"max_statement_depth"`
	// RevealTo is nil for the roles that can read the tables anyway.
	RevealTo []string `toml:"reveal_to"`
}

// Reveals reports whether RevealTo covers a login role.
func (e *Estimate) Reveals(role string) bool {
	return slices.Contains(e.RevealTo, "*") || slices.Contains(e.RevealTo, role)
}

// deepestStatement is the depth that the parser survives on the smallest thread stacks in use.
const deepestStatement = 400

func defaultEstimate() Estimate {
	return Estimate{
		Budget:            Duration{10 * time.Millisecond},
		StdDevBudget:      Duration{250 * time.Millisecond},
		LiveBudget:        Duration{50 * time.Millisecond},
		CacheMB:           64,
		MaxStatementKB:    256,
		MaxStatementDepth: deepestStatement,
	}
}

// Sample says how often PostgreSQL is asked for its own estimate.
type Sample struct {
	Fraction  float64 `toml:"fraction"`
	PerSecond float64 `toml:"per_second"`
}

// Freshness says when a summary no longer stands for its tables. RebuildAt and
// StaleAt are shares of a table's rows. StaleAt is infinite unless it is set.
type Freshness struct {
	Interval  Duration `toml:"interval"`
	Rebuild   bool     `toml:"rebuild"`
	RebuildAt float64  `toml:"rebuild_at"`
	StaleAt   float64  `toml:"stale_at"`
	MaxRows   int64    `toml:"max_rows"`
}

func defaultFreshness() Freshness {
	return Freshness{Interval: Duration{5 * time.Second}, Rebuild: true, RebuildAt: 0.05, StaleAt: math.Inf(1), MaxRows: 20_000_000}
}

// HTTP is the listener for metrics and health checks.
type HTTP struct {
	// Listen is "" for none.
	Listen string `toml:"listen"`
}

func (c *Config) checkServe() error {
	e, s, f := c.Estimate, c.Sample, c.Freshness
	_, _, badAddress := net.SplitHostPort(c.HTTP.Listen)
	for _, rule := range []struct {
		key   string
		holds bool
		want  string
	}{
		{"estimate.budget", e.Budget.Duration > 0, `a duration with a unit, such as "10ms"`},
		{"estimate.stddev_budget", e.StdDevBudget.Duration >= 0, `a duration with a unit, such as "250ms"`},
		{"estimate.live_budget", e.LiveBudget.Duration >= 0, `a duration with a unit, such as "50ms"`},
		{"estimate.cache_mb", e.CacheMB >= 1 && e.CacheMB <= 1<<20, "between 1 and 1048576"},
		{"estimate.max_statement_kb", e.MaxStatementKB >= 1 && e.MaxStatementKB <= 256, "between 1 and 256"},
		{"estimate.max_statement_depth", e.MaxStatementDepth >= 1 && e.MaxStatementDepth <= deepestStatement, "between 1 and 400, past which the parser could overflow its stack"},
		{"log.per_second", c.Log.PerSecond == 0 || c.Log.PerSecond >= 0.01 && c.Log.PerSecond <= 1e9, "at least 0.01; leave it out to log every execution"},
		{"log.slow", c.Log.Slow.Duration >= 0, `a duration with a unit, such as "10ms"`},
		{"log.max_mb", c.Log.MaxMB >= 0 && c.Log.MaxMB <= 1<<30, "a number of megabytes; leave it out for no limit"},
		{"log.max_mb", c.Log.MaxMB == 0 || c.Log.Path != "", "left out unless log.path is set"},
		{"log.keep", c.Log.Keep >= 1 && c.Log.Keep <= 1000, "between 1 and 1000"},
		{"sample.fraction", s.Fraction >= 0 && s.Fraction <= 1, "between 0 and 1"},
		{"sample.per_second", s.PerSecond >= 0, "0 or more"},
		{"freshness.interval", f.Interval.Duration >= 10*time.Millisecond, `a duration with a unit, of at least "10ms"`},
		{"freshness.rebuild_at", f.RebuildAt > 0, "a share of the rows above 0, such as 0.05"},
		{"freshness.stale_at", f.StaleAt > 0, "a share of the rows above 0, such as 0.2"},
		{"freshness.max_rows", f.MaxRows > 0, "more than 0; to stop all builds, set rebuild = false"},
		{"http.listen", c.HTTP.Listen == "" || badAddress == nil, `an address such as "127.0.0.1:9654"`},
	} {
		if !rule.holds {
			return c.Errorf(rule.key, "%s must be %s", rule.key, rule.want)
		}
	}
	return nil
}
