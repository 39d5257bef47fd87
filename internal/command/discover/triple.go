package discover

import (
	"math"
	"slices"
)

// maxRest is the most unexplained columns of a table that is still taken for triples.
const maxRest = 4

// readAsTriples tries every choice of subject, predicate and object, and returns the one with the most support, or nil.
func (t *table) readAsTriples(f filter) *reading {
	ends, objects := t.candidates(f)
	var best *reading
	most := math.Inf(-1)
	for _, p := range ends {
		if !p.couldBePredicate() {
			continue
		}
		for _, s := range ends {
			if s == p || s.isRowID() || s.isKey() || s.constant() || t.isWide() && !s.isPointedAt() {
				continue
			}
			for _, o := range objects {
				if o == s || o == p || o.constant() {
					continue
				}
				r := newReading(s, p, o, f)
				if r.subjectType == p || r.objectType == p || r.subjectType == o || r.objectType == s || p.namedType() == o || p.namedType() == s {
					continue
				}
				if score := r.supportAsTriples(); score > most {
					best, most = r, score
				}
			}
		}
	}
	if best == nil {
		return nil
	}
	// Where both ends are of one kind, no clue tells them apart but their order and names. RDF's own names always do.
	reverse := newReading(best.object, best.predicate, best.subject, f)
	if best.endsAlike() && best.isBackwards() || reverse.hasRDFNames() && slices.Contains(ends, best.object) {
		return reverse
	}
	return best
}

func (r *reading) isBackwards() bool {
	forwards := nameWeight(subjectWords, r.subject) + nameWeight(objectWords, r.object) + weight(0.5, r.subject.position < r.object.position)
	return forwards < nameWeight(subjectWords, r.object)+nameWeight(objectWords, r.subject)+weight(0.5, r.object.position < r.subject.position)
}

// isWide is for tables with so many columns that some three would look like triples by chance.
func (t *table) isWide() bool { return len(t.columns) > 10 }

// isPointedAt reports whether anything but its rows sets a column apart.
func (c *column) isPointedAt() bool {
	t := c.table
	return c.target != nil || t.joined(c) || t.fixed(c) || subjectWords.names(c.Name) || predicateWords.names(c.Name) ||
		slices.ContainsFunc(t.indexes, func(i index) bool { return slices.Contains(i.columns, c) })
}

func (c *column) couldBePredicate() bool {
	switch n := len(c.values); {
	case c.isRowID(), c.isKey(), c.known() && 2*n > c.filled && !predicateWords.names(c.Name), c.unique():
		return false
	case c.table.isWide(), c.family() == number && c.known() && n > min(250, c.filled/10):
		return c.isPointedAt()
	}
	return true
}

// supportAsTriples weighs the clues, each on the scale of a name's 1.4.
func (r *reading) supportAsTriples() float64 {
	s, p, o := r.subject, r.predicate, r.object
	filled := o.filled
	for _, c := range r.values {
		filled += c.filled
	}
	keys := weight(4, r.keyed(s, p) || r.keyed(s, p, o)) + weight(4, r.endsAlike()) + weight(1, s.target != nil)
	indexes := weight(2, r.indexed(s, p)) + weight(2, r.indexed(p, o)) + weight(1, r.indexed(s)) + weight(1, r.indexed(p)) + weight(1, r.indexed(o))
	data := weight(3, p.fewer(s)) + weight(1, p.fewer(o)) + weight(2, s.with(p).identifies()) + weight(2, o.variesWith(p)) +
		weight(4, r.termsChain()) + weight(2.5, r.numbersChain()) + weight(1, r.subjectType != nil)
	// A sample of a table that is sorted by predicate has one for each subject, so this only chooses among several.
	rival := slices.ContainsFunc(r.columns, func(c *column) bool { return c != s && c != p && c != o && c.isTerm() && !c.isRowID() })
	against := weight(3, rival && s.with(p).determines()) + weight(2, p.constant()) + weight(3, s.with(o).determines()) +
		weight(4, 2*filled < r.rows) + weight(2, s.filled < r.rows) + weight(2, s.unique()) + weight(6, s.numbersRows()) + weight(2.5, s.hasHubs(o)) + weight(2, o.unique() && isID(o.Name)) + weight(4, p.extends(s) || p.extends(o))
	workload := weight(3, r.joined(s)) + weight(3, r.selfJoined(s)) + weight(5, r.fixed(p)) + weight(2, r.joined(o) || r.use.Fixed[o.Name] > 0)
	names := nameWeight(subjectWords, s) + nameWeight(predicateWords, p) + nameWeight(objectWords, o) + weight(0.7, slices.Contains(words(p.Name), "name")) -
		weight(0.7, kindWords.names(s.Name)) - weight(0.7, kindWords.names(o.Name))
	for _, c := range r.rest() {
		against += weight(1, c.target != nil || isID(c.Name))
	}
	order := weight(0.02, s.position < o.position) + weight(0.02, p.position < o.position) + weight(0.01, s.position < p.position) + 0.1*float64(o.filled)/float64(r.rows+1)
	return keys + indexes + data + workload + names + order - against
}

// numbersRows reports whether a column has a value for each row. A subject too may not repeat in a thin sample.
func (c *column) numbersRows() bool {
	return c.unique() && (c.table.complete || c.target == nil && !isID(c.Name) && !subjectWords.names(c.Name))
}

// extends recognises a third column of an end, as userset_relation is for userset_id where there is a plain relation too.
func (c *column) extends(end *column) bool {
	names, prefix := words(c.Name), words(end.Name)
	return len(names) > 1 && len(prefix) > 1 && names[0] == prefix[0] &&
		slices.ContainsFunc(c.table.columns, func(other *column) bool { return slices.Equal(words(other.Name), names[len(names)-1:]) })
}

// someOverlap is more than chance. It is low because most objects may be literals, and a sample has few of the subjects.
const someOverlap = 0.03

// termsChain is an overlap that first and last names do not have: a large one, or one that depends on the predicate.
func (r *reading) termsChain() bool {
	return r.subject.known() && !r.subject.dense() && (r.overlap() > muchOverlap || r.overlap() > someOverlap && r.object.variesWith(r.predicate))
}

// numbersChain is the overlap of numbers. Any two columns of them overlap, so the rest of the table must fit too.
func (r *reading) numbersChain() bool {
	s, p, o := r.subject, r.predicate, r.object
	return s.dense() && r.overlap() > someOverlap && p.fewer(s) && p.fewer(o) && !r.keyed(s, o) && len(r.rest()) == 0 && !r.isWide()
}

// signs are what speaks for an attribute table.
type signs struct {
	// single is set if no subject has two predicates.
	single bool
	// searched is set if indexes find rows by subject and predicate, and byKey if they or the data suggest that queries do.
	searched, byKey bool
	// mixed is set if the kind of value depends on the predicate.
	mixed bool
	// named is set if the names alone would do.
	namedKey, namedValue, named bool
}

func (r *reading) signs() (is signs) {
	s, p, o := r.subject, r.predicate, r.object
	is.single = s.with(p).determines() || s.numbersRows()
	is.searched = r.indexed(s, p) || r.indexed(p) && (r.indexed(s) || s.target != nil)
	is.byKey = !is.single && (is.searched || r.indexed(p, o) || s.with(p).identifies())
	// A number for each product is a price or a quantity.
	is.mixed = len(r.values) > 0 && o.filled > 0 || o.variesWith(p) && (p.family() == text || o.family() == text || o.Type == "jsonb")
	is.namedValue = objectWords.names(o.Name)
	is.namedKey = p.isNamed(predicateWords) || slices.Contains(words(p.Name), "name") && (valueWords.names(o.Name) || is.mixed)
	namedTable := predicateWords.names(r.Name) || storeWords.occursIn(r.Name)
	is.named = is.namedKey && is.namedValue && (subjectWords.names(s.Name) || isID(s.Name)) ||
		namedTable && (is.namedKey || is.namedValue || len(r.values) > 0)
	return is
}

// excused is how many unexplained columns an attribute table may have. The more there are, the more it takes.
func (is signs) excused() int {
	switch {
	case is.namedKey && (is.namedValue || is.mixed) && is.searched:
		return math.MaxInt
	case is.namedKey && (is.namedValue || is.mixed):
		return maxRest
	case is.namedKey, is.namedValue:
		return 1
	}
	return 0
}

func (r *reading) judgeTriples() {
	s, p, o, rest, is := r.subject, r.predicate, r.object, len(r.rest()), r.signs()
	r.chain = r.endsAlike() || r.termsChain() && p.fewer(s) || r.numbersChain()
	attribute := is.byKey && (is.mixed && s.with(p).identifies() || r.indexed(p, o) || is.namedKey || is.namedValue && p.family() == text)
	switch {
	case r.selfJoined(s) && (r.fixed(p) && !p.isNamed(tagWords) || r.chain && r.joined(o)):
		r.decide(mapped, selfJoinReason)
	case rest > max(maxRest, is.excused()) && !r.hasRDFNames():
	case r.isHistory():
		if r.chain || attribute || is.named || is.byKey && is.mixed || historyWords.occursIn(r.Name) || is.namedValue && subjectWords.names(s.Name) {
			r.decide(nearMiss, historyReason)
		}
	case r.chain && (rest == 0 || rest == 1 && s.target != nil || is.named || is.searched):
		r.decide(mapped, "its objects are subjects too")
	case attribute && rest <= is.excused():
		r.decide(mapped, "it holds a value for each subject and key")
	case r.hasRDFNames() && (!is.single || p.constant() || !r.complete), is.named && !is.single && rest <= 2:
		r.decide(mapped, namesReason)
	case is.single && is.named:
		r.decide(nearMiss, "each "+s.Name+" has only one "+p.Name+", so there is nothing to join")
	case r.chain, attribute:
		r.decide(nearMiss, restReason)
	case is.byKey && rest <= 1 && (r.keyed(s, p) || is.mixed):
		r.decide(nearMiss, "nothing suggests that "+p.Name+" names an attribute, or that the table is joined to itself")
	}
}
