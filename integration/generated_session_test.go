package integration

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"
	"pgregory.net/rapid"
)

// session is a role and what it sends. Each step awaits the replies to the last.
type session struct {
	role  string
	steps []step
	// The steps of a survey stand alone after the first, and subjects has the statement of each.
	subjects map[int]statement
}

// GoString is how a failure is shown.
func (s session) GoString() string {
	text := "as " + s.role
	for _, step := range s.steps {
		text += "\n"
		for _, m := range step {
			switch m := m.(type) {
			case *pgproto3.Query:
				text += "\n  Query " + m.String
			case *pgproto3.Parse:
				text += fmt.Sprintf("\n  Parse %q %v %s", m.Name, m.ParameterOIDs, m.Query)
			case *pgproto3.Bind:
				text += fmt.Sprintf("\n  Bind %q to %q %q %v", m.DestinationPortal, m.PreparedStatement, m.Parameters, m.ResultFormatCodes)
			default:
				text += strings.Replace(fmt.Sprintf("\n  %T%+v", m, m), "*pgproto3.", "", 1)
			}
		}
	}
	return text
}

// scripter writes a session around a few statements, so that their names and portals often meet.
type scripter struct {
	dice
	world      world
	statements []statement
	// inline says for each whether it is prepared with its constants written out, and prepared whether it has been.
	inline, prepared []bool
}

func (d dice) role() string {
	return d.pick("postgres", "postgres", "postgres", "world_reader", "world_reader", "world_columns", "world_tenant", "world_tenant")
}

func (d dice) script(w world) session {
	g := &scripter{dice: d, world: w}
	s := session{role: d.role()}
	for i := range 1 + d.below(4) {
		var twists []twist
		if i%2 == 1 {
			twists = d.twists("")
		}
		g.statements, g.inline, g.prepared = append(g.statements, d.statement(w, []temper{tame, tame, wild, modest}[i], twists)), append(g.inline, d.oneIn(3)), append(g.prepared, false)
	}
	// As lists, which rapid can shorten anywhere.
	stretch := rapid.SliceOfN(rapid.Custom(g.step), 1, 8)
	for _, steps := range rapid.SliceOfN(stretch, 1, 12).Draw(d.T, "") {
		s.steps = append(s.steps, steps...)
	}
	return s
}

func (g *scripter) step(t *rapid.T) (next step) {
	if g.T = t; g.oneIn(4) { // or most would run in a failed transaction
		next = simple("ROLLBACK")
	}
	for more := true; more; more = g.oneIn(3) {
		if next = append(next, g.messages()...); !g.oneIn(3) {
			next = append(next, &pgproto3.Sync{})
		}
	}
	return withoutServerFault(next)
}

// withoutServerFault avoids a Sync right after a Query in an open pipeline, from which
// PostgreSQL 18 and 19 do not recover until they have failed the next statement with XX000.
func withoutServerFault(messages step) (safe step) {
	executed := false
	for _, m := range messages {
		safe = append(safe, m)
		switch m.(type) {
		case *pgproto3.Execute:
			executed = true
		case *pgproto3.Sync:
			executed = false
		case *pgproto3.Query:
			if executed {
				safe = append(safe, extended("SELECT 2")...)
			}
		}
	}
	return safe
}

func (g *scripter) parse(name string, i int) *pgproto3.Parse {
	s := g.statements[i]
	if g.inline[i] {
		return &pgproto3.Parse{Name: name, Query: s.inline()}
	}
	p := &pgproto3.Parse{Name: name, Query: s.sql}
	var termOID uint32
	if g.oneIn(3) {
		termOID = g.world.terms.oid
	}
	if termOID != 0 || slices.ContainsFunc(s.constants, func(c constant) bool { return c.declared.oid != 0 }) {
		for _, c := range s.constants {
			p.ParameterOIDs = append(p.ParameterOIDs, cmp.Or(c.declared.oid, termOID))
		}
	}
	return p
}

func (g *scripter) bind(portal, name string, i int) *pgproto3.Bind {
	b := &pgproto3.Bind{DestinationPortal: portal, PreparedStatement: name}
	if g.oneIn(5) && !g.statements[i].ordered {
		b.ResultFormatCodes = []int16{1}
	}
	if g.inline[i] {
		return b
	}
	for _, c := range g.statements[i].constants {
		b.Parameters = append(b.Parameters, []byte(c.text))
	}
	if n := len(b.Parameters); n > 0 && g.oneIn(5) {
		other := []byte(g.world.terms.literal(1 + g.below(worldPredicates)))
		if g.oneIn(4) {
			other = [][]byte{nil, []byte("x y")}[g.below(2)]
		}
		b.Parameters[g.below(n)] = other
	}
	return b
}

func (g *scripter) messages() step {
	i := g.below(len(g.statements))
	s, name, portal := g.statements[i], fmt.Sprint("s", i), fmt.Sprint("p", i)
	describe := &pgproto3.Describe{ObjectType: 'P'}
	var prepare step
	kind := g.below(20)
	if kind >= 8 && kind <= 12 && (!g.prepared[i] || g.oneIn(20)) {
		g.prepared[i], prepare = true, step{g.parse(name, i), &pgproto3.Describe{ObjectType: 'S', Name: name}, &pgproto3.Sync{}}[:1+g.below(3)]
	}
	part := &pgproto3.Execute{Portal: portal}
	if s.ordered {
		part.MaxRows = uint32(g.below(3))
	}
	switch kind {
	case 0, 1, 2, 3:
		return simple(s.inline())
	case 4, 5, 6, 7:
		return step{g.parse("", i), g.bind("", "", i), describe, &pgproto3.Execute{}}
	case 8, 9, 10, 11:
		for range g.below(5) {
			prepare = append(prepare, g.bind("", name, i), &pgproto3.Execute{}, &pgproto3.Sync{})
		}
		return append(prepare, g.bind("", name, i), &pgproto3.Execute{})
	case 12:
		closing := &pgproto3.Close{ObjectType: 'P', Name: portal}
		return append(prepare, step{closing, g.bind(portal, name, i), part, part}[:2+g.below(3)]...)
	case 13:
		return []step{
			{g.parse("", i), &pgproto3.Describe{ObjectType: 'S'}, &pgproto3.Flush{}, g.bind("", "", i), &pgproto3.Execute{}, &pgproto3.Flush{}},
			{g.parse("", i), &pgproto3.Sync{}, g.bind("", "", i), describe, &pgproto3.Execute{}},
			{g.parse("", i), g.bind("", "", i)},
			{part},
			{&pgproto3.Close{ObjectType: 'S', Name: name}, g.parse(name, i)},
		}[g.below(5)]
	case 14: // what the proxy's copy of the catalog does not know yet
		return slices.Concat(step{&pgproto3.Sync{}}, simple("ROLLBACK", "BEGIN", g.migration(), s.inline(), "ROLLBACK"))
	}
	command := g.command()
	if g.oneIn(2) {
		return extended(command)
	}
	return simple(command)
}

func (g *scripter) command() string {
	switch g.below(5) {
	case 0, 1:
		return g.pick("BEGIN", "BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ", "BEGIN READ ONLY", "COMMIT", "COMMIT", "ROLLBACK", "ROLLBACK",
			"SAVEPOINT a", "ROLLBACK TO a", "RELEASE a", "COMMIT AND CHAIN", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")
	case 2:
		return g.pick("SET ", "SET ", "SET LOCAL ") + g.pick("join_collapse_limit = 3", "enable_nestloop = off", "enable_hashjoin = off", "jit = off", "TIME ZONE 9",
			"DateStyle = 'SQL, DMY'", "IntervalStyle = sql_standard", "array_nulls = off", "transform_null_equals = on", "search_path = nowhere, public",
			"search_path = closed, public", "search_path = parts, public", "search_path = public, ext", "search_path = ops, pg_catalog, public",
			"ROLE world_tenant", "ROLE world_nobody", "ROLE NONE", "row_security = off", "plan_cache_mode = force_generic_plan", "work_mem = 64")
	}
	return g.pick("INSERT INTO sink VALUES (1)", "INSERT INTO sink VALUES (2)", "SELECT 1", "SELECT 1/0", "SELECT sum(n) FROM sink", showSettings, showSettings,
		"VACUUM sink", "RESET ALL", "DEALLOCATE ALL", "DISCARD ALL", "SELECT set_config('TimeZone', 'Asia/Tokyo', false)",
		"CREATE TEMP TABLE items AS SELECT * FROM items WHERE id < 9", "CREATE TEMP TABLE terms AS SELECT * FROM terms, generate_series(1, 2) n",
		temporaryByDo, temporaryByRename, "SELECT count(*) FROM pg_prepared_statements", "SELECT count(*) FROM pg_cursors WHERE name <> ''")
}

func (g *scripter) migration() string {
	table := g.world.statements()
	if g.world.layout == verticalLayout {
		table = "vp1"
	}
	return g.pick("ALTER TABLE "+table+" ADD later int DEFAULT 1", "ALTER TABLE "+table+" RENAME secret TO hidden", "ALTER TABLE "+table+" DROP g CASCADE",
		"ALTER TABLE items ALTER price TYPE int",
		"ALTER TABLE terms DROP CONSTRAINT terms_term_key; UPDATE terms SET term = 'é103' WHERE term = 'é104'")
}
