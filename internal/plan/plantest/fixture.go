// Package plantest gives the tests of steering one small database, as a description, a summary and a script.
//
// Each of 1,000 people knows (predicate 1) ten others and works for (2) one of 100 firms,
// numbered from 5000. The triples are in t, and the dictionary is terms.
package plantest

import (
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// Join finds who knows someone who knows one of a firm's people. It has 1,000 rows.
const Join = "t a, t b, t c WHERE a.o = b.s AND b.o = c.s AND a.p = 1 AND b.p = 1 AND c.p = 2 AND c.o = 5000"

// Expand puts [Join] in the place of each <join>.
func Expand(sql string) string { return strings.ReplaceAll(sql, "<join>", Join) }

// Script makes the graph's tables and views on a server, with the rows that [New] summarises.
const Script = `
CREATE TABLE t (s int8 NOT NULL, p int8 NOT NULL, o int8 NOT NULL);
INSERT INTO t SELECT s, 1, 1000 + (s * 7 + k * 13) % 1000 FROM generate_series(1000, 1999) s, generate_series(0, 9) k;
INSERT INTO t SELECT s, 2, 5000 + s % 100 FROM generate_series(1000, 1999) s;
CREATE UNIQUE INDEX t_s_p_o ON t (s, p, o);
CREATE UNIQUE INDEX t_p_o_s ON t (p, o, s);
CREATE TABLE terms (id int8 NOT NULL, term text NOT NULL);
INSERT INTO terms SELECT id, CASE id WHEN 1 THEN 'knows' WHEN 2 THEN 'worksFor' WHEN 5000 THEN 'acme' WHEN 5001 THEN 'globex' ELSE id::text END
	FROM generate_series(1, 50000) id;
CREATE UNIQUE INDEX terms_id ON terms (id);
CREATE UNIQUE INDEX terms_term ON terms (term);
CREATE VIEW knows AS ` + knows + `;
CREATE VIEW works AS ` + works + `;
CREATE VIEW peers AS ` + peers

// Fixture is the graph with an exact summary.
type Fixture struct {
	Graph     *schema.Graph
	Estimator *estimator.Estimator
}

// New returns a fixture whose Graph the test may change.
func New(t testing.TB) Fixture {
	t.Helper()
	rows := build.NewGraph()
	id := func(n int) []byte { return []byte(strconv.Itoa(n)) }
	for person := 1000; person < 2000; person++ {
		for k := range 10 {
			rows.Add(0, id(person), id(1), id(1000+(person*7+k*13)%1000), nil)
		}
		rows.Add(0, id(person), id(2), id(5000+person%100), nil)
	}
	for n, term := range map[int]string{1: "knows", 2: "worksFor", 5000: "acme", 5001: "globex"} {
		rows.AddTerm(0, id(n), []byte(term))
	}
	summary, err := rows.Summarize(t.Context(), build.Options{Target: 50_000})
	if err != nil {
		t.Fatal(err)
	}
	return Fixture{Graph(), estimator.New(summary)}
}

// Translate returns nil unless sql is one statement that has an estimate.
func (f Fixture) Translate(sql string) *sqltocq.Statement {
	statements := sqltocq.NewTranslator(f.Graph).Translate(sql, sqltocq.Session{})
	if len(statements) != 1 || statements[0].Template == nil {
		return nil
	}
	return &statements[0]
}
