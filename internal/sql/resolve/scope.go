package resolve

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// row is a list of columns under the names by which a part of a query sees them.
type row struct {
	columns []named
	// open holds the items that may have other columns.
	open []*Item
}

type named struct {
	name string
	*Column
}

// names is what some items of a FROM clause add to a scope.
type names struct {
	row            // what * and unqualified names see
	tables []table // what qualified names see
}

type table struct {
	schema, alias string
	row
	// item is nil for the alias of a join.
	item *Item
}

func (n names) beside(m names) names {
	return names{row{slices.Concat(n.columns, m.columns), slices.Concat(n.open, m.open)}, slices.Concat(n.tables, m.tables)}
}

// definition is a CTE as the resolver knows it.
type definition struct {
	*CTE
	node   *pg.CommonTableExpr
	scope  *scope
	active bool // it is being resolved
}

// scope holds the names that one level of a query adds to those around it.
type scope struct {
	outer *scope
	from  names
	with  []*definition
}

func (s *scope) inner(from names) *scope { return &scope{outer: s, from: from} }

func (s *scope) cte(name *pg.RangeVar) *definition {
	for ; s != nil && name.GetSchemaname() == ""; s = s.outer {
		for _, d := range s.with {
			if d.Name == name.GetRelname() {
				return d
			}
		}
	}
	return nil
}

const (
	doubtName   = "it names a whole row, a system column, or a column that is unknown or ambiguous"
	doubtSyntax = "it has syntax that steering does not know"
	doubtPlace  = "its clauses could not be told apart"
)

// table finds the columns that a qualifier, such as t or public.t, stands for.
func (r *resolver) table(qualifier []string, location int32, s *scope) (row, bool) {
	n := len(qualifier)
	for ; s != nil; s = s.outer {
		for _, t := range s.from.tables {
			if t.alias == qualifier[n-1] && (n == 1 || t.schema == qualifier[n-2]) {
				if first := r.index(int(location)); t.item != nil && r.tokens != nil {
					t.item.Qualifiers = append(t.item.Qualifiers, r.span(first, first+2*n-1))
				}
				return t.row, true
			}
		}
	}
	r.doubt(doubtName)
	return row{}, false
}

// find returns nil if the name is not among the known columns.
func (r *resolver) find(in row, name string) *Column {
	var found *Column
	for _, c := range in.columns {
		if c.name == name && found != nil {
			r.doubt(doubtName)
		} else if c.name == name {
			found = c.Column
		}
	}
	return found
}

// assume takes a name that is not known to be a column of the first open item.
func (r *resolver) assume(in row, name string) *Column {
	if in.open == nil || name == "" {
		return nil
	}
	it := in.open[0]
	// After the alias of a function, a name can also call another function on its value, as f.to_json does.
	if len(in.open) > 1 || it.Kind == Function && name != "ordinality" {
		r.doubt(doubtName)
	}
	if i := slices.IndexFunc(it.Columns, func(c *Column) bool { return c.Index < 0 && c.Name == name }); i >= 0 {
		return it.Columns[i]
	}
	it.Columns = append(it.Columns, &Column{Name: name, Item: it, Index: -1})
	return it.Columns[len(it.Columns)-1]
}

func (r *resolver) lookUp(path []string, location int32, s *scope) *Column {
	last := len(path) - 1
	if last > 0 {
		in, _ := r.table(path[:last], location, s)
		if c := r.find(in, path[last]); c != nil {
			return c
		}
		return r.assume(in, path[last])
	}
	for ; s != nil; s = s.outer {
		if c := r.find(s.from.row, path[0]); c != nil {
			return c
		}
		if s.from.open != nil {
			r.doubt(doubtName) // it could also be a column of an outer query
			return r.assume(s.from.row, path[0])
		}
	}
	return nil
}

func (r *resolver) column(ref *pg.ColumnRef, s *scope) *Expr {
	path := namesOf(ref.GetFields())
	name := path[len(path)-1]
	c := r.lookUp(path, ref.GetLocation(), s)
	if slices.Contains(systemColumns, name) {
		r.doubt(doubtName)
	}
	if c == nil {
		r.doubt(doubtName)
		r.saw(ref.GetLocation())
		return &Expr{Text: strings.Join(path, ".")}
	}
	e := use(c)
	e.Name, e.Text, e.Span = name, strings.Join(path, "."), r.dottedName(ref.GetLocation(), name)
	e.Outer = s == nil || !s.from.has(c)
	return e
}

// systemColumns are those of every table, which hide any of an outer query.
var systemColumns = []string{"tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"}

func (n names) has(c *Column) bool {
	in := func(r row) bool {
		return slices.Contains(r.open, c.Item) || slices.ContainsFunc(r.columns, func(other named) bool { return other.Column == c })
	}
	return slices.ContainsFunc(n.tables, func(t table) bool { return t.item == c.Item || t.item == nil && in(t.row) }) || in(n.row)
}

func use(c *Column) *Expr {
	c.Used = true
	return c.Ref()
}
