package steer

import (
	"errors"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// column is a column of one table of the join.
type column struct {
	sqltocq.Column
	table *table
	class *class
	used  bool
}

func (c *column) String() string { return quote(c.table.alias) + "." + quote(c.Name) }

// class is a set of columns that the statement requires to be equal.
type class struct {
	members []*column
	// pins are the conditions that give one of them a value or a list of values.
	pins []*conjunct
	// names are such conditions on the term of a dictionary whose id is a member.
	names []*conjunct
}

func (c *class) merge(other *class) {
	if c != other {
		c.members = append(c.members, other.members...)
	}
	for _, member := range c.members {
		member.class, member.used = c, true
	}
}

// reference is a column as the statement names it.
type reference struct {
	*column
	pgparse.Span
}

var (
	errColumn   = errors.New("it names a whole row, a system column, or a column that is unknown or ambiguous")
	errSubquery = errors.New("it has a subquery other than a lookup in a dictionary")
)

func (t *table) column(name string) *column {
	if i := slices.IndexFunc(t.columns, func(c *column) bool { return c.Name == name }); i >= 0 {
		return t.columns[i]
	}
	return nil
}

func columnsNamed(tables []*table, name string) []*column {
	var found []*column
	for _, t := range tables {
		if c := t.column(name); c != nil {
			found = append(found, c)
		}
	}
	return found
}

// candidates returns the columns that a reference may mean.
func candidates(tables []*table, names []string) []*column {
	switch len(names) {
	case 1:
		return columnsNamed(tables, names[0])
	case 2:
		if i := slices.IndexFunc(tables, func(t *table) bool { return t.alias == names[0] }); i >= 0 {
			return columnsNamed(tables[i:i+1], names[1])
		}
	}
	return nil
}

// references resolves the columns in an expression. Each must be unambiguous
// among all the tables, so that it can move, and belong to a visible one.
// local, if not nil, is the table of the subquery that n is part of.
func (j *join) references(n *pg.Node, visible []*table, local *table) (refs []reference, err error) {
	pgparse.Walk(n, func(m *pg.Node) bool {
		if err != nil {
			return false
		}
		if q := m.GetSelectStmt(); q != nil && m != n {
			var inner []reference
			inner, err = j.lookupReferences(m, visible, local)
			refs = append(refs, inner...)
			return false
		}
		ref := m.GetColumnRef()
		if ref == nil {
			return true
		}
		names := pgparse.Names(ref.GetFields())
		if local != nil && candidates([]*table{local}, names) != nil {
			return false
		}
		found := candidates(j.tables, names)
		span := j.dottedName(int(ref.GetLocation()))
		if len(found) != 1 || !slices.Contains(visible, found[0].table) || !j.endsWithName(span, found[0].Name) {
			err = errColumn
			return false
		}
		found[0].used = true
		refs = append(refs, reference{found[0], span})
		return false
	})
	return refs, err
}

// lookupReferences is references for a subquery, which must read one dictionary.
func (j *join) lookupReferences(n *pg.Node, visible []*table, outer *table) ([]reference, error) {
	from := n.GetSelectStmt().GetFromClause()
	if outer != nil || len(from) != 1 || n.GetSelectStmt().GetWithClause() != nil {
		return nil, errSubquery
	}
	local := j.dictionaryTable(from[0].GetRangeVar())
	if local == nil || slices.ContainsFunc(j.atoms, func(t *table) bool { return t.alias == local.alias }) {
		return nil, errSubquery
	}
	return j.references(n, visible, local)
}

// readOutputs notes which columns are used after the join.
func (j *join) readOutputs(q *pg.SelectStmt) error {
	var labels []string
	for _, n := range outputsOf(q) {
		target := n.GetResTarget()
		names := pgparse.Names(target.GetVal().GetColumnRef().GetFields())
		if len(names) > 0 && names[len(names)-1] == "" {
			if err := j.readStar(names, int(target.GetLocation())); err != nil {
				return err
			}
			continue
		}
		if target != nil {
			labels = append(labels, labelOf(target))
		} else if j.readLabel(n, labels) {
			continue
		}
		refs, err := j.references(n, j.tables, nil)
		if err != nil {
			return err
		}
		for _, ref := range refs {
			ref.table.selected = true
		}
	}
	return nil
}

func labelOf(target *pg.ResTarget) string {
	names := pgparse.Names(slices.Concat(target.GetVal().GetColumnRef().GetFields(), target.GetVal().GetFuncCall().GetFuncname()))
	if target.GetName() != "" || len(names) == 0 {
		return target.GetName()
	}
	return names[len(names)-1]
}

// readLabel takes an item of ORDER BY or GROUP BY that may name an output column.
func (j *join) readLabel(n *pg.Node, labels []string) bool {
	sort := n.GetSortBy()
	if sort != nil {
		n = sort.GetNode()
	}
	names := pgparse.Names(n.GetColumnRef().GetFields())
	if len(names) != 1 || !slices.Contains(labels, names[0]) {
		return false
	}
	columns := candidates(j.tables, names) // GROUP BY looks at these first
	j.groupsByMerged = j.groupsByMerged || sort == nil && len(columns) > 1
	for _, c := range columns {
		c.used, c.table.selected = true, true
	}
	return true
}

func (j *join) readStar(names []string, location int) error {
	if len(names) == 1 {
		j.stars = append(j.stars, pgparse.Span{Start: location, End: location + 1})
	}
	err := errColumn
	for _, t := range j.tables {
		if len(names) == 1 || len(names) == 2 && t.alias == names[0] {
			t.starred, t.selected, err = true, true, nil
		}
	}
	return err
}
