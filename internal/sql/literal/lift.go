package literal

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// Places says of each literal of an outline whether a parameter can take its
// place, and if so holds the cast that gives the parameter its type.
type Places []struct {
	Free bool
	cast string
}

// finder visits the conditions of a statement.
type finder struct {
	*Outline
	places Places
	// fixed is set for the literals that some use of a CTE needs as they are.
	fixed   []bool
	matters func(*resolve.Column) bool
}

// Find frees the literals that conditions compare with a column, and those of the outermost LIMIT.
// Any other may be part of what the statement is, as in ORDER BY 1 or an indexed expression, and so
// may one that is compared with a column for which matters is true.
func (o *Outline) Find(s *resolve.Statement, matters func(*resolve.Column) bool) Places {
	f := finder{o, make(Places, len(o.Literals)), make([]bool, len(o.Literals)), matters}
	resolve.Visitor{
		Query: func(q *resolve.Query) bool {
			f.conditions(q.Where)
			return true
		},
		Item: func(it *resolve.Item) bool {
			f.conditions(it.On)
			return resolve.OutsideViews(it)
		},
	}.WalkQuery(s.Query)
	if q := s.Query; q.Limit != nil && q.Limit.Kind == resolve.Integer {
		f.free(q.Limit, true)
		f.free(q.Offset, true)
	}
	for i, fixed := range f.fixed {
		f.places[i].Free = f.places[i].Free && !fixed
	}
	return f.places
}

var comparisons = []string{"=", "<>", "<", "<=", ">", ">=", "~~", "~~*", "!~~", "!~~*", "@>"}

func (f *finder) conditions(list []*resolve.Expr) {
	for _, c := range list {
		f.condition(c)
	}
}

func (f *finder) condition(c *resolve.Expr) {
	switch c.Kind {
	case resolve.And, resolve.Or, resolve.Not:
		f.conditions(c.Args)
	case resolve.Operator, resolve.In, resolve.Any, resolve.All, resolve.Between:
		i := slices.IndexFunc(c.Args, func(e *resolve.Expr) bool { return e.Column != nil })
		if i < 0 || c.Kind != resolve.Between && !slices.Contains(comparisons, c.Name) {
			break
		}
		for _, arg := range c.Args {
			values := []*resolve.Expr{arg}
			if arg.Kind == resolve.Array {
				values = arg.Args
			}
			for _, value := range values {
				f.free(value, !f.matters(c.Args[i].Column))
			}
		}
	default:
	}
}

var numberTypes = []string{"int2", "int4", "int8", "numeric"}

// free takes a value that is a literal, perhaps under a cast that treats all literals of its class alike.
func (f *finder) free(e *resolve.Expr, allowed bool) {
	to := ""
	if e != nil && e.Kind == resolve.Cast && e.Modifiers == nil && !e.ToArray {
		to, e = e.Name, e.Args[0]
	}
	if e == nil || !e.IsLiteral() || e.Span.End == 0 {
		return
	}
	i, found := slices.BinarySearchFunc(f.Literals, e.Span.Start, func(l Literal, start int) int { return l.Start - start })
	if !found || f.Literals[i].End != e.Span.End {
		return
	}
	place, toNumber := &f.places[i], slices.Contains(numberTypes, to)
	switch c := f.Literals[i].class; {
	case c == text:
		place.Free = !toNumber
	case to == "" && c != integer:
		place.Free, place.cast = true, "::numeric"
	default:
		place.Free, place.cast = c != decimal && (to == "" || toNumber), "::int8"
	}
	f.fixed[i] = f.fixed[i] || !allowed
}

// Lift returns the statement with parameters for its free literals, numbered after its own.
func (o *Outline) Lift(sql string, places Places) string {
	var lifted strings.Builder
	copied, n := 0, o.Params
	for i, l := range o.Literals {
		if places[i].Free {
			n++
			lifted.WriteString(sql[copied:l.Start] + " $" + strconv.Itoa(n) + places[i].cast + " ")
			copied = l.End
		}
	}
	return lifted.String() + sql[copied:]
}

// AppendFixed extends a key by the literals that are not free.
func (o *Outline) AppendFixed(key []byte, places Places) []byte {
	for i, l := range o.Literals {
		if !places[i].Free {
			key = append(append(key, 0), l.Value...)
		}
	}
	return key
}
