package integration

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestShowAnswersInPsql(t *testing.T) {
	t.Parallel()
	db := faultsDatabase(t, "rewrite")
	r := newRig(t, db, db.URL, "mode = 'rewrite'\n[steering]\ncheap = '0s'", "t")
	psql(t, r.via(db.URL), "-c", count1800).ok(t)
	for _, c := range []struct{ role, sql, want string }{
		{"postgres", "SHOW pgsumrdf.mode", `^rewrite$`},
		{"postgres", `show "pgsumrdf.mode";`, `^rewrite$`},
		{"postgres", "SET pgsumrdf.mode = Observe; SHOW PgSumRDF.Mode; RESET pgsumrdf.mode; SHOW pgsumrdf.mode; SELECT 7", `observe\n(RESET\n)?rewrite\n7$`},
		{"postgres", "SET pgsumrdf.mode = 'fast'; SHOW pgsumrdf.mode", `rewrite$`},
		{"postgres", "/* é */  SHOW pgsumrdf.mode -- again", `^rewrite$`},
		{"postgres", ";SHOW pgsumrdf.mode;;SHOW pgsumrdf.notice", `^rewrite\noff$`},
		{"postgres", "SHOW pgsumrdf.notice", `^off$`},
		{"postgres", "SELECT 'SHOW pgsumrdf.mode'", `^SHOW pgsumrdf.mode$`},
		{"postgres", "SHOW pgsumrdf.status", `^t\|rewrite\|yes\|\|\w+s\|0.0%\|0\|1\|0\|0$`},
		{"postgres", "SET pgsumrdf.mode = comment; SHOW pgsumrdf.status", `t\|comment\|no\|the mode is comment; choose hint or rewrite\|`},
		{"faults_nobody", "SHOW pgsumrdf.status", `^$`},
	} {
		got := strings.TrimSpace(psql(t, r.via(db.URL)+"?user="+c.role, "-c", c.sql).ok(t))
		if !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("%s gives %s %q", c.sql, c.role, got)
		}
	}
	if failed := psql(t, r.via(db.URL), "-c", "BEGIN", "-c", "SELECT 1/0", "-c", "SHOW pgsumrdf.mode"); strings.Contains(failed.Stdout, "rewrite") {
		t.Error("SHOW answers in a failed transaction")
	}
}

func TestPreparedShowIsAnsweredAfresh(t *testing.T) {
	t.Parallel()
	db := faultsDatabase(t, "rewrite")
	conn := pgtest.Connect(t, newRig(t, db, db.URL, "mode = 'rewrite'", "t").via(db.URL))
	for _, want := range []string{"observe", "comment", "rewrite"} {
		_, err := conn.Exec(t.Context(), "SET pgsumrdf.mode = "+want)
		must(t, err)
		var mode string
		must(t, conn.QueryRow(t.Context(), "SHOW pgsumrdf.mode").Scan(&mode))
		rows, err := conn.Query(t.Context(), "SHOW pgsumrdf.status")
		must(t, err)
		status, err := pgx.CollectExactlyOneRow(rows, pgx.RowToMap)
		must(t, err)
		if mode != want || status["mode"] != want || rows.CommandTag().String() != "SHOW" {
			t.Errorf("in mode %s, SHOW gives %s and %v with the tag %s", want, mode, status, rows.CommandTag())
		}
	}
}

func TestMetricsCountWhyStatementsAreNotSteered(t *testing.T) {
	t.Parallel()
	db := faultsDatabase(t, "rewrite")
	r := newRig(t, db, db.URL, "mode = 'rewrite'\nhttp.listen = '127.0.0.1:0'\n[steering]\ncheap = '0s'", "t")
	psql(t, r.via(db.URL), "-c", count1800, "-c", "SELECT FROM t LIMIT 0", "-c", count1800+" -- pgsumrdf:off", "-c", count1800+" AND random() < 2",
		"-c", "SET pgsumrdf.mode = observe", "-c", count1800).ok(t)
	r.waitForRecords(5)
	response, err := http.Get(regexp.MustCompile(`http://[\d.:]+/metrics`).FindString(r.output()))
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	got := strings.Join(regexp.MustCompile(`(?m)^pgsumrdf_unsteered_total.*`).FindAllString(string(body), -1), "\n")
	want := `pgsumrdf_unsteered_total{graph="t",reason="no_gain"} 1
pgsumrdf_unsteered_total{graph="t",reason="opted_out"} 1
pgsumrdf_unsteered_total{graph="t",reason="unsafe"} 1`
	if got != want {
		t.Errorf("the metrics have\n%s", got)
	}
}
