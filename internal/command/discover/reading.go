package discover

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
)

// reading is one way to take a table's rows for triples. A pair has no predicate, and a class no object either.
type reading struct {
	*table
	subject, predicate, object *column
	// subjectType and objectType are the second columns of compound ends.
	subjectType, objectType *column
	// values hold the object where it is NULL.
	values []*column
	filter filter

	// probed is the share of the objects that the server found among the subjects.
	probed float64

	verdict verdict
	reason  string
	// chain is set if the objects are subjects too, so that rows join end to end.
	chain bool
	// classes is set if the objects are the subjects' classes.
	classes bool
}

type verdict int

const (
	ordinary verdict = iota
	nearMiss
	mapped
)

// The reasons that triples and pairs share.
const (
	selfJoinReason = "statements join it to itself"
	namesReason    = "its names say so, and nothing speaks against them"
	historyReason  = "it looks like a history, and no key or index suggests that it is joined to itself"
	restReason     = "it has other columns too, like an ordinary table"
)

func (r *reading) decide(v verdict, reason string) { r.verdict, r.reason = v, reason }

// weight is the worth of a clue, if it holds.
func weight(worth float64, holds bool) float64 {
	if holds {
		return worth
	}
	return 0
}

// nameWeight is worth less than a key, an index or what the rows show.
func nameWeight(v vocabulary, c *column) float64 {
	rank := v.rank(c.Name)
	return weight(1.4-float64(rank)/100, rank >= 0)
}

// candidates are the columns that could have a role.
func (t *table) candidates(f filter) (ends, objects []*column) {
	for _, c := range t.columns {
		if c == f.column {
			continue
		}
		if c.isTerm() && !c.sparse() {
			ends = append(ends, c)
		}
		if !c.isRowID() && (c.family() != flag && !c.isTime() || objectWords.names(c.Name)) {
			objects = append(objects, c)
		}
	}
	return ends, objects
}

// newReading adds the columns that go with the given ones.
func newReading(subject, predicate, object *column, f filter) *reading {
	r := &reading{table: subject.table, subject: subject, predicate: predicate, object: object, filter: f}
	r.subjectType, r.objectType = endTypes(subject, object)
	if object == nil || object.NotNull || object.filled == r.rows && r.rows > 0 {
		return r
	}
	for _, c := range r.columns {
		if predicate == nil && len(r.values) > 0 {
			break // a property table has only literal
		}
		if r.has(c) || c.NotNull || c == f.column || c.isRowID() {
			continue
		}
		// An empty column excludes every other, so only its name can speak for it.
		if (c.filled > 0 || objectWords.names(c.Name)) && object.excludes(c) && !slices.ContainsFunc(r.values, func(v *column) bool { return !v.excludes(c) }) {
			r.values = append(r.values, c)
		}
	}
	return r
}

func (c *column) excludes(other *column) bool {
	return 20*c.with(other).both <= min(c.filled, other.filled)
}

// endTypes finds the columns that say what kind of thing an id stands for: owner_type
// for owner_id, or the neighbours of both ends if they hold the same few names.
func endTypes(subject, object *column) (subjectType, objectType *column) {
	subjectType = subject.namedType()
	if object == nil {
		return subjectType, nil
	}
	// The type of a plain value is no part of its identity.
	if isID(object.Name) || subjectType != nil && !valueWords.names(object.Name) {
		objectType = object.namedType()
	}
	if subjectType != nil && objectType != nil || subject.family() != object.family() {
		return subjectType, objectType
	}
	for _, side := range []int{-1, 1} {
		a, b := subject.neighbour(side), object.neighbour(side)
		if a.isType() && b.isType() && a != object && b != subject && a.family() == text && a.with(b).shared > 0 && a.with(b).equal < a.filled &&
			subject.needs(a) && object.needs(b) {
			return a, b
		}
	}
	return subjectType, objectType
}

func (c *column) neighbour(side int) *column {
	if i := c.position + side; 0 <= i && i < len(c.table.columns) {
		return c.table.columns[i]
	}
	return nil
}

func (c *column) namedType() *column {
	for _, other := range c.table.columns {
		names := stem(other.Name)
		if n := len(names) - 1; other != c && n > 0 && kindWords.names(other.Name) && slices.Equal(names[:n], stem(c.Name)) && other.isType() && c.needs(other) {
			return other
		}
	}
	return nil
}

// needs reports whether an id may be ambiguous without a type: nothing shows otherwise, or an index has both.
func (c *column) needs(kind *column) bool {
	together := func(i index) bool { return slices.Contains(i.columns, c) && slices.Contains(i.columns, kind) }
	return !c.declared && (!c.with(kind).determines() || slices.ContainsFunc(c.table.indexes, together))
}

// maxTypes is more kinds of things than an application has.
const maxTypes = 100

func (c *column) isType() bool {
	return c != nil && c.isTerm() && !c.sparse() && (!c.known() || len(c.values) <= min(maxTypes, c.filled/5))
}

func (r *reading) has(c *column) bool {
	return c == r.subject || c == r.predicate || c == r.object || c == r.subjectType || c == r.objectType || slices.Contains(r.values, c)
}

// scopes reports whether a column sorts whole subjects into a few groups, as a tenant does.
func (r *reading) scopes(c *column) bool {
	return c.isTerm() && !c.sparse() && (graphWords.names(c.Name) && !c.unique() || 5*len(c.values) <= len(r.subject.values) && r.subject.with(c).determines())
}

// graph is the tenant or named graph, if indexes or its name say that queries ask for it.
func (r *reading) graph() *column {
	var best *column
	most := 0.0
	for _, c := range r.columns {
		if r.has(c) || c == r.filter.column || !r.scopes(c) {
			continue
		}
		leads := slices.ContainsFunc(r.indexes, func(i index) bool { return len(i.columns) > 1 && i.columns[0] == c })
		if score := weight(2, leads) + weight(3, r.fixed(c)) + nameWeight(graphWords, c); score > most {
			best, most = c, score
		}
	}
	return best
}

// rest are the columns that the reading leaves unexplained. Row ids, times, flags and constants
// are mere bookkeeping, and so is what the subject or the predicate already says.
func (r *reading) rest() (rest []*column) {
	for _, c := range r.columns {
		if !r.has(c) && c != r.filter.column && !c.isRowID() && !c.isTime() && c.family() != flag && !c.constant() && !c.sparse() && !r.scopes(c) &&
			!r.subject.with(c).determines() && (!r.predicate.isType() || !r.predicate.with(c).determines()) {
			rest = append(rest, c)
		}
	}
	return rest
}

// core is an index's columns without those that only qualify the others.
func (r *reading) core(i index) (core []*column) {
	for _, c := range i.columns {
		if c == r.subject || c == r.predicate || c == r.object || c != r.subjectType && c != r.objectType && c != r.filter.column && !c.sparse() && !r.scopes(c) {
			core = append(core, c)
		}
	}
	return core
}

// indexed reports whether an index starts with the columns, in any order.
func (r *reading) indexed(columns ...*column) bool {
	return slices.ContainsFunc(r.indexes, func(i index) bool { return startsWith(r.core(i), columns) })
}

// keyed reports whether the columns are declared unique together.
func (r *reading) keyed(columns ...*column) bool {
	return slices.ContainsFunc(r.indexes, func(i index) bool {
		core := r.core(i)
		return i.unique && len(core) == len(columns) && startsWith(core, columns)
	})
}

func startsWith(list, columns []*column) bool {
	return len(list) >= len(columns) && !slices.ContainsFunc(columns, func(c *column) bool { return !slices.Contains(list[:len(columns)], c) })
}

// joined and fixed report how the workload mostly uses a column: to join on, or to compare with constants.
func (t *table) joined(c *column) bool { return 3*t.use.Joined[c.Name] > t.use.Joins }
func (t *table) fixed(c *column) bool  { return 2*t.use.Fixed[c.Name] > t.use.Joins }

// selfJoined reports whether any statement joins the table to itself on a column.
func (t *table) selfJoined(c *column) bool { return t.use.SelfJoined[c.Name] > 0 }

// sameTarget reports whether two columns refer to one table.
func sameTarget(a, b *column) bool { return a.target != nil && a.target == b.target }

// copies reports whether two columns of a table mostly hold the same value.
func copies(a, b *column) bool { return 2*a.with(b).equal > a.with(b).both }

// endsAlike reports whether references or types make both ends the same kind of thing.
func (r *reading) endsAlike() bool {
	s, o := r.subjectType, r.objectType
	return sameTarget(r.subject, r.object) && !copies(r.subject, r.object) || s != nil && o != nil && (!s.known() || s.with(o).shared > 0)
}

// apart reports whether references, or failing that names, say that two columns hold different things.
func apart(a, b *column) bool {
	if formerWords.occursIn(a.Name) != formerWords.occursIn(b.Name) && a.target == nil {
		return true
	}
	if a.target != nil && b.target != nil || a.declared || b.declared {
		return a.target != b.target && a.target != b && b.target != a && (a.family() == number || a.declared && b.declared)
	}
	ends := parallel(a, b) || subjectWords.names(a.Name) && objectWords.names(b.Name)
	return isID(a.Name) && isID(b.Name) && !ends
}

// parallel recognises names such as user_1 and user_2, or node_a and node_b.
func parallel(a, b *column) bool {
	base := func(c *column) []string {
		return slices.DeleteFunc(slices.Clone(stem(c.Name)), func(w string) bool { return len(w) == 1 })
	}
	return len(base(a)) > 0 && slices.Equal(base(a), base(b))
}

// overlap is the share of one end's values that the other end has too.
func (r *reading) overlap() float64 {
	s, o := r.subject, r.object
	if s.family() != o.family() || len(s.values) == 0 || len(o.values) == 0 || apart(s, o) || copies(s, o) {
		return 0
	}
	return max(r.probed, float64(s.with(o).shared)/float64(min(len(s.values), len(o.values))))
}

// isHistory recognises a table that records what happened, rather than what holds. Its rows are read by time, not joined.
func (r *reading) isHistory() bool {
	s, p, o := r.subject, r.predicate, r.object
	if r.keyed(s, p) || r.keyed(s, o) || r.keyed(s, p, o) {
		return false
	}
	timed := func(c *column) bool { return c.isTime() && !r.has(c) && c != r.filter.column && !c.sparse() }
	byTime := slices.ContainsFunc(r.indexes, func(i index) bool { return slices.Contains(i.columns, s) && slices.ContainsFunc(i.columns, timed) })
	switch {
	case r.indexed(p, o):
		return false
	case p == nil && !slices.ContainsFunc(r.columns, timed):
		return false // its name may be that of any predicate
	case byTime, historyWords.occursIn(r.Name) && (!r.indexed(p) || !s.with(p).identifies()):
		return true
	case !slices.ContainsFunc(r.columns, timed), r.hasRDFNames(), r.chain && len(r.rest()) == 0:
		return false
	}
	// Attributes often say when they were set. They have one row for each key, and an index to find it.
	logged := slices.ContainsFunc(r.columns, func(c *column) bool { return timed(c) && historyWords.occursIn(c.Name) })
	found := r.indexed(p) || r.indexed(s, p) || r.indexed(s) && len(r.rest()) == 0 && !logged
	return !found || !s.with(p).identifies()
}

// hasRDFNames is for the names that only a store of triples would choose.
func (r *reading) hasRDFNames() bool {
	return r.predicate != nil && rdfSubjects.names(r.subject.Name) &&
		vocabulary{"predicate", "pred", "p"}.names(r.predicate.Name) && objectWords.names(r.object.Name)
}

func (r *reading) entry() config.TripleTable {
	name := func(c *column) string {
		if c == nil {
			return ""
		}
		return c.Name
	}
	var e config.TripleTable
	e.Name, e.Graph, e.Filter = r.String(), name(r.graph()), r.filter.sql
	e.Subject, e.Predicate, e.Object = r.subject.Name, name(r.predicate), name(r.object)
	e.SubjectType, e.ObjectType = name(r.subjectType), name(r.objectType)
	for _, c := range r.values {
		e.Values = append(e.Values, c.Name)
	}
	if len(e.Values) == 1 {
		e.Literal, e.Values = e.Values[0], nil
	}
	return e
}
