package sqltocq

import (
	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/join/joingraph"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

var modes = [...]cq.Mode{joingraph.Left: cq.Optional, joingraph.Semi: cq.Exists, joingraph.Anti: cq.NotExists}

// join adds the tables and conditions of a block to p, with a nested pattern for each of its groups.
func (t *translation) join(b *joingraph.Block, p *pattern) {
	patterns := map[*joingraph.Group]*pattern{b.Group: p}
	for g := range b.Walk() {
		for _, nested := range g.Groups {
			patterns[nested] = patterns[g].nest(modes[nested.Kind])
		}
	}
	for _, table := range b.Tables {
		if g := table.Group; t.decodes(table, patterns[g].parent) {
			patterns[g].drop()
			delete(patterns, g)
		} else {
			t.table(table, patterns[g])
		}
	}
	for g := range b.Walk() {
		if p := patterns[g]; p != nil {
			for _, c := range g.Conditions {
				t.condition(c, false, p)
			}
		}
	}
}

func (t *translation) table(table *joingraph.Table, p *pattern) {
	switch it := table.Item; {
	case it.Refused:
		refuse("%s", it.Why)
	case it.Kind == resolve.Join:
		refuse("FULL JOIN is not estimated")
	case it.Kind == resolve.Function:
		t.leaveOut(it, "a function in FROM", p)
	case it.Kind == resolve.Unresolved:
		t.leaveOut(it, it.Why, p)
	case it.Kind == resolve.Table:
		t.stored(it, p)
	default:
		t.derived(table, p)
	}
}

// derived adds a subquery, a CTE or a view that was not pulled up.
func (t *translation) derived(table *joingraph.Table, p *pattern) {
	it, kind := table.Item, table.Group.Kind
	switch {
	case len(table.Block.Tables) > 1 && isOneRow(it.Query):
		p.note("a subquery that aggregates was taken as one row")
		return
	case it.Query.Operation == resolve.Values:
		t.leaveOut(it, "a VALUES list", p)
		return
	case it.IsView() && it.Relation.Role == resolve.Unmapped && !isPlain(it.Query):
		t.unmapped(it, p)
		return
	}
	outputs := t.query(it.Query, p, role{asSet: kind == joingraph.Semi || kind == joingraph.Anti}).outputs
	for i, o := range it.Query.Outputs {
		if i >= len(outputs) || i >= len(it.Columns) || it.Columns[i].Expr != o.Expr {
			continue
		}
		// What does not come from its own tables turns NULL without a match too, which no slot would show.
		if t.columns[it.Columns[i]] = outputs[i]; kind == joingraph.Left && !outputs[i].owner.within(p) {
			t.columns[it.Columns[i]] = operand{unmapped: outputs[i].unmapped}
		}
	}
}

// isPlain reports whether a query only picks rows and columns of one table.
func isPlain(q *resolve.Query) bool {
	return q.Operation == resolve.Select && len(q.From) == 1 && q.From[0].Kind == resolve.Table && !q.Grouped() && !q.Distinct && q.Limit == nil
}

// decodes recognises an outer join or an anti-join of p to a dictionary by id. The first
// keeps each row exactly once, and the second is a test of the id, so neither needs a pattern.
func (t *translation) decodes(table *joingraph.Table, p *pattern) bool {
	g, d := table.Group, table.Item
	if !d.Is(resolve.Dictionary) || g.Kind != joingraph.Left && g.Kind != joingraph.Anti || g.All != table.Bit || table.Bit == 0 {
		return false
	}
	probe := t.newSlot()
	t.dictionaryRow(d, operand{slot: probe})
	for _, c := range g.Conditions {
		if !c.Is("=") {
			continue
		}
		id, other := t.operand(c.Args[0]), t.operand(c.Args[1])
		if other.slot == probe {
			id, other = other, id
		}
		if id.slot != probe || id.form != plain || other.slot == probe || other.owner == nil {
			continue
		}
		exact := len(g.Conditions) == 1 && other.form == plain && other.caveat == ""
		undecoded := other.null | outsideDictionary(d.Relation.Index)
		if g.Kind == joingraph.Anti && (!exact || !p.within(other.owner)) {
			return false
		} else if g.Kind == joingraph.Anti {
			p.tests = append(p.tests, test{slot: other.slot, exclude: ^undecoded})
		}
		if exact {
			t.dictionaryRow(d, operand{slot: other.slot, owner: other.owner, null: undecoded})
		} else {
			t.dictionaryRow(d, operand{}) // which rows are decoded is unknown
		}
		return true
	}
	return false
}
