package sqltocq

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
)

// role is what the user of a query asks of it.
type role struct {
	outermost bool // its LIMIT and its count(*) are the template's
	asSet     bool // repeated rows make no difference, as under IN
	anyRow    bool // only whether it has a row matters, as under EXISTS
}

// queryResult describes a query's rows.
type queryResult struct {
	rowType
	aggregates bool
	counts     bool // its one value is the size of its join
}

// These notes are about what happens to the rows after the join.
const (
	groupNote     = "GROUP BY or HAVING was left out"
	aggregateNote = "an aggregate was left out"
	distinctNote  = "DISTINCT was left out"
)

// query adds the join of q to b.
func (t *translation) query(q *pg.SelectStmt, s *scope, b *block, r role) queryResult {
	s = s.withClause(q.GetWithClause())
	if !r.outermost && limits(q, r) {
		b.note("LIMIT or OFFSET in a subquery was left out")
	}
	if q.GetLimitOption() == pg.LimitOption_LIMIT_OPTION_WITH_TIES || len(q.GetLockingClause()) > 0 {
		t.incomparable = true
	}
	switch {
	case q.GetLarg() != nil:
		return queryResult{rowType: t.setOperation(q, s, b, r)}
	case len(q.GetValuesLists()) > 0:
		b.note("a VALUES list was left out")
		return queryResult{rowType: rowType{open: true}}
	}

	var from fromItem
	for _, item := range q.GetFromClause() {
		from = from.beside(t.fromItem(item, s, from, b, len(q.GetFromClause()) == 1))
	}
	s = s.inner(from)
	t.conditions(q.GetWhereClause(), s, b)

	result := queryResult{rowType: outputs(q, s)}
	calls := scanCalls(q)
	result.aggregates = calls.aggregate
	t.incomparable = t.incomparable || calls.unknown && !r.asSet
	if calls.unknown && !r.outermost {
		b.note("an unfamiliar function in a subquery was taken to keep each row once")
	}
	isGroupingSet := func(n *pg.Node) bool { return n.GetGroupingSet() != nil } // it can make a row from none
	switch {
	case len(q.GetGroupClause()) > 0 && r.asSet && q.GetHavingClause() == nil && !calls.aggregate &&
		!slices.ContainsFunc(q.GetGroupClause(), isGroupingSet):
	case len(q.GetGroupClause()) > 0 || q.GetHavingClause() != nil:
		b.note(groupNote)
	case calls.aggregate && r.outermost && countsRows(q, s, b):
		result.counts = true
	case calls.aggregate:
		b.note(aggregateNote)
	case len(q.GetDistinctClause()) > 0 && !r.anyRow && (!r.asSet || q.GetDistinctClause()[0].GetNode() != nil):
		b.note(distinctNote)
	}
	if calls.setReturning {
		b.note("a set-returning function was left out")
	}
	return result
}

// limits reports whether the LIMIT or OFFSET of a subquery can make a difference.
func limits(q *pg.SelectStmt, r role) bool {
	if offset := q.GetLimitOffset(); offset != nil {
		if v, ok := constantOf(offset); !ok || v.text != "0" {
			return true
		}
	}
	if q.GetLimitCount() == nil {
		return false
	}
	v, ok := constantOf(q.GetLimitCount())
	return !ok || !v.null && (!r.anyRow || v.param != 0 || v.text == "0")
}

// outputs returns the columns of the select list.
func outputs(q *pg.SelectStmt, s *scope) rowType {
	var row rowType
	for _, n := range q.GetTargetList() {
		target := n.GetResTarget()
		fields := target.GetVal().GetColumnRef().GetFields()
		if last := len(fields) - 1; last >= 0 && fields[last].GetAStar() != nil {
			all := s.from.rowType
			if last > 0 {
				all = s.table(pgparse.Names(fields[:last]))
			}
			row = rowType{append(row.columns, all.columns...), row.open || all.open}
			continue
		}
		name := target.GetName()
		if name == "" {
			name = defaultName(target.GetVal())
		}
		// An expression can expand to many columns, or take a name that is not worked out here.
		row.open = row.open || target.GetVal().GetAIndirection() != nil
		row.columns = append(row.columns, namedOperand{name, s.operand(target.GetVal())})
	}
	return row
}

func defaultName(n *pg.Node) string {
	if cast := n.GetTypeCast(); cast != nil {
		return defaultName(cast.GetArg())
	}
	if names := pgparse.Names(slices.Concat(n.GetColumnRef().GetFields(), n.GetFuncCall().GetFuncname())); len(names) > 0 {
		return names[len(names)-1]
	}
	return "?column?"
}

// countsRows reports whether the select list is count(*), or something equal to it.
func countsRows(q *pg.SelectStmt, s *scope, b *block) bool {
	if len(q.GetTargetList()) != 1 {
		return false
	}
	n := q.GetTargetList()[0].GetResTarget().GetVal()
	if cast := n.GetTypeCast(); classOf(pgparse.BuiltinName(cast.GetTypeName().GetNames())) == classInteger {
		n = cast.GetArg()
	}
	call := n.GetFuncCall()
	if pgparse.BuiltinName(call.GetFuncname()) != "count" || call.GetAggDistinct() || call.GetAggFilter() != nil {
		return false
	}
	if len(call.GetArgs()) != 1 {
		return call.GetAggStar()
	}
	arg := s.operand(call.GetArgs()[0])
	return arg.constant != nil && !arg.constant.null && arg.constant.param == 0 ||
		arg.slot != 0 && arg.null == 0 && b.sees(arg.owner)
}

// calls says which sorts of function a select list uses.
type calls struct{ aggregate, setReturning, unknown bool }

func scanCalls(q *pg.SelectStmt) calls {
	var found calls
	for _, target := range slices.Concat(q.GetTargetList(), q.GetSortClause()) {
		if target.GetResTarget().GetVal().GetColumnRef() != nil {
			continue
		}
		pgparse.Walk(target, func(n *pg.Node) bool {
			call := n.GetFuncCall()
			switch kind := pgparse.KindOf(call); {
			case n.GetJsonArrayAgg() != nil, n.GetJsonObjectAgg() != nil:
				found.aggregate = true
			case call == nil, call.GetOver() != nil:
			case kind == pgparse.Aggregate, kind == pgparse.OrderedAggregate:
				found.aggregate = true
			case kind == pgparse.SetReturning:
				found.setReturning = true
			case kind == pgparse.UnknownFunction:
				found.unknown = true
			}
			// An aggregate in a subquery without FROM can only be over this query's rows.
			return n.GetSubLink().GetSubselect().GetSelectStmt().GetFromClause() == nil
		})
	}
	return found
}

// isOneRow reports whether q aggregates all its rows into one.
func isOneRow(q *pg.SelectStmt) bool { return len(q.GetGroupClause()) == 0 && scanCalls(q).aggregate }

func (t *translation) setOperation(q *pg.SelectStmt, s *scope, b *block, r role) rowType {
	if q.GetOp() != pg.SetOperation_SETOP_UNION {
		refuse("INTERSECT and EXCEPT are not estimated")
	}
	var (
		arms []*block
		rows []rowType
		add  func(*pg.SelectStmt)
	)
	add = func(part *pg.SelectStmt) {
		if part == q || part.GetOp() == pg.SetOperation_SETOP_UNION && part.GetWithClause() == nil && !limits(part, role{}) {
			if !part.GetAll() && !r.asSet {
				b.note("the duplicates that UNION removes were counted")
			}
			add(part.GetLarg())
			add(part.GetRarg())
			return
		}
		a := b.newChild(arm)
		arms, rows = append(arms, a), append(rows, t.query(part, s, a, role{asSet: r.asSet}).rowType)
	}
	add(q)
	b.sums = append(b.sums, arms)

	united := rowType{open: rows[0].open}
	for i, c := range rows[0].columns {
		united.columns = append(united.columns, namedOperand{c.name, t.unite(arms, rows, i, b)})
	}
	return united
}

// unite returns the i-th column of a UNION, and ties it to each arm's.
func (t *translation) unite(arms []*block, rows []rowType, i int, b *block) operand {
	united := operand{encoding: encoding{form: plain}, owner: b}
	for k, row := range rows {
		if row.open || i >= len(row.columns) {
			return operand{}
		}
		c := row.columns[i].operand
		class := c.class
		switch {
		case c.constant != nil && !c.constant.null && c.constant.param == 0:
			class = c.constant.cast
		case c.form != plain || c.caveat != "" || !arms[k].sees(c.owner) || c.null&^(nullKinds|literalKinds) != 0:
			return operand{}
		}
		if united.class == classUnknown {
			united.class = class
		} else if class != classUnknown && !class.comparesWith(united.class) {
			return operand{}
		}
		united.null |= c.null
	}
	if united.class == classUnknown {
		united.class = classText
	}
	united.slot = t.newSlot()
	for k, row := range rows {
		if c := row.columns[i]; c.constant != nil {
			is := valueTest(united, oneOf, []value{*c.constant})
			is.defines = true
			arms[k].tests = append(arms[k].tests, is)
		} else {
			arms[k].equal = append(arms[k].equal, [2]slot{united.slot, c.slot})
		}
	}
	return united
}
