package check_test

import (
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/join/rows"
	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/write"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// draft is our plan for a statement, with the steered text and the client's own.
type draft struct {
	*search.Plan
	steered, unchanged *write.Text
}

// newDraft takes the steps before the check. The back end is a rewrite or advice.
func newDraft(t *testing.T, f plantest.Fixture, sql string, backend plan.Backend, feedback cost.Feedback) draft {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
	}
	source := write.Source{SQL: plantest.Expand(sql)}
	statement := f.Translate(source.SQL)
	if statement == nil {
		t.Fatalf("%s has no estimate", sql)
	}
	g := statement.Template.JoinGraph()
	p := search.Problem{Facts: cost.Facts{Backend: backend, Feedback: feedback}, Deadline: time.Now().Add(time.Hour)}
	var err error
	if backend == plan.Rewrite {
		p.Rewrite, err = safety.NewRewrite(t.Context(), g)
		must(err)
		g = p.Rewrite.Graph
	}
	for _, b := range g.Blocks {
		coverage, err := statement.Template.Cover(g, b, nil)
		must(err)
		sizer := rows.NewSizer(t.Context(), g, b, coverage, f.Estimator, p.Sizers)
		t.Cleanup(sizer.Close)
		p.Sizers = append(p.Sizers, sizer)
	}
	d := draft{unchanged: write.Unchanged(source, g)}
	d.Plan, err = p.Best()
	must(err)
	if backend == plan.Rewrite {
		d.steered, err = write.Rewrite(source, p.Rewrite, d.Plan)
	} else {
		d.steered, err = write.Advice(source, g, d.Plan)
	}
	must(err)
	return d
}

// judge costs the recorded plan of one of the draft's texts.
func (d draft) judge(t *testing.T, name string, text *write.Text, scripts ...string) *check.Verdict {
	t.Helper()
	v, err := check.Judge(recorded(t, name, text, scripts...), text, d.Plan)
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%s costs %.0f ns, and our plan %.0f", name, v.Cost, d.Cost)
	return v
}

// remedies returns those of some feedback by the tables' aliases.
func (d draft) remedies(f cost.Feedback) map[string]cost.Remedy {
	byAlias := map[string]cost.Remedy{}
	for id, remedy := range f.Remedies {
		byAlias[d.table(id).Item.Alias] = remedy
	}
	return byAlias
}

func (d draft) table(id cost.TableID) *joingraph.Table {
	return d.Blocks[id.Block].Block.Table(id.Tables)
}

// partitioning splits t by its subject.
const partitioning = `
ALTER TABLE t RENAME TO whole;
DROP INDEX t_s_p_o, t_p_o_s;
CREATE TABLE t (LIKE whole) PARTITION BY HASH (s);
CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE t1 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO t TABLE whole;
CREATE UNIQUE INDEX t_s_p_o ON t (s, p, o);
CREATE UNIQUE INDEX t_p_o_s ON t (p, o, s);
ANALYZE t`

// partitioned returns the fixture as it is after partitioning.
func partitioned(t *testing.T) plantest.Fixture {
	f := plantest.New(t)
	table := &f.Graph.Tables[0]
	table.Partitioned, table.Access = true, &schema.Access{}
	for _, x := range table.Indexes {
		suffix := x.Name[1:] + "_idx"
		table.Access.Indexes = append(table.Access.Indexes,
			schema.IndexDefinition{Name: x.Name, Parts: []string{"t0" + suffix, "t1" + suffix}, Keys: x.Columns, Sorted: true, Unique: true})
	}
	return f
}
