package config

import (
	"cmp"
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
	// Only, unless nil, lists the fingerprints that may be steered.
	Only []string `toml:"only"`
}

func defaultSteering() Steering { return Steering{Cheap: Duration{2 * time.Millisecond}, Guard: true} }

func (c *Config) checkSteering() error {
	if c.Steering.Cheap.Duration < 0 {
		return c.Errorf("steering.cheap", `steering.cheap must be a duration with a unit, such as "2ms"`)
	}
	return cmp.Or(c.checkFingerprints("steering.exclude", c.Steering.Exclude), c.checkFingerprints("steering.only", c.Steering.Only))
}

func (c *Config) checkFingerprints(key string, list []string) error {
	for i, fingerprint := range list {
		if _, err := strconv.ParseUint(fingerprint, 16, 64); err != nil || len(fingerprint) != 16 {
			return c.Errorf(key, "%q in %s is not a fingerprint; copy its 16 digits from the log or the report", fingerprint, key)
		}
		list[i] = strings.ToLower(fingerprint)
	}
	return nil
}
