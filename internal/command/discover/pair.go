package discover

import (
	"math"
	"slices"
)

// readAsPairs returns the best choice of a subject and an object, or of a lone subject, or nil.
func (t *table) readAsPairs(f filter) *reading {
	ends, objects := t.candidates(f)
	var best *reading
	most := math.Inf(-1)
	for _, s := range ends {
		// An id is an end only where statements join on it, as in a table of employees and their managers.
		if s.isRowID() && len(ends) > 1 && !t.selfJoined(s) || t.isWide() && !s.isPointedAt() {
			continue
		}
		if r := newReading(s, nil, nil, f); len(r.rest()) == 0 && (subjectWords.names(s.Name) || !slices.ContainsFunc(t.columns, func(c *column) bool { return c != s && c.isRowID() })) &&
			!slices.ContainsFunc(objects, func(o *column) bool { return o != s && !r.scopes(o) }) {
			return r
		}
		for _, o := range objects {
			r := newReading(s, nil, o, f)
			if o == s || r.subjectType == o || r.objectType == s {
				continue
			}
			if score := r.supportAsPairs(); score > most {
				best, most = r, score
			}
		}
	}
	return best
}

func (r *reading) supportAsPairs() float64 {
	s, o := r.subject, r.object
	keys := weight(4, r.endsAlike()) + weight(3, r.keyed(s, o)) + weight(1, s.target != nil) + weight(1, o.target != nil)
	indexes := weight(1, r.indexed(s)) + weight(1, r.indexed(o))
	data := weight(3, r.overlap() > muchOverlap) + weight(1, o.isType() && o.fewer(s))
	against := weight(4, s.constant()) + weight(4, o.constant()) + weight(3, o.sparse() && len(r.values) == 0) + weight(2, o.unique() && isID(o.Name))
	workload := weight(3, r.joined(s)) + weight(2, r.joined(o) || r.fixed(o)) + weight(4, r.selfJoined(s)) + weight(4, r.selfJoined(o))
	names := nameWeight(subjectWords, s) + nameWeight(objectWords, o) + nameWeight(tagWords, o) + weight(1, parallel(s, o)) - nameWeight(graphWords, o)
	return keys + indexes + data + workload + names + weight(0.02, s.position < o.position) - against
}

// muchOverlap tells the two ends of an edge from first and last names.
const muchOverlap = 0.3

func (r *reading) judgePairs() {
	s, o, rest := r.subject, r.object, len(r.rest())
	if o == nil {
		return
	}
	alike := s.family() == o.family()
	// Without "id", start and end are the bounds of a range.
	named := alike && subjectWords.names(s.Name) && objectWords.names(o.Name) && !apart(s, o) && (s.family() != number || isID(s.Name) || s.Name != "start") ||
		rdfSubjects.names(s.Name) && vocabulary{"object", "obj", "o"}.names(o.Name)
	r.chain = r.endsAlike() || r.overlap() > muchOverlap && (!s.dense() || named || parallel(s, o) || rest == 0 && r.indexed(s) && r.indexed(o) && !o.isType())
	reference := s.target != nil || isID(s.Name)
	switch {
	case r.selfJoined(s) && r.selfJoined(o), (r.selfJoined(s) || r.selfJoined(o)) && !s.isKey() && (rest == 0 || r.joined(o) || r.fixed(o)):
		r.decide(mapped, selfJoinReason)
	case rest > 3, s.isKey() && !named:
	case r.chain && r.isHistory():
		r.decide(nearMiss, historyReason)
	case r.chain && rest <= 1:
		r.decide(mapped, "both of its ends are the same kind of thing")
	case r.chain && r.indexed(s) && r.indexed(o):
		r.decide(nearMiss, restReason)
	case rest <= 1 && reference && !s.unique() && o.isNamed(tagWords) && !historyWords.occursIn(r.Name):
		r.decide(mapped, "it holds tags")
	case rest > 1, r.isHistory():
	case named && rest == 0:
		r.decide(mapped, namesReason)
	case rest == 0 && reference && s.repeats() && o.family() == text && o.target == nil && o.fewer(s) && r.indexed(o) && r.keyed(s, o):
		r.decide(mapped, "it holds tags")
	case s.target != nil && o.target != nil:
		r.decide(nearMiss, "it links two tables, and nothing suggests that it is joined to itself")
	case rest == 0 && alike && r.overlap() > muchOverlap && s.repeats() && o.repeats():
		r.decide(nearMiss, "its two columns share numbers, which may be chance")
	}
}

// readAsSharedPairs takes a table for keys and values that a link table gives to its subjects.
func readAsSharedPairs(id *column) *reading {
	t := id.table
	ends, objects := t.candidates(filter{})
	var best *reading
	most := 2.5 // two names, or an index, or a name and the data
	for _, p := range ends {
		for _, o := range objects {
			if p == id || o == id || o == p || !p.couldBePredicate() || o.constant() {
				continue
			}
			r := newReading(id, p, o, filter{})
			composite := slices.ContainsFunc(t.indexes, func(i index) bool { return startsWith(i.columns, []*column{p, o}) })
			score := weight(3, composite) + weight(1.3, p.leadsIndex() && o.leadsIndex()) + weight(1.3, o.variesWith(p)) +
				nameWeight(predicateWords, p) + weight(1.2, p.Name == "name") + nameWeight(objectWords, o) + weight(0.05, p.position < o.position)
			if score > most && len(r.rest()) <= 1 {
				best, most = r, score
			}
		}
	}
	return best
}

// readAsVertices takes the table that both ends of an edge refer to for the classes of the vertices.
func readAsVertices(id *column) *reading {
	var best *reading
	most := 1.0
	for _, c := range id.table.columns {
		if c == id || !c.isType() || c.constant() {
			continue
		}
		if score := weight(0.5, c.leadsIndex()) + weight(3, id.table.fixed(c)) + nameWeight(kindWords, c); score > most {
			best, most = &reading{table: id.table, subject: id, object: c, classes: true}, score
		}
	}
	return best
}
