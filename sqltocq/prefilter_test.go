package sqltocq_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

func manyTables(names ...string) *sqltocq.Translator {
	for i := range 500 {
		names = append(names, fmt.Sprint("property_", i))
	}
	g := &sqltocq.Graph{}
	for _, name := range names {
		g.Tables = append(g.Tables, sqltocq.Table{Relation: relation("public."+name, "s:text o:text"), Subject: "s", Object: "o"})
	}
	return sqltocq.NewTranslator(g)
}

func TestPrefilters(t *testing.T) {
	long := strings.Repeat("n", 63)
	translator := manyTables("Übung", `say "hi"`, long)
	for _, c := range []struct {
		sql               string
		mentions, affects bool
	}{
		{"SELECT abalance FROM pgbench_accounts WHERE aid = 1", false, false},
		{"UPDATE accounts SET x = 'property_1' -- property_2", false, false},
		{"TABLE property_5000", false, false},
		{"TABLE public.PROPERTY_499", true, false},
		{"TABLE Übung", true, false},
		{`TABLE "say ""hi"""`, true, false},
		{"TABLE " + long + "_and_more", true, false},
		{"BEGIN; /* a */ SET ROLE x", false, true},
		{`"`, false, false},
		{"", false, false},
	} {
		sql := []byte(c.sql)
		var mentions, affects bool
		allocations := testing.AllocsPerRun(10, func() { mentions, affects = translator.Mentions(sql), sqltocq.AffectsSession(sql) })
		if mentions != c.mentions || affects != c.affects || allocations > 0 {
			t.Errorf("%s: mentions %t, affects the session %t, %v allocations", c.sql, mentions, affects, allocations)
		}
	}
}

func TestParseSearchPath(t *testing.T) {
	for value, want := range map[string][]string{
		`"$user", public`:    {"$user", "public"},
		` A ,"b,""c" ,$user`: {"a", `b,"c`, "$user"},
		``:                   {},
	} {
		if got := sqltocq.ParseSearchPath(value); got == nil || !slices.Equal(got, want) {
			t.Errorf("ParseSearchPath(%q) = %q, want %q", value, got, want)
		}
	}
}

func BenchmarkPrefilters(b *testing.B) {
	translator, sql := manyTables(), []byte("SELECT abalance FROM pgbench_accounts WHERE aid = 12345;")
	for b.Loop() {
		_ = translator.Mentions(sql) || sqltocq.AffectsSession(sql)
	}
}

func BenchmarkStatement(b *testing.B) {
	const sql = "SELECT a.s, c.o FROM t a JOIN t b ON b.s = a.o JOIN t c ON c.s = a.o WHERE a.p = $1 AND b.p = $2 AND c.p = $3 AND b.o = $4"
	translator := sqltocq.NewTranslator(exampleGraphs()...)
	template := translator.Translate(sql, sqltocq.Session{})[0].Template
	b.Run("translate", func(b *testing.B) {
		for b.Loop() {
			translator.Translate(sql, sqltocq.Session{})
		}
	})
	b.Run("bind", func(b *testing.B) {
		params := []sqltocq.Param{{Text: "knows"}, {Text: "worksFor"}, {Text: "name"}, {Text: "acme"}}
		for b.Loop() {
			template.Bind(params)
		}
	})
}
