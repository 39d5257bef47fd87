package advisor

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/summarystore/build"
)

// numberedGraph has t(s, p, o) with nodes from -20 to 39, a dictionary, and a table f of which only some rows are summarised.
func numberedGraph(t testing.TB) *freshness.Graph {
	rows := build.NewGraph()
	id := func(n int) []byte { return []byte(strconv.Itoa(n)) }
	for s := -20; s < 40; s++ {
		for k := range 1 + (s+20)%7 {
			rows.Add(0, id(s), id(1+k%3), id((s*s+k)%60-20), nil)
		}
		rows.Add(1, id(s), id(1), id(s%5), nil)
		rows.AddTerm(0, id(s), fmt.Append(nil, "it's ", s))
	}
	relation := func(name, index string, columns ...string) (r schema.Relation) {
		r.QualifiedName, r.Rows = schema.QualifiedName{Schema: "public", Name: name}, 240
		for _, c := range columns {
			name, typ, _ := strings.Cut(c, " ")
			r.Columns = append(r.Columns, schema.Column{Name: name, Type: typ, NotNull: true})
		}
		r.Indexes = []schema.Index{{Columns: strings.Fields(index), Unique: true}}
		return r
	}
	schema, _ := json.Marshal(schema.Graph{
		Tables: []schema.Table{
			{Relation: relation("t", "s p o", "s int8", "p int8", "o int8"), Subject: "s", Predicate: "p", Object: "o"},
			{Relation: relation("f", "s p o", "s int8", "p int8", "o int8", "kind int4"), Subject: "s", Predicate: "p", Object: "o", Filter: "kind IN (1, 2)"},
		},
		Dictionaries: []schema.Dictionary{{Relation: relation("terms", "term", "id int8", "term text"), ID: "id", Term: "term"}},
	})
	summary, err := rows.Summarize(t.Context(), build.Options{Schema: schema, Target: 50_000})
	if err != nil {
		t.Fatal(err)
	}
	g, err := freshness.FromSummary(config.Graph{Name: "g"}, summary)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// In these, # stands for a number, % for a small one, @ for a string, and ... for a list.
var outlinesToFill = []string{
	"SELECT p, o FROM t WHERE s = #",
	"SELECT 1 FROM t WHERE s=# AND o<># AND p IN (...) /* trace # */",
	"SELECT 1 FROM t WHERE s = #::bigint AND o = CAST(# AS numeric) AND p::text = %::text",
	"SELECT 1 FROM t WHERE s = #::numeric(%) OR o = @::int OR o - % = #",
	"SELECT s, o FROM t WHERE o BETWEEN # AND # AND NOT s<# ORDER BY % LIMIT % OFFSET %",
	"SELECT s, count(%) FROM t WHERE s = ANY (ARRAY[...]) OR s = ANY ('{%,%}') GROUP BY % OFFSET %",
	"SELECT count(#) FROM t WHERE % = % AND # IN (...) AND s = $1",
	"SELECT 1 FROM t JOIN terms d ON d.id = s WHERE d.term = @ OR d.term = @::varchar(%) OR d.term LIKE @",
	"SELECT 1 FROM t WHERE o = (SELECT id FROM terms WHERE term = @) AND EXISTS (SELECT % FROM t u WHERE u.s = t.o AND u.p = % LIMIT %)",
	"WITH m AS (SELECT s, % AS k FROM t WHERE o = # UNION ALL SELECT o, % FROM t) SELECT 1 FROM m, m n WHERE m.k = % AND m.s = n.s",
	"SELECT 1 FROM f WHERE kind IN (%, %) AND s = #",
	"SELECT 1 FROM t a, t b, t c WHERE a.s = # AND b.s = a.s AND c.s = a.s AND a.p = % AND b.p = % AND c.p = %",
	"SELECT a.s FROM t a, t b, t c WHERE a.p = % AND b.s = a.o AND c.s = b.o AND c.o > # ORDER BY % LIMIT % OFFSET %",
	"SELECT a.s FROM t a, t b, t c WHERE a.s = # AND b.s = a.o AND c.s = b.o AND c.p = $1 OFFSET % -- @",
	"UPDATE t SET o = # WHERE s = #",
	"INSERT INTO t VALUES (#, %, #)",
}

var gaps = regexp.MustCompile(`[#%@]|\.\.\.`)

func fill(r *rand.Rand, outline string) string {
	pick := func(usual string, odd ...string) string {
		if r.IntN(8) > 0 {
			return usual
		}
		return odd[r.IntN(len(odd))]
	}
	return gaps.ReplaceAllStringFunc(outline, func(gap string) string {
		switch n := r.IntN(70) - 25; gap {
		case "#":
			return pick(strconv.Itoa(n), "1.0", "1.5", "-0", "007", "1e1", "0x1F", "2147483648", "-2147483648", "- 3", "-(3)", "'7'", "' 7'", "NULL")
		case "%":
			return strconv.Itoa(r.IntN(3))
		case "@":
			return pick(fmt.Sprintf("'it''s %d'", n), `E'it\'s 3'`, "$$it's 4$$", `'it''s\'`, "'it''s'\n' 5'", `U&'it''s \0036'`, "'it''s 1%'", "'7'", "'1.5'", "'é'", "''", "'pgsumrdf:off'")
		}
		return fill(r, strings.Repeat("#, ", r.IntN(3))+"#")
	})
}

func TestSharingATranslationChangesNoRecord(t *testing.T) {
	g, r := numberedGraph(t), rand.New(rand.NewPCG(1, 0))
	for _, mode := range []config.Mode{config.Comment, config.Rewrite} {
		c := testConfig()
		c.Mode, c.Steering.Guard, c.Steering.Cheap.Duration = mode, false, 50_000
		rewritten := 0
		for _, outline := range outlinesToFill {
			statements := make([]string, 60)
			for i := range statements {
				statements[i] = fill(r, outline)
			}
			together, shared := recordsOf(c, g, statements...)
			if shared == 0 {
				t.Errorf("no statement like %s shared a translation", outline)
			}
			rewritten += strings.Count(strings.Join(together, ""), strconv.Quote(string(record.Rewritten)))
			var alone []string
			for _, sql := range statements {
				own, _ := recordsOf(c, g, sql)
				alone = append(alone, own...)
			}
			for i := range alone {
				if i >= len(together) || together[i] != alone[i] {
					t.Fatalf("alone:    %s\ntogether: %s", alone[i], together[min(i, len(together)-1)])
				}
			}
		}
		if (rewritten > 0) != (mode == config.Rewrite) {
			t.Errorf("in mode %v, %d statements were rewritten", mode, rewritten)
		}
	}
}

func TestASteeredCopyHasItsOwnComments(t *testing.T) {
	c := testConfig()
	c.Mode, c.Steering.Guard, c.Steering.Cheap.Duration = config.Rewrite, false, 0
	var statements []string
	for i := range 8 { // enough for their one estimate to be kept
		statements = append(statements, fmt.Sprintf("SELECT a.s FROM t a, t b, t c WHERE a.s = 12 AND b.s = a.o AND c.s = b.o /* request %d */", i))
	}
	records, _ := recordsOf(c, numberedGraph(t), statements...)
	for i, r := range records {
		if strings.Count(r, fmt.Sprint("request ", i)) != 2 {
			t.Errorf("statement %d has the record %s", i, r)
		}
	}
}

// recordsOf runs statements on a new advisor. It also counts those that shared a translation.
func recordsOf(c *config.Config, g *freshness.Graph, statements ...string) (records []string, shared int) {
	a := newAdvisor(c, g, func(r *record.Record) {
		r.Time, r.EstimateMS = record.Record{}.Time, nil
		line, _ := json.Marshal(r)
		records = append(records, string(line))
	})
	s := a.open(newFakeConn())
	for _, sql := range statements {
		r := &request{text: s.read(sql), canComment: true, canSteer: true}
		if strings.Contains(sql, "$1") {
			r.params = []proxy.Param{{Value: []byte("2")}}
		}
		if advice := s.advise(r); advice.Done != nil {
			advice.Done(proxy.Outcome{Status: proxy.Completed, Rows: 1, Value: 3, HasValue: true})
		}
		if slices.ContainsFunc(r.statements, func(st statement) bool { return st.shared }) {
			shared++
		}
	}
	s.Close()
	a.Close()
	return records, shared
}

func TestOneOffValuesStayOutOfTheCaches(t *testing.T) {
	a := newAdvisor(testConfig(), numberedGraph(t), func(*record.Record) {})
	defer a.Close()
	s := a.Open(newFakeConn())
	defer s.Close()
	const n = 2000
	for i := range n {
		s.Query(fmt.Sprint("SELECT p, o FROM t WHERE s = ", i)).Done(proxy.Outcome{Status: proxy.Completed})
	}
	if gen := a.generation.Load(); gen.translations.EstimatedSize() > 2 || gen.shapes.EstimatedSize() > 2 {
		t.Errorf("%d texts and %d shapes are cached", gen.translations.EstimatedSize(), gen.shapes.EstimatedSize())
	}
}
