package safety_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/safety"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// TestCheck runs testdata/check. The command "pairs" takes statements in twos, and fails unless the first is
// safe and the second is not, so that -rewrite cannot accept a wrong verdict. It prints why the second is not.
// The command "safe" takes only safe ones. A line that is no SELECT, WITH
// or INSERT is a condition on t and things. The arguments types and values describe the parameters.
func TestCheck(t *testing.T) {
	var pos string
	line := 0
	plantest.Golden(t, "testdata/check", func(t *testing.T, d *datadriven.TestData, g *schema.Graph, sql string) string {
		if verb, _, _ := strings.Cut(sql, " "); verb != "SELECT" && verb != "WITH" && verb != "INSERT" {
			sql = "SELECT 1 FROM t JOIN things ON id = s WHERE " + sql
		}
		if line++; d.Pos != pos {
			pos, line = d.Pos, 1
		}
		safe := d.Cmd == "safe" || line%2 == 1
		err := safety.Check(plantest.JoinGraph(t, g, sql), options(t, d))
		if safe != (err == nil) {
			t.Errorf("%s: the verdict on %s is %v", d.Pos, sql, err)
		}
		if err == nil {
			return ""
		}
		return strings.NewReplacer(reason.MayFail.Error(), "may fail", reason.Impure.Error(), "impure", reason.Order.Error(), "order").Replace(err.Error()) + "\n"
	})
}

func options(t *testing.T, d *datadriven.TestData) safety.Options {
	o := safety.Options{AnyOrder: d.HasArg("any_order")}
	types, _ := d.Arg("types")
	for _, name := range types.Vals {
		known, ok := pgtype.NewMap().TypeForName(name)
		if !ok {
			t.Fatalf("%s is not a type", name)
		}
		o.ParamTypes = append(o.ParamTypes, known.OID)
	}
	values, _ := d.Arg("values")
	for _, value := range values.Vals {
		o.Params = append(o.Params, sqltocq.Param{Text: value, Unknown: value == "undecoded"})
	}
	return o
}

// TestRewrite runs testdata/rewrite. It prints each block as a rewrite sees it, inner ones first,
// or for the command "hide" the type in which each filter's constant may be hidden.
func TestRewrite(t *testing.T) {
	plantest.Golden(t, "testdata/rewrite", func(t *testing.T, d *datadriven.TestData, described *schema.Graph, sql string) string {
		g := plantest.JoinGraph(t, described, sql)
		if err := safety.Understood(g.Statement); err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
		r, err := safety.NewRewrite(t.Context(), g)
		if err != nil {
			t.Fatal(err)
		}
		if d.Cmd == "hide" {
			return hidden(r.Graph)
		}
		var out strings.Builder
		for _, b := range r.Graph.Blocks {
			if !r.Changes(b) {
				out.WriteString("unit: ")
			}
			out.WriteString(plantest.Describe(r.Graph, b))
			for _, c := range r.Dependents(b) {
				fmt.Fprintf(&out, "  also group by %s.%s\n", c.Item.Alias, c.Name)
			}
		}
		if r.Units != nil {
			fmt.Fprintln(&out, "  left alone:", r.Units)
		}
		return out.String()
	})
}

func hidden(g *joingraph.Graph) string {
	var out strings.Builder
	for _, f := range g.Blocks[0].Tables[0].Filters {
		condition := g.Text[f.Condition.Span.Start:f.Condition.Span.End]
		if value, typeName := safety.MayHide(g, f); value != nil {
			fmt.Fprintf(&out, "%s: %s is hidden as %s\n", condition, g.Text[value.Span.Start:value.Span.End], typeName)
		} else {
			fmt.Fprintf(&out, "%s: stays\n", condition)
		}
	}
	return out.String()
}

func TestPolicyCodeCountsWherePoliciesApply(t *testing.T) {
	for _, c := range []struct {
		table            string
		restricted, want bool
	}{{"t", true, true}, {"t", false, false}, {"people", false, true}, {"terms", true, false}} {
		g := plantest.Graph()
		g.Tables[0].Access, g.Others[0].Access.PolicyRunsCode = &schema.Access{PolicyRunsCode: true}, true
		if got := safety.RunsPolicyCode(plantest.JoinGraph(t, g, "SELECT 1 FROM "+c.table), c.restricted); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}

func TestCheckRead(t *testing.T) {
	for sql, isRead := range map[string]bool{
		"SELECT 1 / s FROM t LIMIT 1":                              true,
		"WITH idle AS (SELECT random()) SELECT s FROM t":           true,
		"WITH gone AS (DELETE FROM t RETURNING s) SELECT s FROM t": false,
		"SELECT random() FROM t":                                   false,
		"SELECT mystery(s) OVER () FROM t":                         false,
		"SELECT s FROM t FOR SHARE":                                false,
		"EXPLAIN SELECT s FROM t":                                  false,
		"SELECT s::public.suspect FROM t":                          false,
		"SELECT 1 FROM t, things":                                  false,
	} {
		err := safety.CheckRead(plantest.Resolve(t, plantest.Graph(), sql), func(name string) bool { return name == "suspect" || name == "things" })
		if isRead != (err == nil) {
			t.Errorf("%s: %v", sql, err)
		}
	}
}
