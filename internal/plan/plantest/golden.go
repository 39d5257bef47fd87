package plantest

import (
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// Golden runs the files in a folder; -rewrite updates them. Each line of a test's input is a statement, for which
// result gives the expected text. The argument overload=(name, types...) calls [Overload] on the test's graph.
func Golden(t *testing.T, folder string, result func(t *testing.T, d *datadriven.TestData, g *schema.Graph, sql string) string) {
	datadriven.Walk(t, folder, func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			g := Graph()
			if arg, ok := d.Arg("overload"); ok {
				Overload(g, arg.Vals...)
			}
			var out strings.Builder
			for sql := range strings.SplitSeq(Expand(d.Input), "\n") {
				out.WriteString(result(t, d, g, sql))
			}
			return out.String()
		})
	})
}
