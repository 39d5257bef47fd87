package config

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestServeKeysAreChecked(t *testing.T) {
	const graph = "\n[[graph]]\nname = 'g'\n[[graph.class_table]]\nname = 't'\nsubject = 's'\n"
	for text, want := range map[string]string{
		"[estimate]\nbudget = 10":                 "c.toml:2: estimate.budget must be a duration with a unit",
		"[estimate]\nbudget = '-1s'":              "c.toml:2: estimate.budget must be a duration with a unit",
		"[estimate]\nbudget = '0s'":               "c.toml:2: estimate.budget must be a duration with a unit",
		"[estimate]\nmax_statement_depth = 50000": "c.toml:2: estimate.max_statement_depth must be between 1 and 400",
		"[sample]\nfraction = 10":                 "c.toml:2: sample.fraction must be between 0 and 1",
		"[sample]\nfraction = nan":                "c.toml:2: sample.fraction must be between 0 and 1",
		"[http]\nlisten = '9654'":                 "c.toml:2: http.listen must be an address",
	} {
		if _, err := Parse("c.toml", []byte(text+graph)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
	c, err := Parse("c.toml", []byte("[estimate]\nreveal_to = ['dba']"+graph))
	if err != nil || !c.Estimate.Reveals("dba") || c.Estimate.Reveals("app") {
		t.Errorf("reveal_to does not replace its default: %+v, %v", c, err)
	}
}

func TestExampleHasEveryKey(t *testing.T) {
	example, err := os.ReadFile("../../config.example.toml")
	if err != nil {
		t.Fatal(err)
	}
	for key := range knownKeys() {
		name := key[strings.LastIndexByte(key, '.')+1:]
		if !regexp.MustCompile(`(?m)^[ #]*(` + name + ` +=|\[+` + key + `\])`).Match(example) {
			t.Errorf("config.example.toml lacks %s", key)
		}
	}
}
