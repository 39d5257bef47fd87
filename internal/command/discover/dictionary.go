package discover

import (
	"context"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// dictionary gives the terms behind ids.
type dictionary struct{ id, term *column }

// findDictionaries takes those that the tables refer to, or else those that hold their ids.
func (f *finder) findDictionaries(ctx context.Context, tables []*reading) ([]dictionary, error) {
	var found []dictionary
	var loose []*column // those that refer to nothing
	for _, r := range tables[:min(len(tables), comparedTables)] {
		for _, c := range []*column{r.predicate, r.subject, r.object} {
			switch {
			case c == nil || c.family() != number && c.family() != uuid:
			case c.target == nil:
				loose = append(loose, c)
			case !slices.ContainsFunc(found, func(d dictionary) bool { return d.id.table == c.target.table }) &&
				!slices.ContainsFunc(tables, func(r *reading) bool { return r.table == c.target.table }):
				d, err := f.referredDictionary(ctx, c, c == r.predicate || c.isNamed(tagWords))
				if err != nil {
					return nil, err
				}
				if d.term != nil {
					found = append(found, d)
				}
			}
		}
	}
	// The value of an attribute is a number in its own right, so only a graph's ids are looked for.
	if len(found) == 0 && len(loose) > 0 && slices.ContainsFunc(tables, func(r *reading) bool { return r.chain || r.hasRDFNames() || r.predicate == nil }) {
		var err error
		if found, err = f.dictionariesByData(ctx, tables, loose); err != nil {
			return nil, err
		}
	}
	return found[:min(len(found), cq.MaxDictionaries)], nil
}

// referredDictionary leaves a table of entities alone, unless it is little more than their names and is searched by them.
func (f *finder) referredDictionary(ctx context.Context, c *column, ofKeys bool) (dictionary, error) {
	d, err := f.withTerm(ctx, c.target)
	if d.term == nil || err != nil || !d.id.isKey() {
		return dictionary{}, err
	}
	if searched := d.isNarrow() && d.term.leadsIndex(); !ofKeys && !searched && !dictionaryWords.names(d.id.table.Name) {
		return dictionary{}, nil
	}
	if share, err := f.found(ctx, c, d.id); !f.mayRead(d) || !c.declared && c.known() && share < 0.9 {
		return dictionary{}, err
	}
	return d, nil
}

func (f *finder) mayRead(d dictionary) bool {
	grants := missingGrants(d.id, d.term)
	if grants != "" {
		f.note("%s may be a dictionary, but the role may not read it: %s", d.id.table, grants)
	}
	return grants == ""
}

// withTerm picks the column of text that best tells the rows apart. The term is nil if there is none.
func (f *finder) withTerm(ctx context.Context, id *column) (dictionary, error) {
	d, t, most := dictionary{id: id}, id.table, 0.0
	if err := f.sample(ctx, t); err != nil {
		return d, err
	}
	for _, c := range t.columns {
		if c == id || c.family() != text || proseWords.names(c.Name) || c.known() && 3*len(c.values) < t.rows {
			continue
		}
		score := 1 + weight(2*float64(len(c.values))/float64(t.rows+1), c.known()) + weight(1, c.leadsIndex()) + weight(3, t.fixed(c)) - weight(2, c.Type == "bytea" || isHash(c))
		if score += max(nameWeight(termWords, c), weight(1, termWords.occursIn(c.Name))); score > most {
			d.term, most = c, score
		}
	}
	return d, nil
}

func isHash(c *column) bool {
	return vocabulary{"hash", "md", "sha", "digest", "checksum"}.occursIn(c.Name)
}

// isNarrow reports whether no other column tells much of its own.
func (d dictionary) isNarrow() bool {
	return !slices.ContainsFunc(d.id.table.columns, func(c *column) bool {
		return c != d.id && c != d.term && !c.isTime() && !c.isKey() && !c.sparse() && !c.isType() && c.family() != flag
	})
}

// dictionariesByData prefers the graph's own schema, because small integers are found in any table.
func (f *finder) dictionariesByData(ctx context.Context, tables []*reading, columns []*column) ([]dictionary, error) {
	var ids []string
	for _, c := range columns {
		if c.family() == columns[0].family() {
			ids = append(ids, spread(c.values)...)
		}
	}
	slices.Sort(ids)
	ids = spread(slices.Compact(ids))
	for _, near := range []bool{true, false} {
		var partial, complete []dictionary
		for _, t := range f.tables {
			if t.Schema == tables[0].Schema != near || t.isWide() && !dictionaryWords.names(t.Name) || slices.ContainsFunc(tables, func(r *reading) bool { return r.table == t }) {
				continue
			}
			if !near && columns[0].dense() && (!dictionaryWords.names(t.Name) || slices.ContainsFunc(f.readings, func(r *reading) bool { return r.verdict == mapped && r.Schema == t.Schema })) {
				continue
			}
			d, share, err := f.tryDictionary(ctx, t, columns[0], ids)
			switch named := dictionaryWords.names(t.Name); {
			case err != nil:
				return nil, err
			case d.term == nil:
			case share > 0 && (named || !columns[0].dense()), named && t.complete && t.rows == 0 && d.id.Type == columns[0].Type:
				partial = append(partial, d)
			case share > 0.9 && d.isNarrow():
				complete = append(complete, d)
			}
		}
		switch {
		case len(partial) > 0 && near:
			return partial, nil
		case len(partial)+len(complete) > 0:
			return append(partial, complete...)[:1], nil
		}
	}
	return nil, nil
}

// tryDictionary returns the key of a table that has the most of the ids, and their share.
func (f *finder) tryDictionary(ctx context.Context, t *table, like *column, ids []string) (best dictionary, share float64, err error) {
	named := dictionaryWords.names(t.Name)
	for _, c := range t.columns {
		if identifies := c.isKey() || named && (isID(c.Name) || isHash(c)); !identifies || c.family() != like.family() {
			continue
		}
		terms, err := f.lookUp(ctx, c, c, ids)
		if err != nil {
			return best, 0, err
		}
		if found := float64(len(terms)) / float64(max(1, len(ids))); found > share || named && best.id == nil {
			best.id, share = c, found
		}
	}
	if best.id == nil || !named && like.dense() && share <= 0.9 {
		return dictionary{}, 0, nil
	}
	if best, err = f.withTerm(ctx, best.id); best.term == nil || best.id.repeats() || !f.mayRead(best) {
		return dictionary{}, 0, err
	}
	return best, share, err
}
