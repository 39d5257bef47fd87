package resolve

import "slices"

// Visitor walks a tree, parents first. It skips what lies below a part for which
// its function returns false. A nil function accepts every part.
type Visitor struct {
	Query func(*Query) bool
	Item  func(*Item) bool
	Expr  func(*Expr) bool
}

// WalkQuery visits q, and the views, CTEs and subqueries that it reads.
func (v Visitor) WalkQuery(q *Query) {
	if q == nil || v.Query != nil && !v.Query(q) {
		return
	}
	v.WalkQuery(q.Left)
	v.WalkQuery(q.Right)
	for _, it := range q.From {
		v.WalkItem(it)
	}
	v.WalkExpr(slices.Concat(q.Where, q.AfterJoin())...)
}

// WalkItem visits an item and all that is in it.
func (v Visitor) WalkItem(it *Item) {
	if it == nil || v.Item != nil && !v.Item(it) {
		return
	}
	v.WalkItem(it.Left)
	v.WalkItem(it.Right)
	v.WalkQuery(it.Query)
	v.WalkExpr(it.Call)
	v.WalkExpr(it.On...)
}

// WalkExpr visits expressions and, unlike [Expr.Walk], their subqueries.
func (v Visitor) WalkExpr(list ...*Expr) {
	for _, e := range list {
		if e != nil && (v.Expr == nil || v.Expr(e)) {
			v.WalkExpr(e.Args...)
			v.WalkItem(e.Item)
		}
	}
}

// OutsideViews is a [Visitor].Item that keeps to the statement's own text.
func OutsideViews(it *Item) bool { return !it.IsView() }

// IsCorrelated reports whether an item refers to a column outside itself.
func (it *Item) IsCorrelated() (correlated bool) {
	// Whatever a name refers to is visited before the name.
	inside := map[*Item]bool{}
	Visitor{
		Item: func(part *Item) bool {
			inside[part] = true
			return !correlated && OutsideViews(part)
		},
		Expr: func(e *Expr) bool {
			correlated = correlated || e.Column != nil && !inside[e.Column.Item]
			return !correlated
		},
	}.WalkItem(it)
	return correlated
}
