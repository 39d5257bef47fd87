package discover_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/command/discover"
	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

// helpers shorten the cases: n(3) is 1, 2, 3, and pick is a number from 1 to n that depends on nothing but its seed.
const helpers = `
	CREATE FUNCTION pg_catalog.n(int) RETURNS SETOF int LANGUAGE sql AS 'SELECT generate_series(1, $1)';
	CREATE FUNCTION pg_catalog.pick(n int, seed int) RETURNS int LANGUAGE sql AS 'SELECT 1 + (hashint4(seed) & 2147483647) % n'`

// TestFind runs testdata; -rewrite updates it. "schema" replaces the database's tables, and "workload" searches the
// same ones with statements. With "guest", a role that has only the case's grants does the search.
func TestFind(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		db := pgtest.NewDatabase(t, helpers)
		db.Exec(t, "CREATE ROLE "+db.Name+" LOGIN")
		owner, guest := db.Connect(t), pgtest.Connect(t, db.URL+"?user="+db.Name)
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			const reset = "DROP SCHEMA IF EXISTS public, other CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC;"
			var options discover.Options
			if d.Cmd == "workload" {
				options.Workload.AddScript(d.Input)
			} else if _, err := owner.Exec(t.Context(), reset+strings.ReplaceAll(d.Input, "guest", db.Name)); err != nil {
				t.Fatal(err)
			}
			conn := owner
			if d.HasArg("guest") {
				conn = guest
			}
			found, err := discover.Find(t.Context(), conn, options)
			if err != nil {
				return err.Error()
			}
			if d.Cmd == "schema" && len(found.Graphs) > 0 {
				tryConfig(t, owner, commentedEntry.ReplaceAllString(found.Render(db.URL), "$1"))
			}
			return strings.NewReplacer(`"public".`, "", "public.", "", db.Name, "guest").Replace(brief(found))
		})
	})
}

var commentedEntry = regexp.MustCompile(`(?m)^#(#| +\[\[| +\w+ = )`)

// tryConfig has the server accept every name and filter.
func tryConfig(t *testing.T, conn *pgx.Conn, printed string) {
	t.Helper()
	cfg, err := config.Parse("found.toml", []byte(printed))
	if err != nil {
		t.Fatalf("%v in\n%s", err, printed)
	}
	for _, g := range cfg.Graphs {
		m, err := catalog.Resolve(t.Context(), conn, g)
		for i := 0; err == nil && i < len(m.Tables); i++ {
			_, err = conn.Exec(t.Context(), "SELECT"+extract.From(m.TableSources[i], m.Tables[i].Filter)+" LIMIT 0")
		}
		if err != nil {
			t.Errorf("%v in\n%s", err, printed)
		}
	}
}

func brief(found *discover.Result) string {
	var out strings.Builder
	entry := func(t config.TripleTable) string {
		var parts []string
		for _, part := range [][2]string{
			{"", t.SubjectType + "+" + t.Subject}, {"", t.Predicate}, {"", t.ObjectType + "+" + t.Object},
			{"or ", t.Literal + strings.Join(t.Values, " or ")}, {"in ", t.Graph}, {"where ", t.Filter},
		} {
			if value := strings.TrimPrefix(part[1], "+"); value != "" {
				parts = append(parts, part[0]+value)
			}
		}
		return t.Name + "(" + strings.Join(parts, ", ") + ")"
	}
	for _, g := range found.Graphs {
		if len(g.Reasons) > 0 {
			fmt.Fprintln(&out, strings.TrimSuffix("graph "+g.Name+", type "+g.TypePredicate, ", type "))
		}
		for _, t := range g.TripleTables {
			fmt.Fprintln(&out, " ", entry(t))
		}
		for _, t := range g.PropertyTables {
			fmt.Fprintln(&out, " ", entry(config.TripleTable{PropertyTable: t}))
		}
		for _, t := range g.ClassTables {
			fmt.Fprintln(&out, " ", entry(config.TripleTable{PropertyTable: config.PropertyTable{ClassTable: t}}))
		}
		for _, d := range g.Dictionaries {
			fmt.Fprintf(&out, "  dictionary %s(%s, %s)\n", d.Name, d.ID, d.Term)
		}
		for _, miss := range g.NearMisses {
			fmt.Fprintf(&out, "%snear miss %s: %s\n", strings.Repeat("  ", min(1, len(g.Reasons))), entry(miss.Entry), miss.Reason)
		}
	}
	for _, note := range found.Notes {
		fmt.Fprintln(&out, note)
	}
	return out.String()
}
