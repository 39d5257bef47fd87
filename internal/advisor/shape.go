package advisor

import (
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/literal"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// shape is what the statements of one outline share. The first of them shows which literals can be
// parameters. Those that agree in the other literals then share a translation, as if it were prepared.
type shape struct {
	// places is nil if nothing is shared.
	places literal.Places
	// statement is set if it is the same for all.
	statement *statement
}

var outlines = sync.Pool{New: func() any { return new(literal.Outline) }}

// share returns a text's one statement by way of its shape, or nil if it has to be translated by itself.
func (gen *generation) share(a *allowance, t text, in *scope) []statement {
	if t.unreadable != "" || len(t.sql) > gen.config.Estimate.MaxStatementKB<<10 || !utf8.ValidString(t.sql) {
		return nil
	}
	o, _ := outlines.Get().(*literal.Outline)
	defer outlines.Put(o)
	if o.Read(t.sql, steer.Heeds); len(o.Literals) == 0 {
		return nil
	}
	key := shapeKey{in.key, string(o.Key)}
	sh, known := gen.shapes.GetIfPresent(key)
	if !known {
		// One parse is enough for a shape that never comes again.
		if sh = gen.newShape(a, o, t, in); a.isLeft() {
			gen.shapes.Set(key, sh)
		}
		return nil
	}
	shared := sh.statement
	if shared == nil && sh.places != nil {
		o.Key = o.AppendFixed(append(o.Key, 0), sh.places)
		key.outline = string(o.Key)
		lifted, known := gen.shapes.GetIfPresent(key)
		if !known {
			if statements := gen.parse(a, text{sql: o.Lift(t.sql, sh.places)}, in); len(statements) == 1 && statements[0].Template != nil {
				lifted.statement = &statements[0]
			}
			if a.isLeft() {
				gen.shapes.Set(key, lifted)
			}
		}
		shared = lifted.statement
	}
	if shared == nil {
		return nil
	}
	statements := []statement{*shared}
	own := &statements[0]
	own.shared, own.ownParams, own.logged = true, o.Params, gen.forLog(t.sql)
	own.literals = make([]sqltocq.Param, 0, len(o.Literals))
	for i, l := range o.Literals {
		if sh.places != nil && sh.places[i].Free {
			own.literals = append(own.literals, sqltocq.Param{Text: l.Value})
		}
	}
	return statements
}

func (gen *generation) newShape(a *allowance, o *literal.Outline, t text, in *scope) shape {
	statements := gen.translateAlone(a, t, in)
	switch {
	case len(statements) != 1 || sqltocq.AffectsSession([]byte(t.sql)):
		return shape{}
	case statements[0].Template == nil: // no literal bears on which tables it reads, or on why it has no estimate
		return shape{statement: &statements[0]}
	}
	s := &statements[0]
	places := o.Find(s.Template.Resolved(), func(c *resolve.Column) bool {
		// A condition is recognised as part of a table's filter by its constants.
		c = c.Origin()
		mayBe := func(t pgparse.Token) bool {
			return c.Item.Kind != resolve.Table || c.Item.Is(resolve.Mapped) && t.Value() == c.Item.Relation.Columns[c.Index]
		}
		return slices.ContainsFunc(s.Graph.Tables, func(table schema.Table) bool { return slices.ContainsFunc(pgparse.Tokens(table.Filter), mayBe) })
	})
	return shape{places: places}
}
