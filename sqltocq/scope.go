package sqltocq

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

var (
	nullKinds    = cq.KindsWith(cq.KindNull)
	literalKinds = cq.KindsWith(cq.KindLiteral)
)

// form is how a column shows the resource in its slot.
type form uint8

const (
	hidden    form = iota // it does not
	plain                 // as it is
	asLiteral             // as the text of a cq.Literal
	asName                // as its term in a dictionary
)

// encoding turns a column's values into resources.
type encoding struct {
	form       form
	class      typeClass
	dictionary int
	unique     bool // no two resources share a name
}

func (e encoding) resource(text string) cq.Resource {
	switch e.form {
	case asLiteral:
		return cq.Literal(text)
	case asName:
		return cq.Name(e.dictionary, text)
	default:
		return cq.Resource(text)
	}
}

// operand is what an expression stands for. The zero operand is one that the
// summary knows nothing about.
type operand struct {
	constant *value

	// slot is set if the value, or at least whether it is NULL, follows from a resource.
	slot slot
	encoding
	// null holds the kinds of resource for which the value is NULL.
	null cq.KindSet
	// owner is the block whose rows have the value; outer joins may add NULLs.
	owner *block
	// caveat, if set, makes any condition on the value approximate.
	caveat string
	// termMayBeNull is set for a dictionary term that can be NULL although its row exists.
	termMayBeNull bool

	// atom and column are set for a column of a mapped table.
	atom   *atom
	column *Column
	// unmapped is set for a column of a relation that is left out.
	unmapped bool
}

// showsResource reports whether comparing the value compares the resource.
func (o operand) showsResource() bool { return o.slot != 0 && o.form != hidden }

type namedOperand struct {
	name string
	operand
}

// rowType lists the columns of a FROM item or a query.
type rowType struct {
	columns []namedOperand
	// open is set if there may be other columns, so that positions are unknown too.
	open bool
}

func (r rowType) find(name string) (operand, bool) {
	for _, c := range r.columns {
		if c.name == name {
			return c.operand, true
		}
	}
	return operand{unmapped: r.open}, false
}

// renamed applies a list of column aliases.
func (r rowType) renamed(names []string) rowType {
	switch {
	case len(names) == 0:
		return r
	case r.open:
		r.columns = make([]namedOperand, len(names))
	default:
		r.columns = slices.Clone(r.columns)
	}
	for i := range min(len(names), len(r.columns)) {
		r.columns[i].name = names[i]
	}
	return r
}

// fromItem is a table, a subquery or a join, as the rest of a query sees it.
type fromItem struct {
	rowType            // what * and unqualified names see
	tables  []rangeRow // what qualified names see
}

type rangeRow struct {
	schema, name string
	rowType
}

func (f fromItem) beside(g fromItem) fromItem {
	return fromItem{
		rowType{slices.Concat(f.columns, g.columns), f.open || g.open},
		slices.Concat(f.tables, g.tables),
	}
}

// commonTable is a CTE. It is translated afresh at each use.
type commonTable struct {
	*pg.CommonTableExpr
	scope  *scope
	active bool // it is being translated
}

// scope holds the names that one level of a query adds to those around it.
type scope struct {
	outer *scope
	from  fromItem
	with  []*commonTable
	// inView is set inside a view, whose locations are not the statement's.
	inView bool
}

func (s *scope) inner(from fromItem) *scope { return &scope{outer: s, from: from, inView: s.inView} }

// withClause returns the scope in which the CTEs are visible.
func (s *scope) withClause(with *pg.WithClause) *scope {
	all := s
	if with.GetRecursive() {
		all = s.inner(fromItem{})
	}
	for _, n := range with.GetCtes() {
		cte := &commonTable{CommonTableExpr: n.GetCommonTableExpr(), scope: all}
		if !with.GetRecursive() {
			all = all.inner(fromItem{})
		}
		all.with = append(all.with, cte)
	}
	return all
}

func (s *scope) commonTable(name *pg.RangeVar) *commonTable {
	for ; s != nil && name.GetSchemaname() == ""; s = s.outer {
		for _, cte := range s.with {
			if cte.GetCtename() == name.GetRelname() {
				return cte
			}
		}
	}
	return nil
}

// table finds the FROM item that a qualifier, such as t or public.t, names.
func (s *scope) table(qualifier []string) rowType {
	n := len(qualifier)
	for ; s != nil; s = s.outer {
		for _, t := range s.from.tables {
			if t.name == qualifier[n-1] && (n == 1 || t.schema == qualifier[n-2]) {
				return t.rowType
			}
		}
	}
	return rowType{open: true}
}

func (s *scope) column(ref *pg.ColumnRef) operand {
	names := pgparse.Names(ref.GetFields())
	last := len(names) - 1
	if last > 0 {
		o, _ := s.table(names[:last]).find(names[last])
		return o
	}
	for ; s != nil; s = s.outer {
		if o, found := s.from.find(names[0]); found || s.from.open {
			return o
		}
	}
	return operand{}
}

// operand returns what an expression stands for.
func (s *scope) operand(n *pg.Node) operand {
	if ref := n.GetColumnRef(); ref != nil {
		return s.column(ref)
	}
	if v, ok := constantOf(n); ok {
		return operand{constant: &v}
	}
	if cast := n.GetTypeCast(); cast != nil {
		o, to := s.operand(cast.GetArg()), cast.GetTypeName()
		class := classOf(pgparse.BuiltinName(to.GetNames()))
		// Integers and uuids print as their resources, and a numeric holds any integer.
		kept := o.class == class && class != classOther || o.class == classInteger && class == classNumeric ||
			class == classText && (o.class == classInteger || o.class == classUUID)
		if kept && o.showsResource() && len(to.GetTypmods())+len(to.GetArrayBounds()) == 0 {
			o.class = class
			return o
		}
	}
	return operand{}
}
