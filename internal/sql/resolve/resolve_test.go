package resolve

import (
	"fmt"
	"strings"
	"testing"
)

// tables has t(s, p, o), u(s, name) and the view v(a, b).
type tables struct{}

func (tables) Relation(_, name string) *Relation {
	r := &Relation{Schema: "public", Name: name, Columns: map[string][]string{"t": {"s", "p", "o"}, "u": {"s", "name"}, "v": {"a", "b"}}[name]}
	if r.Columns == nil {
		return nil
	}
	if name == "v" {
		r.Define("SELECT s, o FROM public.t WHERE p = 1")
	}
	return r
}

func (tables) Function(name string) FunctionKind {
	return map[string]FunctionKind{"lower": Impure, "upper": Pure, "sum": OrderedAggregate}[name]
}

func resolved(t *testing.T, sql string) *Statement {
	t.Helper()
	parsed, err := Parse(sql)
	if err != nil {
		t.Fatal(err)
	}
	s, err := parsed.Resolve(t.Context(), tables{})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestNames(t *testing.T) {
	for sql, want := range map[string]string{
		"SELECT o, x.s AS y, name FROM t x, u":                      "o=x.o y=x.s name=u.name",
		"SELECT * FROM t a RIGHT JOIN u USING (s)":                  "s=u.s p=a.p o=a.o name=u.name",
		"SELECT j.k, name FROM (t NATURAL JOIN u) j(k)":             "k=t.s name=u.name",
		"SELECT b FROM v":                                           "b=t.o",
		"WITH t(k) AS (SELECT o, p FROM t inner_t) SELECT * FROM t": "k=inner_t.o p=inner_t.p",
		"SELECT q.* FROM u, LATERAL (SELECT name, s FROM t) q":      "name=u.name s=t.s",
		"SELECT s::text, 1::int, count(*), CASE WHEN true THEN 1 ELSE p END, s + 1, (SELECT name FROM u) FROM t": "s int4 count p ?column? name",
	} {
		s := resolved(t, sql)
		var got []string
		for _, o := range s.Query.Outputs {
			if c := o.Expr.Column; c != nil {
				got = append(got, fmt.Sprintf("%s=%s.%s", o.Name, c.Origin().Item.Alias, c.Origin().Name))
			} else {
				got = append(got, o.Name)
			}
		}
		if strings.Join(got, " ") != want || s.Doubt != "" {
			t.Errorf("%s has %q, want %q; %s", sql, got, want, s.Doubt)
		}
	}
}

func TestOrderByPrefersOutputsAndGroupByColumns(t *testing.T) {
	q := resolved(t, "SELECT o AS s, p AS k FROM t GROUP BY s, k, o ORDER BY s, o").Query
	if q.GroupBy[0].Column.Name != "s" || q.GroupBy[1].Kind != OutputRef || q.OrderBy[0].Kind != OutputRef || q.OrderBy[1].Column.Name != "o" {
		t.Errorf("got %+v and %+v", q.GroupBy, q.OrderBy)
	}
}

func TestSpans(t *testing.T) {
	const sql = `WITH m AS NOT MATERIALIZED (SELECT 1 AS "from") SELECT s IS DISTINCT FROM p, (o) AS limit, percentile_disc(0.5) WITHIN GROUP (ORDER BY s) x
		FROM ((SELECT 1) UNION (SELECT 2)) q(n) JOIN t ON(left(s::text, 1) = 'and' AND (p = 1 AND NOT o = 2)) -- where
		LEFT JOIN m ON true, unnest(ARRAY[1]) WITH ORDINALITY AS f(i, k)
		WHERE s BETWEEN 1 AND 2 AND CASE WHEN p = 1 AND o = 2 THEN true END AND (s = 1 OR p = 2 AND o = 3) AND (SELECT true WHERE true AND true)
		GROUP BY s, (p), o ORDER BY 1`
	s := resolved(t, sql)
	q, join := s.Query, s.Query.From[0].Left
	for want, span := range map[string]Span{
		`WITH m AS NOT MATERIALIZED (SELECT 1 AS "from")`: q.WithSpan,
		"s IS DISTINCT FROM p":                            q.Outputs[0].Expr.Span,
		"(o)":                                             q.Outputs[1].Expr.Span,
		"percentile_disc(0.5) WITHIN GROUP (ORDER BY s)": q.Outputs[2].Expr.Span,
		"((SELECT 1) UNION (SELECT 2))":                  join.Left.Span,
		"left(s::text, 1) = 'and'":                       join.On[0].Span,
		"NOT o = 2":                                      join.On[2].Span,
		"unnest(ARRAY[1]) WITH ORDINALITY AS f(i, k)":    q.From[1].Span,
		"s BETWEEN 1 AND 2":                              q.Where[0].Span,
		"CASE WHEN p = 1 AND o = 2 THEN true END":        q.Where[1].Span,
		"s = 1 OR p = 2 AND o = 3":                       q.Where[2].Span,
		"(SELECT true WHERE true AND true)":              q.Where[3].Span,
		"s, (p), o":                                      q.GroupSpan,
		sql[strings.Index(sql, "((SEL") : strings.LastIndex(sql, "true)")+5]: q.FromSpan,
	} {
		if got := sql[span.Start:span.End]; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestDoubts(t *testing.T) {
	for _, sql := range []string{
		"SELECT s FROM t, u", "SELECT t FROM t", "SELECT t.ctid FROM t", "SELECT 1 FROM t, t", "SELECT s AS x, p AS x FROM t ORDER BY x",
		"SELECT x FROM t, unknown", "SELECT * FROM unknown", `SELECT U&"\0073" FROM t`, "TABLE t", "SELECT 1 FROM t ORDER BY 2",
		"WITH m AS (DELETE FROM t) SELECT 1", "WITH RECURSIVE m AS (SELECT 1) SELECT 1",
	} {
		if resolved(t, sql).Doubt == "" {
			t.Errorf("%s is not in doubt", sql)
		}
	}
}

func TestTheCatalogOverrulesAWellKnownName(t *testing.T) {
	q := resolved(t, "SELECT lower('a'), upper('a'), sum(1), length('a'), mystery(1), other.length('a')").Query
	for i, want := range []FunctionKind{Impure, Pure, Aggregate, Pure, Unfamiliar, Unfamiliar} {
		if e := q.Outputs[i].Expr; e.Function != want {
			t.Errorf("%s is of kind %d, want %d", e.Name, e.Function, want)
		}
	}
}
