package integration

import (
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"
	"pgregory.net/rapid"
)

// situation is a state of the session in which some twists mean something else.
type situation struct {
	focus twistKind
	// role is empty if any will do.
	role  string
	enter []string
	// inTransaction is set if enter ends with the savepoint named before.
	inTransaction bool
}

var situations = []situation{
	{focus: namesKind, role: "world_reader", enter: []string{"SET search_path = closed, public"}},
	{focus: namesKind, enter: []string{"SET search_path = parts, public"}},
	{focus: namesKind, enter: []string{temporaryByDo}},
	{focus: namesKind, enter: []string{temporaryByRename}},
	{focus: equalityKind, enter: []string{"SET search_path = public, ext"}},
	{focus: outerJoinKind, enter: []string{"SET search_path = ops, pg_catalog, public"}},
	{focus: outerJoinKind, enter: []string{"SET transform_null_equals = on"}},
	{focus: newErrorKind, enter: []string{"SET enable_seqscan = off"}},
	{focus: privilegesKind, role: "world_columns"},
	{focus: tiesKind, role: "postgres", enter: []string{"BEGIN", "INSERT INTO deferred SELECT ref, 'again' FROM labels", "SAVEPOINT before"}, inTransaction: true},
}

// probe is a statement and the steps that run it.
type probe struct {
	statement
	steps []step
}

// survey is a session of many statements that leave nothing behind, so that each difference has one statement to blame.
func (d dice) survey(w world) session {
	var at situation
	if d.oneIn(2) {
		at = situations[d.below(len(situations))]
	}
	s := session{role: at.role, steps: []step{simple(at.enter...)}, subjects: map[int]statement{}}
	if s.role == "" {
		s.role = d.role()
	}
	// As lists, which rapid can shorten anywhere.
	stretch := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) probe { return dice{t}.probe(w, at) }), 1, 20)
	for _, p := range slices.Concat(rapid.SliceOfN(stretch, 1, 20).Draw(d.T, "")...) {
		for _, next := range p.steps {
			s.subjects[len(s.steps)] = p.statement
			s.steps = append(s.steps, next)
		}
	}
	if at.inTransaction { // or the dead rows would change the plans of the next session
		s.steps = append(s.steps, simple("ROLLBACK", "VACUUM deferred"))
	}
	return s
}

func (d dice) probe(w world, at situation) probe {
	var twists []twist
	if d.below(5) >= 2 {
		twists = d.twists(at.focus)
	}
	how := modest
	if twists == nil && d.oneIn(3) {
		how = []temper{tame, wild}[d.below(2)]
	}
	s := d.statement(w, how, twists)
	g := &scripter{dice: d, world: w, statements: []statement{s}, inline: []bool{false}}
	begin, end := simple("BEGIN"), simple("ROLLBACK")
	var restore step
	if at.inTransaction {
		restore = simple("ROLLBACK TO before")
		begin, end = nil, restore
	}
	// The proxy checks a plan at its first execution. Those after it cost less, and bring other constants.
	steps := []step{append(simple(s.inline()), restore...)}
	if d.oneIn(6) {
		return probe{s, append(steps, append(begin, g.parse("", 0), g.bind("p", "", 0)), slices.Concat(step{&pgproto3.Execute{Portal: "p"}, &pgproto3.Sync{}}, end))}
	}
	prepare := step{&pgproto3.Close{ObjectType: 'S', Name: "s"}, g.parse("s", 0)}
	for i := 0; i == 0 || i < 3 && g.redrawTerms(i == 1); i++ {
		run := step{g.bind("", "s", 0), &pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}, &pgproto3.Sync{}}
		steps, prepare = append(steps, slices.Concat(prepare, run, restore)), nil
	}
	return probe{s, steps}
}

// redrawTerms gives the only statement other nodes, and reports whether it has any. Failing that it may get other predicates.
func (g *scripter) redrawTerms(orPredicates bool) (changed bool) {
	constants := slices.Clone(g.statements[0].constants)
	g.statements[0].constants = constants
	hasNodes := slices.ContainsFunc(constants, func(c constant) bool { return c.term > worldPredicates })
	for i, c := range constants {
		if c.term > worldPredicates {
			constants[i].text, changed = g.world.terms.literal(100+g.below(worldNodes)), true
		} else if c.term > 0 && !hasNodes && orPredicates {
			constants[i].text, changed = g.world.terms.literal(1+g.below(worldPredicates)), true
		}
	}
	return changed
}
