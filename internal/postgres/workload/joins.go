package workload

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// joins is what one statement does with its tables.
type joins struct {
	tables []*resolve.Item
	// equated lists, for each column, those that it is compared with.
	equated    map[*resolve.Column][]*resolve.Column
	fixed      map[*resolve.Column]bool
	conditions map[*resolve.Item][]Condition
}

func newJoins() *joins {
	return &joins{equated: map[*resolve.Column][]*resolve.Column{}, fixed: map[*resolve.Column]bool{}, conditions: map[*resolve.Item][]Condition{}}
}

func (j *joins) query(q *resolve.Query) {
	if q == nil {
		return
	}
	j.query(q.Left)
	j.query(q.Right)
	for _, it := range q.From {
		j.item(it)
	}
	j.conjuncts(q.Where)
	for _, e := range q.AfterJoin() {
		j.expression(e, false)
	}
}

func (j *joins) item(it *resolve.Item) {
	switch it.Kind {
	case resolve.Table:
		if it.Relation != nil {
			j.tables = append(j.tables, it)
		}
	case resolve.Join:
		j.item(it.Left)
		j.item(it.Right)
		j.conjuncts(it.On)
	default:
		j.query(it.Query)
	}
}

func (j *joins) conjuncts(list []*resolve.Expr) {
	for _, e := range list {
		if c, test := conditionOf(e); c != nil && !slices.Contains(j.conditions[c.Item], test) {
			j.conditions[c.Item] = append(j.conditions[c.Item], test)
		}
		j.expression(e, true)
	}
}

// expression follows subqueries. In a condition it also notes the equalities, those under OR and NOT too.
func (j *joins) expression(root *resolve.Expr, isCondition bool) {
	root.Walk(func(e *resolve.Expr) bool {
		if e.Item != nil {
			j.query(e.Item.Query)
		}
		switch {
		case !isCondition:
		case e.Is("="), e.Kind == resolve.In, e.Kind == resolve.Any:
			j.equate(e.Args[0], e.Args[1])
		case e.Kind == resolve.InQuery && len(e.Item.Query.Outputs) == 1 && e.Item.Query.Outputs[0].Expr != nil:
			j.equate(e.Args[0], e.Item.Query.Outputs[0].Expr)
		}
		return true
	})
}

func (j *joins) equate(left, right *resolve.Expr) {
	if left.Kind == resolve.Row && right.Kind == resolve.Row && len(left.Args) == len(right.Args) {
		for i := range left.Args {
			j.equate(left.Args[i], right.Args[i])
		}
		return
	}
	a, b := columnsOf(left), columnsOf(right)
	switch {
	case len(a) == 1 && len(b) == 1 && a[0].Item != b[0].Item:
		j.equated[a[0]], j.equated[b[0]] = append(j.equated[a[0]], b[0]), append(j.equated[b[0]], a[0])
	case len(a)+len(b) == 1:
		j.fixed[slices.Concat(a, b)[0]] = true
	}
}

// columnsOf looks through casts and functions, as in lower(a.key).
func columnsOf(root *resolve.Expr) (columns []*resolve.Column) {
	root.Walk(func(e *resolve.Expr) bool {
		if e.Kind == resolve.ColumnRef && e.Column != nil {
			columns = append(columns, e.Column.Origin())
		}
		return true
	})
	return columns
}

// reach returns all that can be reached in one or more steps, other than the start.
func reach[T comparable](from T, step func(T) []T) []T {
	reached, seen := []T{from}, map[T]bool{from: true}
	for i := 0; i < len(reached); i++ {
		for _, next := range step(reached[i]) {
			if !seen[next] {
				reached, seen[next] = append(reached, next), true
			}
		}
	}
	return reached[1:]
}

func (j *joins) partners(c *resolve.Column) []*resolve.Column { return j.equated[c] }

func (j *joins) neighbours(it *resolve.Item) (items []*resolve.Item) {
	for _, c := range it.Columns {
		for _, other := range j.equated[c] {
			items = append(items, other.Item)
		}
	}
	return items
}

// isLookup recognises the key of a table that is there only to turn a name into an id.
func (j *joins) isLookup(key *resolve.Column) bool {
	named := false
	for _, c := range key.Item.Columns {
		if named = named || j.fixed[c]; c != key && j.equated[c] != nil {
			return false
		}
	}
	return named && len(j.equated[key]) == 1
}

func (j *joins) addTo(w Workload) {
	for _, it := range j.tables {
		use, others := w.use(it), reach(it, j.neighbours)
		if !slices.ContainsFunc(others, func(other *resolve.Item) bool { return other.Kind != resolve.Function }) {
			continue
		}
		use.Joins++
		for _, other := range others {
			if other.Kind == resolve.Table && other.Relation != nil && other.Relation != it.Relation {
				use.With[nameOf(other)] = true
			}
		}
		for _, c := range it.Columns {
			partners := j.equated[c]
			if j.fixed[c] || len(partners) == 1 && partners[0].Item.Relation != it.Relation && j.isLookup(partners[0]) {
				use.Fixed[c.Name]++
			}
			if len(partners) > 0 {
				use.Joined[c.Name]++
			}
			if slices.ContainsFunc(reach(c, j.partners), func(other *resolve.Column) bool { return other.Item != it && other.Item.Relation == it.Relation }) {
				use.SelfJoined[c.Name]++
			}
		}
		for _, test := range j.conditions[it] {
			use.Conditions[test]++
		}
	}
}
