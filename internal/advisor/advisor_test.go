package advisor

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
)

const (
	// Among 70 people, these have 140 and 10 rows.
	acquaintances = "SELECT * FROM triples WHERE p = 'knows'"
	staff         = "SELECT * FROM triples WHERE p = 'worksFor' AND o = $1"

	commented = "/* sumrdf rows=140 atoms=1 */"
)

func TestWhatIsCommented(t *testing.T) {
	a := newAdvisor(testConfig(), testGraph(t, 70, 0), func(*record.Record) {})
	defer a.Close()
	for _, c := range []struct {
		sql, want string
		setUp     func(*fakeConn)
	}{
		{acquaintances, commented, nil},
		{acquaintances + "; -- so far", commented, nil},
		{"BEGIN; " + acquaintances + "; COMMIT", commented, nil},
		{acquaintances + ";" + acquaintances, commented + " " + commented, nil},
		{acquaintances + " AND o LIKE '%1'", "approximate */", nil},
		{"PREPARE q AS " + staff + "; EXECUTE q('firm1')", "rows=10 atoms=1 */", nil},
		{"SET pgsumrdf.mode = observe; " + acquaintances, "", nil},
		{acquaintances, "", func(c *fakeConn) { c.startup["options"] = `-c work_mem=1\ MB --pgsumrdf.mode=observe` }},
		{acquaintances, "", func(c *fakeConn) { c.startup["options"] = "-csearch_path=other,public" }},
		{acquaintances, "", func(c *fakeConn) { c.startup["search_path"] = "other" }},
		{acquaintances, "", func(c *fakeConn) { c.reported["search_path"] = "other" }},
		{acquaintances, "", func(c *fakeConn) { c.searchPath = "other, public" }},
		{acquaintances, "", func(c *fakeConn) { c.startup["database"] = "another" }},
		{acquaintances, "", func(c *fakeConn) { c.startup["user"] = "stranger" }},
		{acquaintances + " AND s = '\xe94'", "rows=4 atoms=1 */", func(c *fakeConn) { c.reported["client_encoding"] = "LATIN1" }},
		{acquaintances + " AND s = '\xe94'", "", nil},
		{acquaintances + ` AND s = '\\'`, "", func(c *fakeConn) { c.reported["standard_conforming_strings"] = "off" }},
	} {
		conn := newFakeConn()
		if c.setUp != nil {
			c.setUp(conn)
		}
		s := a.Open(conn)
		if got := s.Query(c.sql).Comment; !s.Wants([]byte(c.sql)) || !strings.HasSuffix(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%q with %v %v gets the comment %q, want %q", c.sql, conn.startup, conn.reported, got, c.want)
		}
		s.Close()
	}
}

func TestUnrelatedStatementsAllocateNothing(t *testing.T) {
	a := newAdvisor(testConfig(), testGraph(t, 7, 0), func(*record.Record) {})
	defer a.Close()
	s := a.Open(newFakeConn())
	sql := []byte("UPDATE accounts SET note = 'triples é' /* triples */ WHERE triples_id = 7")
	if allocations := testing.AllocsPerRun(100, func() {
		if s.Wants(sql) {
			t.Fatal("the statement is wanted")
		}
		s.TransactionEnded(true)
	}); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
	if s.Prepare("", "SELECT temp FROM weather") != nil || s.Query("SET work_mem = '1MB'").Done != nil {
		t.Error("a statement that only looks relevant is followed")
	}
}

func TestLimitsAndRedaction(t *testing.T) {
	c := testConfig()
	c.Estimate.MaxStatementKB, c.Estimate.MaxStatementDepth, c.Log.Redact = 1, 20, true
	var log recorder
	a := newAdvisor(c, testGraph(t, 70, 0), log.write)
	s := a.Open(newFakeConn())
	done := proxy.Outcome{Status: proxy.Completed, Rows: 10}
	s.Prepare("", staff)(proxy.Binding{Params: []proxy.Param{{Value: []byte("firm1")}}}).Done(done)
	s.Query(acquaintances + strings.Repeat(" ", 1024)).Done(done)
	s.Query(acquaintances + strings.Repeat(" || 'knows'", 30)).Done(done)
	a.Close()
	for i, want := range []string{"", "max_statement_kb", "max_statement_depth"} {
		r := log.records[i]
		if !strings.Contains(r.Reason, want) || (r.Estimate == nil) == (want == "") || r.Params != nil || strings.Contains(r.SQL, "'") {
			t.Errorf("record %d is %+v", i, r)
		}
	}
}

func TestBoundValuesAndNewSummaries(t *testing.T) {
	var log recorder
	c := testConfig()
	a := newAdvisor(c, testGraph(t, 70, 0), log.write)
	bind := a.Open(newFakeConn()).Prepare("q", staff)
	run := func(p proxy.Param) {
		bind(proxy.Binding{Params: []proxy.Param{p}}).Done(proxy.Outcome{Status: proxy.Suspended})
	}
	run(proxy.Param{Value: []byte("firm1")})
	run(proxy.Param{})
	run(proxy.Param{Value: []byte("firm1"), Binary: true, OID: pgtype.TextOID})
	run(proxy.Param{Value: []byte("firm1"), Binary: true})
	a.Use(c, []*freshness.Graph{testGraph(t, 140, 0)})
	run(proxy.Param{Value: []byte("firm1")})
	a.Close()
	var got []string
	for _, r := range log.records {
		got = append(got, fmt.Sprint(*r.Estimate, r.Approximate, r.Actual != nil))
	}
	if want := []string{"10false", "0false", "10false", "10the type of $1 was guessed from its bytesfalse", "20false"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestCachesAreBounded(t *testing.T) {
	c := testConfig()
	c.Estimate.CacheMB = 1
	a := newAdvisor(c, testGraph(t, 7, 0), func(*record.Record) {})
	defer a.Close()
	s := a.Open(newFakeConn())
	for i := range 200 {
		s.Query(fmt.Sprintf("%s AND s = '%020000d'", acquaintances, i))
	}
	gen := a.generation.Load()
	gen.translations.CleanUp()
	gen.estimates.CleanUp()
	if n := max(gen.translations.EstimatedSize(), gen.estimates.EstimatedSize()); n == 0 || n*20000 > 1<<19 || a.CacheBytes() > 1<<20 {
		t.Errorf("%d entries take %d bytes", n, a.CacheBytes())
	}
}

func TestRecordsWaitForStdDevInOrder(t *testing.T) {
	c := testConfig()
	c.Estimate.StdDevBudget.Duration = patience
	var log recorder
	a := newAdvisor(c, testGraph(t, 70, 12), log.write)
	s := a.Open(newFakeConn())
	script := []string{
		"SELECT 1 FROM triples a, triples b WHERE a.p = 'knows' AND b.p = 'knows' AND a.o = b.s",
		"WITH RECURSIVE r AS (TABLE triples UNION TABLE r) TABLE r",
		acquaintances,
	}
	for _, sql := range script {
		s.Query(sql).Done(proxy.Outcome{Status: proxy.Completed, Rows: 1})
	}
	a.Close()
	if !slices.EqualFunc(log.records, script, func(r *record.Record, sql string) bool { return r.SQL == sql }) {
		t.Fatal("the records are out of order")
	}
	if join, scan := log.records[0], log.records[2]; *join.StdDev <= 0 || *join.PQError10 <= 0 || *scan.StdDev > 1e-6 {
		t.Errorf("σ is %v for a join and %v for a scan", *join.StdDev, *scan.StdDev)
	}
}

func TestScript(t *testing.T) {
	script := "SELECT ';';\n" + acquaintances + ";; PREPARE q AS " + staff + "; EXECUTE q('firm2'); SET search_path = other; " + acquaintances
	var got []string
	for r := range Script(testConfig(), []*freshness.Graph{testGraph(t, 70, 0)}, script, patience) {
		if got = append(got, r.Reason); r.Estimate != nil {
			got[len(got)-1] = fmt.Sprint(*r.Estimate, "±", *r.StdDev)
		}
	}
	const none = "the statement reads no mapped table"
	if want := []string{none, "140±0", "a prepared statement is estimated at each EXECUTE", "10±0", none, none}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestScriptsAsPeopleWriteThem(t *testing.T) {
	script := "\\set ON_ERROR_STOP on\n\\echo it's\n" + acquaintances + " \\gx\nselct * FROM triples; SELECT * FROM triples\u00a0t; SELECT '\\x'"
	records := slices.Collect(Script(testConfig(), []*freshness.Graph{testGraph(t, 70, 0)}, script, 0))
	if len(records) != 4 || records[0].Estimate == nil || *records[0].Estimate != 140 || records[3].SQL != `SELECT '\x'` {
		t.Fatalf("got %+v", records)
	}
	if typo, space := records[1].Reason, records[2].Reason; !strings.Contains(typo, "syntax error") || !strings.Contains(space, "U+00A0") {
		t.Errorf("the reasons are %q and %q", typo, space)
	}
}

func TestCursorsLeaveOneRecordEach(t *testing.T) {
	g := testGraph(t, 70, 0)
	synctest.Test(t, func(t *testing.T) {
		var log recorder
		a := newAdvisor(testConfig(), g, log.write)
		s := a.Open(newFakeConn())
		run := func(sql string, rows int64) {
			s.Query(sql).Done(proxy.Outcome{Status: proxy.Completed, Rows: rows})
			s.TransactionEnded(true)
		}
		run("DECLARE slow CURSOR WITH HOLD FOR "+acquaintances, 0)
		run("FETCH 100 FROM slow", 100)
		run("DECLARE unread CURSOR WITH HOLD FOR "+acquaintances, 0)
		time.Sleep(time.Minute)
		run("FETCH 100 FROM slow", 40)
		run("FETCH ALL FROM unread", 140)
		s.Close()
		a.Close()
		if r := log.records; len(r) != 2 || !strings.Contains(r[0].SQL, "unread") || r[0].Actual != nil || *r[1].Actual != 140 {
			t.Errorf("got %+v", r)
		}
	})
}
