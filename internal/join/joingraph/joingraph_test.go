package joingraph_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// TestGolden prints each statement's blocks, inner ones first, or for the command "order" whether their order matters.
func TestGolden(t *testing.T) {
	plantest.Golden(t, "testdata", func(t *testing.T, d *datadriven.TestData, described *schema.Graph, sql string) string {
		described.Views[0].Barrier = d.HasArg("barrier")
		g := plantest.JoinGraph(t, described, sql)
		if g.Doubt != "" {
			t.Fatalf("%s: %s", sql, g.Doubt)
		}
		var out strings.Builder
		for _, b := range g.Blocks {
			if d.Cmd == "order" {
				fmt.Fprintln(&out, g.HasOrder(b))
			} else {
				out.WriteString(plantest.Describe(g, b))
			}
		}
		return out.String()
	})
}

func chain(tables int) string {
	sql := "SELECT 1 FROM t t1"
	for i := 2; i <= tables; i++ {
		sql += fmt.Sprintf(" JOIN t t%d ON t%[1]d.s = t%d.o", i, i-1)
	}
	return sql
}

func TestTheLargestBlockUsesEveryBit(t *testing.T) {
	// The last table comes by a pull-up, whose set of tables then ends at the last bit.
	sql := chain(joingraph.MaxTables-1) + " LEFT JOIN (SELECT s, 1 AS one FROM t last WHERE p = 2) q ON q.s = t1.s WHERE q.one IS NOT DISTINCT FROM 1"
	b := plantest.JoinGraph(t, plantest.Graph(), sql).Blocks[0]
	if b.All != ^joingraph.Set(0) || len(b.Classes) != joingraph.MaxTables-2 || len(b.Groups) != 1 {
		t.Fatalf("it has the tables %b, %d classes and %d groups", b.All, len(b.Classes), len(b.Groups))
	}
	if last := b.Table(b.Groups[0].All); last.Item.Alias != "last" || len(last.Filters) != 1 || len(b.Groups[0].Links) != 1 || b.Groups[0].Removable {
		t.Errorf("the outer join is %+v, of %+v", b.Groups[0], last)
	}
}

func TestALargerBlockHasItsTablesButNoClasses(t *testing.T) {
	for _, rest := range []string{
		"",
		" LEFT JOIN t x ON x.s = t1.s WHERE x.s IS NULL",
		" LEFT JOIN (SELECT s, 1 AS one FROM t) q ON q.s = t1.s WHERE q.one = 1",
		" WHERE EXISTS (SELECT FROM t x WHERE x.s = t1.s)",
	} {
		g := plantest.JoinGraph(t, plantest.Graph(), chain(joingraph.MaxTables+1)+rest)
		if b := g.Blocks[len(g.Blocks)-1]; len(b.Tables) <= joingraph.MaxTables || b.Tables[joingraph.MaxTables].Bit != 0 || b.Classes != nil {
			t.Errorf("with %q it has %d tables and %d classes", rest, len(b.Tables), len(b.Classes))
		}
	}
}

func TestNewStopsWithItsContextsCause(t *testing.T) {
	described, cause := plantest.Graph(), errors.New("the client has left")
	s := plantest.Resolve(t, described, chain(3))
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(cause)
	if g, err := joingraph.New(ctx, s, s.Query, described, joingraph.Options{}); g != nil || !errors.Is(err, cause) {
		t.Errorf("it returns %v, %v", g, err)
	}
}
