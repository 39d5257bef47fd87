package config

import (
	"strconv"
	"strings"
	"time"
)

// Steering says which statements the modes hint and rewrite leave alone.
type Steering struct {
	// Cheap is the time below which a join is not worth steering, even in a bad order.
	Cheap Duration `toml:"cheap"`
	// Guard compares steered with unsteered times, and stops steering what got slower.
	Guard bool `toml:"guard"`
	// AllRoles also steers for roles that may not see estimates, though a plan tells of them.
	AllRoles bool `toml:"all_roles"`
	// AnyOrder also steers statements that do not say which of their rows they want, as a LIMIT without ORDER BY.
	AnyOrder bool `toml:"any_order"`
	// Exclude lists fingerprints.
	Exclude []string `toml:"exclude"`
}

func defaultSteering() Steering { return Steering{Cheap: Duration{2 * time.Millisecond}, Guard: true} }

func (c *Config) checkSteering() error {
	if c.Steering.Cheap.Duration < 0 {
		return c.Errorf("steering.cheap", `steering.cheap must be a duration with a unit, such as "2ms"`)
	}
	for i, fingerprint := range c.Steering.Exclude {
		if _, err := strconv.ParseUint(fingerprint, 16, 64); err != nil || len(fingerprint) != 16 {
			return c.Errorf("steering.exclude", "%q in steering.exclude is not a fingerprint; copy its 16 digits from the log or the report", fingerprint)
		}
		c.Steering.Exclude[i] = strings.ToLower(fingerprint)
	}
	return nil
}
