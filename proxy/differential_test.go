package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/pgtest"
)

const schema = `
	create table t (n int, s text);
	insert into t select n, 'é' || n from generate_series(1, 5) n;
	create table sink (n int unique deferrable initially deferred);
	create table shut (n int);
	create function refuse() returns trigger language plpgsql as $$ begin raise 'shut'; end $$;
	create trigger refuse before insert on shut execute function refuse();`

const (
	above   = "select n, s from t where n > $1 order by n"
	zoned   = "select extract(epoch from '2020-01-01'::timestamptz)"
	copyIn  = "copy sink from stdin"
	longest = "a_name_that_is_longer_than_the_sixty_three_bytes_which_the_server_keeps"
)

var (
	copyDone = &pgproto3.CopyDone{}
	synced   = script{syncMessage}
)

func data(line string) message { return &pgproto3.CopyData{Data: []byte(line + "\n")} }

// conversations are played in steps, each of which waits for the replies to the last.
var conversations = map[string][]script{
	"simple":              {{query("select * from t"), query(""), query(";"), query("select 1; select 2;"), query("select 1 -- the rest")}},
	"errors":              {{query("select 'é', nope from t"), query("select 1; select 1/0; select 3"), query("select 1 +"), query("select 'é")}},
	"notices":             {{query("select 1 as " + longest), query("set standard_conforming_strings = off"), query(`select 'a\\b'`)}, run(`select 'c\\d'`)},
	"parameters":          {run(above, "2"), run(above, "x"), run(above), run("select nope, $1", "1"), run("select 1/(n-3) from t")},
	"named":               {{parse("a", above), describe('S', "a")}, {bind("", "a", "1"), execute("", 0)}, {bind("", "a")}, {parse("a", "select 2")}, {bind("", "a", "3"), execute("", 0)}},
	"long names":          {{parse(longest, above)}, {closeObject('S', longest+"x"), parse(longest+"y", "select $1 as plain"), bind("", longest, "1"), execute("", 0)}},
	"suspended":           {{query("begin"), parse("a", above), bind("p", "a", "0"), bind("q", "a", "3"), execute("p", 2), syncMessage, execute("q", 1), execute("p", 2), execute("p", 2), execute("p", 2), query("commit"), execute("q", 0)}},
	"skip to Sync":        {slices.Concat(run("select 1/0"), run(above, "1"), script{query("select 1")}, synced, run(above, "4"))},
	"skipped Query":       {{parse("a", "select nope"), query("select 1"), syncMessage}},
	"Bind alone":          {{parse("", above), bind("", "", "1"), query("vacuum t")}, slices.Concat(script{parse("", above), bind("p", "", "1")}, run("vacuum t"))},
	"Query in a pipeline": {slices.Concat(run("insert into sink values (7)"), script{query("select 1")}, run(above, "1"), run("select 1/0")), {query("select * from sink"), query("delete from sink")}},
	"time zone": {
		{parse("a", zoned), query("begin")}, slices.Concat(run("set local time zone 9"), script{bind("", "a"), execute("", 0), parse("b", zoned)}, run("commit")),
		{query("rollback; set time zone 0"), parse("c", zoned), query("begin")}, slices.Concat(run("set time zone 9"), script{bind("", "c"), execute("", 0)}),
		{query("rollback")}, slices.Concat(run("set local time zone 9"), script{parse("d", zoned)}), {bind("", "d"), execute("", 0)},
	},
	"clock":          {{parse("a", "select 'now'::timestamptz < now()")}, {bind("", "a"), execute("", 0)}},
	"skipped Parse":  {{parse("", above)}, {execute("nope", 0), parse("", "select $1::text"), syncMessage, bind("", "", "3"), execute("", 0)}},
	"failed block":   {{parse("a", above), query("begin"), query("select 1/0")}, {query("select 1"), bind("", "a", "1"), syncMessage, query("rollback"), bind("", "a", "1"), execute("", 0)}},
	"failed commit":  {slices.Concat(run("insert into sink values (1), (1)"), synced, run(above, "1"))},
	"deallocate all": {{parse("a", above)}, {query("deallocate all"), bind("", "a", "1")}, {parse("a", above), query("discard all"), bind("", "a", "1")}, run(above, "1")},
	"unseen deallocate": {
		{parse("a", above)}, {query("do $$ begin execute 'deallocate a'; end $$")}, {bind("", "a", "1")},
	},
	"redefined":       {{parse("a", above)}, {query("deallocate a"), query("prepare a as select $1::text"), bind("", "a", "1"), execute("", 0)}},
	"columns changed": {{parse("a", "select * from t")}, {query("begin"), query("alter table t add x int"), bind("", "a"), execute("", 0), syncMessage, query("rollback")}},
	"settings": {
		{query("set join_collapse_limit = 5"), query("begin"), query("set local join_collapse_limit = 6"), query("select 1")},
		slices.Concat(run(above, "1"), run("show join_collapse_limit"), script{query("commit")}, run("select 1/0")),
		{query("show join_collapse_limit")},
	},
	"copy out":          {{query("copy t to stdout")}, run("copy t to stdout (format binary)")},
	"copy in":           {{query(copyIn), data("1"), copyDone, query(copyIn), data("x"), copyDone, query(copyIn), &pgproto3.CopyFail{Message: "no"}, query("delete from sink")}, run(above, "1")},
	"two copies":        {{query(copyIn + ";" + copyIn), data("1"), syncMessage, copyDone, data("2"), copyDone, query("delete from sink")}, run(above, "1")},
	"Sync inside COPY":  {slices.Concat(run(copyIn), script{syncMessage, data("1"), copyDone, syncMessage, query("delete from sink")}, run(above, "1"))},
	"bad data":          {slices.Concat(run(copyIn), script{syncMessage, data("x"), copyDone, syncMessage}, run("select nope")), run(above, "1")},
	"COPY fails unread": {slices.Concat(run("copy shut from stdin"), script{syncMessage, data("1"), copyDone, syncMessage}, run("select nope")), run(above, "1")},
	"stray COPY data":   {{data("1"), copyDone, query("select 1"), copyDone, copyDone, query("select 2")}},
	"notify":            {{query("listen c"), query("notify c, 'é'")}, run("select pg_notify('c', $1)", "x")},
	"function call":     {{&pgproto3.FunctionCall{Function: 1397 /* abs(int4) */, Arguments: [][]byte{[]byte("-4")}}, &pgproto3.FunctionCall{Function: 1}}, run(above, "1")},
	"large":             {{query("select length('" + strings.Repeat("x", 3<<20) + "')")}, run("select length($1)", strings.Repeat("y", 3<<20)), run("select $1::text, 1", strings.Repeat("z", 300<<10))},
	"other encoding":    {{query("set client_encoding = latin1"), query("select '\xe9', s, nope from t"), query("select '\xe9' +")}, run("select s from t where s = $1", "\xe91")},
	"malformed":         {{raw("B\x00\x00\x00\x05x")}, {raw("P\x00\x00\x00\x04")}, {raw("Q\x00\x00\x00\x04")}, {raw("D\x00\x00\x00\x04")}, {parse("", above), raw("B\x00\x00\x00\x08\x00\x00\x7f\xff")}},
}

// raw is a frame that no library would encode.
type raw string

func (raw) Frontend()                           {}
func (raw) Decode([]byte) error                 { return nil }
func (r raw) Encode(dst []byte) ([]byte, error) { return append(dst, r...), nil }

func TestRepliesAreThoseOfADirectConnection(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	transcript := func(t *testing.T, addr string, steps []script) (all string) {
		c := logIn(t, addr, db.Name)
		defer c.Close()
		for _, step := range steps {
			all += c.play(step...)
		}
		return all
	}
	want := map[string]string{}
	for name, steps := range conversations {
		want[name] = transcript(t, db.Server.Addr(), steps)
	}
	for mode, policy := range policies {
		a := &advisors{policy: policy}
		p := start(t, a.config(db.URL))
		for name, steps := range conversations {
			t.Run(mode+"/"+name, func(t *testing.T) {
				if diff := cmp.Diff(want[name], transcript(t, p.addr, steps)); diff != "" {
					t.Errorf("(-direct +proxy)\n%s", diff)
				}
			})
		}
		eventually(t, "one outcome for each piece of advice", a.settled)
	}
}

func TestQueryInAnOpenPipelineCommitsNoSooner(t *testing.T) {
	db := pgtest.NewDatabase(t)
	p := start(t, (&advisors{policy: pinning}).config(db.URL))
	messages := append(run("select 1"), query("select 2"))
	if diff := cmp.Diff(logIn(t, db.Server.Addr(), db.Name).ask(messages...), logIn(t, p.addr, db.Name).ask(messages...)); diff != "" {
		t.Errorf("(-direct +proxy)\n%s", diff)
	}
}

// randomStep draws messages with few names, so that they often meet, and often fail.
func randomStep(r *rand.Rand) (step script) {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	for range 1 + r.IntN(8) {
		statement, portal, param := pick("", "", "a", "b"), pick("", "", "p"), pick("0", "2", "3", "4", "x")
		sql := pick(above, above, "select 6/(n-$1) from t", "select count(*) from t where n <> $1", "select 'é', nope, $1", "select $1::int as plain")
		choice := r.IntN(13)
		if choice <= 1 && len(step) > 0 {
			// PostgreSQL 18.4 itself can fail with XX000 after a Query in an open pipeline.
			step = append(step, syncMessage)
		}
		switch choice {
		case 0:
			step = append(step, query(strings.ReplaceAll(sql, "$1", param)))
		case 1:
			step = append(step, query(pick("begin", "begin", "commit", "rollback", "savepoint s", "rollback to s", "deallocate all", "deallocate a",
				"prepare a as select -$1::int", "discard all", "set join_collapse_limit = 3", "set local join_collapse_limit = 4", "show join_collapse_limit")))
		case 2:
			step = append(step, parse(statement, sql))
		case 3, 4:
			step = append(step, parse(statement, sql), bind(portal, statement, param), execute(portal, r.Uint32N(3)))
		case 5, 6:
			step = append(step, bind(portal, statement, param), describe('P', portal), execute(portal, r.Uint32N(3)))
		case 7:
			step = append(step, []message{execute(portal, 1), bind(portal, statement, param), flush}[r.IntN(3)])
		case 8:
			step = append(step, []message{describe('S', statement), closeObject('S', statement), closeObject('P', portal)}[r.IntN(3)])
		case 9:
			step = append(step, run(pick("show join_collapse_limit", "rollback", "begin"))...)
		default:
			step = append(step, syncMessage)
		}
	}
	return step
}

func TestRandomPipelinesGetTheSameReplies(t *testing.T) {
	db := pgtest.NewDatabase(t, schema)
	for mode, policy := range policies {
		t.Run(mode, func(t *testing.T) {
			a := &advisors{policy: policy}
			p := start(t, a.config(db.URL))
			for seed := range uint64(3) {
				direct, proxied := logIn(t, db.Server.Addr(), db.Name), logIn(t, p.addr, db.Name)
				r := rand.New(rand.NewPCG(seed, 0))
				for i := range 150 {
					step := randomStep(r)
					if r.IntN(2) == 0 { // play always ends in an error
						step = slices.Insert(step, 0, query("rollback"))
					}
					if diff := cmp.Diff(direct.play(step...), proxied.play(step...)); diff != "" {
						t.Fatalf("seed %d, step %d: %s\n(-direct +proxy)\n%s", seed, i, fmt.Sprintf("%q", encode(t, step...)), diff)
					}
				}
				check(t, direct.Close())
				check(t, proxied.Close())
			}
			eventually(t, "one outcome for each piece of advice", a.settled)
		})
	}
}
