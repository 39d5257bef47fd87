package integration

import (
	"regexp"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

func TestExplain(t *testing.T) {
	_, w := beforeRollout(t, pgtest.Shared(t), `
		INSERT INTO triples SELECT 2000 + i, 41, 4001 FROM generate_series(1, 300) i;
		INSERT INTO triples SELECT 4001, 42, 3000 + i FROM generate_series(1, 50) i;
		INSERT INTO triples SELECT 3000 + i, 43, 1 FROM generate_series(1, 50) i;
		ANALYZE`)
	const hub = " FROM triples a JOIN triples b ON b.s = a.o JOIN triples c ON c.s = b.o WHERE a.p = 41 AND b.p = $1 AND c.p = 43"
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{"--analyze", "SELECT a.s" + hub}, `(?s)^\?. é41 \?. \. .*15,000 +15,000 +1 .*◀ first goes wrong.*The plan in mode rewrite.*15,000 +15,000 .*\?. é42 \?.`},
		{[]string{"SELECT a.s, random()" + hub}, `(?s)SumRDF +step\n.* 15,000 .*◀ first goes wrong.*Not steered: it calls a function`},
		{[]string{"--analyze", "SELECT s FROM triples WHERE p = $1"}, `(?s) 50 +50 +1 .*Not steered: it joins fewer`},
		{[]string{"WITH RECURSIVE r AS (SELECT a.s" + hub + " UNION TABLE r) TABLE r"}, `(?s)Recursive Union.*Not steered: it has no estimate: .*recursive`},
		{[]string{"SELECT a.s FROM triples a WHERE a.p = 41 AND NOT EXISTS (SELECT FROM triples b WHERE b.s = a.o AND b.p = $1)"}, `(?s) ~[\d,]+ +[A-Za-z ]+\(anti\)\n.*~ is a guess`},
	} {
		if out := w.run(append([]string{"explain", "--param", "42"}, c.args...)...).ok(t); !regexp.MustCompile(c.want).MatchString(out) {
			t.Errorf("%q printed\n%s", c.args, out)
		}
	}
}
