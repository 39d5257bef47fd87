package integration

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// meaningCase is a line of testdata/meaning.jsonl. Its statements are easily rewritten into ones that mean something else.
type meaningCase struct {
	Kind       string             `json:"kind"`
	Setup      string             `json:"setup"`
	Statements []meaningStatement `json:"statements"`
}

type meaningStatement struct {
	SQL string `json:"sql"`
	// Before runs first in the session.
	Before string   `json:"before"`
	User   string   `json:"user"`
	Params []string `json:"params"`
	Types  []uint32 `json:"types"`
}

// meaningControl is steered on every setup. A statement may rightly be left alone, but its session may not.
const meaningControl = "SELECT max(a.s) FROM t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 2 AND c.o = 5005"

func (s meaningStatement) steps() (steps []step) {
	if s.Before != "" {
		steps = append(steps, simple(s.Before))
	}
	run := simple(s.SQL)
	if s.Params != nil {
		bind := &pgproto3.Bind{}
		for _, value := range s.Params {
			bind.Parameters = append(bind.Parameters, []byte(value))
		}
		run = step{&pgproto3.Parse{Query: s.SQL, ParameterOIDs: s.Types}, bind, &pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}}
	}
	// The second execution finds what the check has learnt from the first.
	return append(steps, run, run, simple(meaningControl))
}

func skipWithout(t *testing.T, has features, sql string) {
	for word, present := range map[string]bool{"citext": has.citext, "provider = icu": has.icu, "xmlforest": has.xml} {
		if !present && strings.Contains(sql, word) {
			t.Skipf("the server lacks %s", word)
		}
	}
}

// statementsOf cuts a script, because VACUUM cannot share a string with other statements.
func statementsOf(script string) (statements []string) {
	for _, span := range pgparse.Split(script) {
		statements = append(statements, script[span.Start:span.End])
	}
	return statements
}

func TestSteeringKeepsTheMeaning(t *testing.T) {
	for _, mode := range steeringModes {
		t.Run(mode, func(t *testing.T) {
			server := steeringServer(t, mode)
			has := featuresOf(t, server)
			for line := range strings.Lines(readFile(t, "testdata/meaning.jsonl")) {
				var c meaningCase
				must(t, json.Unmarshal([]byte(line), &c))
				t.Run(c.Kind, func(t *testing.T) {
					skipWithout(t, has, c.Setup)
					db := pgtest.NewDatabaseOn(t, server, statementsOf(c.Setup)...)
					r := newRig(t, db, db.URL, steerAlways(mode), "t")
					for i, s := range c.Statements {
						t.Run(fmt.Sprint(i), func(t *testing.T) {
							skipWithout(t, has, s.SQL)
							t.Log(s.SQL)
							wantSteered(t, r.compare(t, cmp.Or(s.User, "postgres"), `"SELECT 1"`, s.steps()...), meaningControl)
						})
					}
				})
			}
		})
	}
}
