package sqltocq_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// estimate returns the rows that the client is expected to get, and all notes.
func (w *world) estimate(t *testing.T, sql string, args ...string) (rows float64, notes []string) {
	t.Helper()
	s := w.translator.Translate(sql, sqltocq.Session{})[0]
	if s.Template == nil {
		t.Fatalf("%s: %s", sql, s.Reason)
	}
	params := make([]sqltocq.Param, s.Template.Params())
	for i := range params {
		params[i].Text = args[i]
	}
	bound, e := s.Template.Bind(params), w.estimators[s.Graph]
	notes = slices.Clone(bound.Approximate)
	for _, b := range bound.Branches {
		r := e.Estimate(b.Query, time.Time{})
		n := r.Rows * b.Selectivity
		if b.Grouping != nil {
			n = e.Groups(b.Query, *b.Grouping, n)
		}
		rows, notes = rows+n, append(notes, r.Approximate...)
	}
	return rows, notes
}

func TestApplication(t *testing.T) {
	w := newWorld(t, "application")
	const (
		pair   = "SELECT 1 FROM item i JOIN attr a ON a.item = i.id AND a.key = 'colour' JOIN attr b ON b.item = i.id AND b.key = 'size' "
		tuples = "SELECT 1 FROM tuple a JOIN tuple b ON (b.kind, b.id) = (a.to_kind, a.to_id) "
		terms  = "SELECT 1 FROM quad JOIN term d ON d.id = "
	)
	t.Run("exact", func(t *testing.T) {
		for _, sql := range []string{
			"SELECT 1 FROM attr a JOIN attr b USING (item) WHERE a.word = 'C1' AND b.number IN (1, 6)",
			"SELECT 1 FROM attr WHERE yes = 't'",
			"SELECT 1 FROM attr WHERE word IS NULL",
			tuples + "WHERE a.relation = 'parent' AND b.relation = 'viewer'",
			tuples + "WHERE b.to_kind = 'user' AND b.to_id IN ('1', '2')",
			"SELECT 1 FROM tuple WHERE kind IN ('doc', 'folder') AND id = '1'",
		} {
			if bound := w.verify(t, sql, nil); len(bound.Approximate) > 0 || bound.UncertainJoin {
				t.Errorf("%s is approximate: %q", sql, bound.Approximate)
			}
		}
	})
	t.Run("close", func(t *testing.T) {
		for _, sql := range []string{
			pair,
			pair + "WHERE i.state = 'sold'",
			pair + "WHERE i.id = 7",
			pair + "WHERE i.name = 'Item7'",
			pair + "WHERE i.id IN (1, 2, 3)",
			pair + "WHERE i.price >= $1 AND i.price < 120",
			pair + "WHERE i.made > '2021-01-01' AND upper(i.state) <> 'SOLD'",
			pair + `WHERE i.data @> '{"shelf": 3}'`,
			pair + "WHERE i.data->>'shelf' IN ('1', '2') OR i.data IS NULL",
			pair + "WHERE md5(i.state) = '22af645d1859cb5ca6da0c484f1f37ea'",
			pair + "WHERE b.number > $1 - 10",
			pair + "WHERE lower(a.word) = 'c1' AND b.number BETWEEN 10 AND 19",
			pair + "WHERE a.tenant = 3 AND b.tenant = 3",
			pair + "WHERE a.tenant = b.tenant",
			pair + "JOIN note n ON n.item = i.id",
			pair + "LEFT JOIN note n ON n.item = i.id AND n.body = 'none'",
			pair + "JOIN attr c ON c.item = i.id AND c.key = 'rare' AND c.indexed",
			"SELECT 1 FROM generate_series(1, 2000) g JOIN attr a ON a.item = g JOIN attr b ON b.item = g WHERE a.key = 'colour' AND b.key = 'size'",
			"SELECT 1 FROM attr a WHERE key = 'size' AND EXISTS (SELECT FROM item WHERE id = a.item AND state = 'sold')",
			"SELECT 1 FROM attr a WHERE key = 'size' AND NOT EXISTS (SELECT FROM item WHERE id = a.item AND state = 'new')",
			"SELECT 1 FROM item i LEFT JOIN attr a ON a.item = i.id AND a.key = 'rare' LEFT JOIN attr b ON b.item = i.id",
			"SELECT 1 FROM item i WHERE EXISTS (SELECT FROM attr WHERE item = i.id AND key = 'rare') AND id IN (SELECT item FROM attr WHERE word = 'C1')",
			"SELECT 1 FROM attr a JOIN attr b ON abs(a.item) = b.item WHERE a.key = 'rare' AND b.key = 'size'",
			"SELECT 1 FROM attr WHERE key = 'size' AND abs(number) IN (1, 2)",
			tuples + "WHERE a.to_kind = 'doc' AND b.relation = 'parent'",
			"SELECT 1 FROM tuple WHERE id = '1'",
			terms + "p WHERE d.hash = -2",
			terms + "o WHERE d.language = 'de'",
			terms + "o WHERE d.text LIKE 'w1%' AND p = 2",
			"SELECT DISTINCT word FROM attr a JOIN item i ON i.id = a.item WHERE key = 'colour'",
			"SELECT DISTINCT i.name FROM item i JOIN attr a ON a.item = i.id WHERE key = 'rare'",
			"SELECT i.state, count(*) FROM item i JOIN attr a ON a.item = i.id GROUP BY 1",
			"SELECT key, tenant FROM attr GROUP BY key, tenant",
			"SELECT DISTINCT ON (a.kind, a.id) * FROM tuple a",
		} {
			var args []string
			if strings.Contains(sql, "$1") {
				args = []string{"100"}
			}
			want, _ := w.run(t, sql, args)
			got, notes := w.estimate(t, sql, args...)
			if record.QError(got, float64(want)) > 1.5 || len(notes) == 0 || len(slices.Compact(slices.Sorted(slices.Values(notes)))) < len(notes) {
				t.Errorf("%s\nhas %d rows, got %.1f: %q", sql, want, got, notes)
			}
		}
	})
	t.Run("notes", func(t *testing.T) {
		for sql, want := range map[string]string{
			pair + "WHERE i.state = 'sold' AND i.price > 3":        "the unmapped table item was estimated from PostgreSQL's statistics",
			"SELECT 1 FROM attr JOIN quad ON s = item":             "the table quad of graph encoded was estimated from PostgreSQL's statistics",
			"SELECT 1 FROM tuple a JOIN tuple b ON b.id = a.to_id": "a join on only one of an end's two columns was taken to be on both",
			"SELECT 1 FROM attr WHERE number IS NOT NULL":          "number was taken to be set wherever any value column is",
			"SELECT 1 FROM attr WHERE word > 'C1' AND word < 'C4'": "a range on word was estimated from a sample of values",
			"SELECT 1 FROM attr WHERE word > current_date::text":   "a range on word was guessed",
		} {
			if _, notes := w.estimate(t, sql); !slices.Equal(notes, []string{want}) {
				t.Errorf("%s\ngot %q, want %q", sql, notes, want)
			}
		}
	})
}
