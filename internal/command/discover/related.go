package discover

import (
	"context"
	"slices"
)

// This file maps the tables that mean something only beside others.

// manyTables is how many narrow tables with the same columns are taken for a layout, and for a wildcard.
const manyTables = 3

// isNarrow reports whether a pair or a class explains all of the table.
func (r *reading) isNarrow() bool { return r.predicate == nil && len(r.rest()) == 0 && !r.isHistory() }

// on carries a reading over to another table. It returns nil if that lacks a column.
func (r *reading) on(t *table) *reading {
	copied := &reading{table: t, chain: r.chain, filter: r.filter}
	fits := true
	same := func(c *column) *column {
		if c == nil {
			return nil
		}
		fits = fits && t.column(c.Name) != nil
		return t.column(c.Name)
	}
	copied.subject, copied.predicate, copied.object = same(r.subject), same(r.predicate), same(r.object)
	copied.subjectType, copied.objectType, copied.filter.column = same(r.subjectType), same(r.objectType), same(r.filter.column)
	for _, c := range r.values {
		copied.values = append(copied.values, same(c))
	}
	if !fits {
		return nil
	}
	return copied
}

// findLayouts reads alike the tables that inherit from one parent, and those with a table for each predicate.
func (f *finder) findLayouts(ctx context.Context) error {
	for _, r := range slices.Clone(f.readings) {
		if r.verdict != mapped && r.isNarrow() && r.object != nil {
			if err := f.tryLayout(ctx, r); err != nil {
				return err
			}
		}
	}
	done := map[*table]bool{}
	for _, r := range slices.Clone(f.readings) {
		if r.verdict != mapped || done[r.table] {
			continue
		}
		done[r.table] = true
		for _, t := range f.tables {
			old, twin := f.readingOf(t), slices.Contains(r.twins, t)
			sibling := t.root() == r.root() && (twin || old == nil || old.verdict != mapped)
			layout := twin && (slices.Index(t.twins, t) >= sampledTwins || r.predicate == nil && len(r.twins) >= manyTables && old != nil && old.predicate == nil)
			if copied := r.on(t); !done[t] && copied != nil && (sibling || layout && !copied.isHistory()) {
				done[t] = true
				f.adopt(copied, r.reason)
			}
		}
	}
	return nil
}

// tryLayout maps a narrow table if several others are built like it and have the same subjects.
func (f *finder) tryLayout(ctx context.Context, r *reading) error {
	alike := 0
	for _, other := range f.readings {
		if other.Schema != r.Schema || other.subject.Name != r.subject.Name || !other.isNarrow() {
			continue
		}
		if slices.Contains(rdfSubjects, r.subject.Name) {
			alike++
		} else if slices.Contains(r.twins, other.table) && !apart(r.subject, r.object) && r.subject.family() == r.object.family() {
			share, err := f.found(ctx, r.subject, other.subject)
			if err != nil {
				return err
			}
			if share > muchOverlap || !other.sampled {
				alike++
			}
		}
		if alike == manyTables {
			r.decide(mapped, "several tables are built like it, one for each predicate")
			break
		}
	}
	return nil
}

// findSharedPairs maps a table of keys and values together with the link table that gives them to subjects.
func (f *finder) findSharedPairs(ctx context.Context) error {
	for _, t := range f.tables {
		i := slices.IndexFunc(t.columns, func(c *column) bool { return c.isKey() && c.isTerm() })
		if old := f.readingOf(t); i < 0 || len(t.columns) < 3 || t.isWide() || old != nil && old.verdict == mapped {
			continue
		}
		if err := f.sample(ctx, t); err != nil {
			return err
		}
		pairs := readAsSharedPairs(t.columns[i])
		if pairs == nil {
			if f.readingOf(t) == nil {
				t.forgetSample()
			}
			continue
		}
		for _, link := range f.readings {
			if link.chain || link.object == nil || !link.isNarrow() || link.table == t || len(link.twins) >= manyTables {
				continue
			}
			for _, ends := range [][2]*column{{link.subject, link.object}, {link.object, link.subject}} {
				refers, err := f.refers(ctx, ends[1], pairs.subject)
				if err != nil {
					return err
				}
				if refers && ends[0].isTerm() {
					ends[1].target = pairs.subject
					f.adopt(newReading(ends[0], nil, ends[1], link.filter), "it gives its subjects the keys and values of "+t.String())
					f.adopt(pairs, "it holds keys and values behind a link table")
					break
				}
			}
		}
	}
	return nil
}

// refers goes by the data where nothing is declared: the key has all of the column's values, and not many more.
func (f *finder) refers(ctx context.Context, c, key *column) (bool, error) {
	if c.target != nil || c.table.Schema != key.table.Schema || !c.repeats() {
		return c.target == key, nil
	}
	share, err := f.found(ctx, c, key)
	if err != nil || share < 0.99 {
		return false, err
	}
	share, err = f.found(ctx, key, c)
	return share > 0.5, err
}

// findVertices maps the column that sorts the vertices of an edge table into classes.
func (f *finder) findVertices(ctx context.Context) error {
	for _, r := range f.readings {
		if r.verdict != mapped || r.object == nil || !sameTarget(r.subject, r.object) || r.predicate != nil && r.predicate.target == r.subject.target {
			continue
		}
		id := r.subject.target
		if old := f.readingOf(id.table); old != nil && old.verdict == mapped || dictionaryWords.names(id.table.Name) && r.hasRDFNames() {
			continue
		}
		if err := f.sample(ctx, id.table); err != nil {
			return err
		}
		if vertices := readAsVertices(id); vertices != nil {
			f.adopt(vertices, "it gives the vertices of "+r.String()+" their classes")
		}
	}
	return nil
}
