package load

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

// Dataset is parsed RDF. It is held in memory, with each term and statement once, so that
// a bad line is found before the database is touched. It can be loaded many times.
type Dataset struct {
	// Duplicates counts the statements that repeated an earlier one, and were dropped.
	Duplicates int

	terms dictionary
	quads []quad // sorted
	named bool   // whether some statement names a graph

	pending []quad // not yet among quads
	last    quad
}

// quad holds term ids, at the positions below.
type quad [4]uint32

const (
	subject = iota
	predicate
	object
	graph
)

func compareQuads(a, b quad) int {
	if a[subject] != b[subject] {
		return cmp.Compare(a[subject], b[subject])
	}
	return slices.Compare(a[1:], b[1:])
}

// Len counts the distinct statements.
func (d *Dataset) Len() int { return len(d.quads) }

// Respelled counts the terms that gave way to an equal one with another spelling.
func (d *Dataset) Respelled() int { return len(d.terms.variants) }

// ID returns the number that stands for a term, in N-Triples spelling, in encoded tables.
func (d *Dataset) ID(term string) (int64, bool) {
	id, ok := d.terms.find(term)
	return int64(id), ok
}

// minPending is the least number of statements that are worth sorting together.
const minPending = 1 << 16

func (d *Dataset) add(s *rdf.Statement) error {
	for i, term := range [...][]byte{s.Subject, s.Predicate, s.Object, s.Graph} {
		// Files tend to repeat the previous line's terms, which spares a lookup.
		if d.terms.spellings[d.last[i]] != string(term) {
			d.last[i] = d.terms.intern(term)
		}
	}
	if uint64(len(d.terms.spellings)) > math.MaxUint32-4 {
		return errors.New("there are more than 4 billion distinct terms; load them with COPY")
	}
	d.named = d.named || s.Graph != nil
	if d.pending = append(d.pending, d.last); len(d.pending) >= max(minPending, len(d.quads)/2) {
		d.merge()
	}
	return nil
}

// merge moves the pending statements to the sorted ones, and drops repeats.
func (d *Dataset) merge() {
	slices.SortFunc(d.pending, compareQuads)
	old, fresh := len(d.quads), len(d.pending)
	all := append(d.quads, d.pending...) //nolint:gocritic // it becomes d.quads below
	for fresh > 0 {
		if last := old + fresh - 1; old > 0 && compareQuads(all[old-1], d.pending[fresh-1]) > 0 {
			all[last], old = all[old-1], old-1
		} else {
			all[last], fresh = d.pending[fresh-1], fresh-1
		}
	}
	d.quads, d.pending = slices.Compact(all), d.pending[:0]
	d.Duplicates += len(all) - len(d.quads)
}
