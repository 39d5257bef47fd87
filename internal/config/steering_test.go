package config

import (
	"slices"
	"strings"
	"testing"
)

func TestSteeringKeys(t *testing.T) {
	parse := func(keys string) (*Config, error) {
		return Parse("c.toml", []byte("[steering]\n"+keys+"\n[[graph]]\nname = 'g'\n[[graph.class_table]]\nname = 't'\nsubject = 's'\n"))
	}
	for keys, want := range map[string]string{
		"cheap = 'soon'":         "c.toml:2: steering.cheap must be a duration",
		"exclude = ['SELECT 1']": `c.toml:2: "SELECT 1" in steering.exclude is not a fingerprint`,
		"exclude = ['39ac1e61']": `c.toml:2: "39ac1e61" in steering.exclude is not a fingerprint`,
		"only = ['39ac1e61']":    `c.toml:2: "39ac1e61" in steering.only is not a fingerprint`,
	} {
		if _, err := parse(keys); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", keys, err, want)
		}
	}
	c, err := parse("exclude = ['39AC1E61BEE65BEE']")
	if err != nil || !c.Steering.Guard || !slices.Equal(c.Steering.Exclude, []string{"39ac1e61bee65bee"}) {
		t.Errorf("got %+v, %v", c, err)
	}
	if none, err := parse("only = []"); err != nil || none.Steering.Only == nil || c.Steering.Only != nil {
		t.Errorf("an empty list must differ from none: %v", err)
	}
}
