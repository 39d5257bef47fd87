package integration

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

// peopleGraphs maps the four layouts of ../sqltocq/testdata/clients.sql.
const peopleGraphs = `
[[graph]]
name = "text"
triple_table = [{name = "triples", subject = "s", predicate = "p", object = "o"}]

[[graph]]
name = "dict"
triple_table = [{name = "triples_id", subject = "s", predicate = "p", object = "o"}]
dictionary = [{name = "terms", id = "id", term = "term"}]

[[graph]]
name = "vertical"
property_table = [{name = "knows", subject = "s", object = "o"}, {name = "works_for", subject = "s", object = "o"}]
class_table = [{name = "person", subject = "s"}]

[[graph]]
name = "trine"
triple_table = [{name = "statements3081440237188194322", subject = "subject", predicate = "predicate", object = "object", graph = "context"}]
dictionary = [
  {name = "resources", id = "id", term = "uri"},
  {name = "literals", id = "id", term = "value"},
  {name = "bnodes", id = "id", term = "name"},
]
`

// servePeople starts a proxy with exact summaries of the people database.
func servePeople(t *testing.T, settings string) (*pgtest.Database, *proxyProcess) {
	t.Helper()
	db := pgtest.NewDatabase(t, readFile(t, "../sqltocq/testdata/clients.sql"))
	w := newWorkspace(t)
	w.configure(db.URL, settings+peopleGraphs)
	w.run("summarize").ok(t)
	return db, w.serve()
}

// TestRealClients has each client ask who knows an employee of acme, and then
// one of acme or o'neil, four times over, and print the numbers of rows.
func TestRealClients(t *testing.T) {
	const want = "6\n7\n6\n7\n6\n7\n6\n7\n"
	for name, client := range map[string]func(t *testing.T, url string) string{
		"pgx":        withPgx,
		"GORM":       withGORM,
		"psycopg":    python("with_psycopg.py", "psycopg"),
		"SQLAlchemy": python("with_sqlalchemy.py", "sqlalchemy, psycopg2, asyncpg"),
		"Drizzle":    withDrizzle,
		"JDBC":       withJDBC,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, p := servePeople(t, "")
			if got := client(t, p.via(db.URL)); got != want {
				t.Errorf("the client printed\n%s", got)
			}
			p.stop()
			var estimates, actuals strings.Builder
			for _, r := range p.records() {
				if r.Estimate == nil || r.Actual == nil || r.Approximate != nil {
					t.Fatalf("a record is incomplete:\n%s", p.read("estimates.jsonl"))
				}
				fmt.Fprintln(&estimates, *r.Estimate)
				fmt.Fprintln(&actuals, *r.Actual)
			}
			if estimates.String() != want || actuals.String() != want {
				t.Errorf("the log holds\n%s", p.read("estimates.jsonl"))
			}
		})
	}
}

var employerIDs = [][]int64{{10}, {10, 12}}

func withPgx(t *testing.T, url string) string {
	conn := pgtest.Connect(t, url)
	const join = "SELECT a.s FROM triples_id a JOIN triples_id b ON a.o = b.s WHERE a.p = $1 AND b.p = $2 AND b.o = ANY($3)"
	var out strings.Builder
	for _, mode := range []pgx.QueryExecMode{pgx.QueryExecModeCacheStatement, pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol} {
		for _, employers := range employerIDs {
			tag, err := conn.Exec(t.Context(), join, mode, 1, 2, employers)
			if err != nil {
				t.Fatal(err)
			}
			fmt.Fprintln(&out, tag.RowsAffected())
		}
	}
	var batch pgx.Batch
	for _, employers := range employerIDs {
		batch.Queue(join, 1, 2, employers).Query(func(rows pgx.Rows) error {
			found, err := pgx.CollectRows(rows, pgx.RowTo[int64])
			fmt.Fprintln(&out, len(found))
			return err
		})
	}
	if err := conn.SendBatch(t.Context(), &batch).Close(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func withGORM(t *testing.T, url string) string {
	db, err := gorm.Open(postgres.Open(url))
	if err != nil {
		t.Fatal(err)
	}
	pool, _ := db.DB()
	defer pool.Close()
	var out strings.Builder
	for i := range 8 {
		var count int64
		err := db.Table("triples_id a").Joins("JOIN triples_id b ON a.o = b.s").
			Where("a.p = ? AND b.p = ?", 1, 2).Where("b.o IN ?", employerIDs[i%2]).Count(&count).Error
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprintln(&out, count)
	}
	return out.String()
}

func runClient(t *testing.T, program string, args ...string) string {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = "testdata/clients", cleanEnvironment()
	return runToEnd(t, cmd).ok(t)
}

func python(script, modules string) func(*testing.T, string) string {
	return func(t *testing.T, url string) string {
		// Debian's packages are not seen by a Python that pyenv or conda has put first.
		for _, program := range []string{"/usr/bin/python3", "python3"} {
			if exec.Command(program, "-c", "import "+modules).Run() == nil {
				return runClient(t, program, script, url)
			}
		}
		pgtest.Missing(t, "Python with "+modules)
		return ""
	}
}

func withDrizzle(t *testing.T, url string) string {
	if _, err := os.Stat("testdata/clients/node/node_modules"); err != nil {
		pgtest.Missing(t, "Drizzle (npm ci --prefix integration/testdata/clients/node)")
	}
	return runClient(t, pgtest.Program(t, "node"), "node/drizzle.js", url)
}

func withJDBC(t *testing.T, url string) string {
	const driver = "/usr/share/java/postgresql.jar"
	if _, err := os.Stat(driver); err != nil {
		pgtest.Missing(t, driver)
	}
	pgtest.Program(t, "javac") // java needs it to run a source file
	return runClient(t, pgtest.Program(t, "java"), "-XX:TieredStopAtLevel=1", "-cp", driver, "WithJdbc.java", url)
}
