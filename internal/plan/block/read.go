package block

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// CheckRead returns why a statement is not certain to be a mere read. Unlike
// [Analyse], it does not mind what only tells plans apart. A name for which
// suspect is true is that of an aggregate, a type or a table that can run volatile code.
func CheckRead(s *resolve.Statement, suspect func(name string) bool) error {
	switch {
	case s.Use != resolve.Returned || s.Explain || s.Query == nil:
		return errors.New("it is not a plain SELECT")
	case s.Doubt != "":
		return errors.New(s.Doubt)
	}
	r := reading{suspect: suspect}
	r.query(s.Query)
	return r.err
}

func isImpure(e *resolve.Expr) bool {
	calls := e.Kind == resolve.Call || e.Kind == resolve.Operator || e.Kind == resolve.Any || e.Kind == resolve.All
	return calls && (e.Function == resolve.Unfamiliar || e.Function == resolve.Impure)
}

// DependsOnOrder reports whether only [Options.AnyOrder] lets a statement be steered.
func DependsOnOrder(s *resolve.Statement, g *schema.Graph, o Options) bool {
	o.AnyOrder = false
	_, err := Analyse(s, g, o)
	return err != nil && refusal(err.Error()) == errOrder
}

// reading leaves out only the CTEs that nothing uses. Those do not run, unless they change rows, which is a doubt.
type reading struct {
	suspect func(string) bool
	err     error
}

func (r *reading) query(q *resolve.Query) {
	if q == nil || r.err != nil {
		return
	}
	if q.Locks {
		r.err = errors.New("it locks rows")
	}
	r.query(q.Left)
	r.query(q.Right)
	for _, it := range q.From {
		r.item(it)
	}
	r.exprs(slices.Concat(q.Where, q.AfterJoin())...)
}

func (r *reading) item(it *resolve.Item) {
	switch {
	case it == nil:
		return
	case it.Kind == resolve.Unresolved, it.Kind == resolve.Table && it.Relation == nil:
		r.err = errors.New("it reads a relation that is temporary, foreign or not known")
	case it.Relation != nil:
		r.name(it.Relation.Name)
	}
	r.item(it.Left)
	r.item(it.Right)
	r.query(it.Query)
	r.exprs(it.Call)
	r.exprs(it.On...)
}

func (r *reading) exprs(list ...*resolve.Expr) {
	for _, e := range list {
		e.Walk(func(e *resolve.Expr) bool {
			if isImpure(e) || e.Function == resolve.Impure {
				r.err = errors.New(string(errImpure))
			} else if e.Kind == resolve.Call || e.Kind == resolve.Cast {
				r.name(e.Name)
			}
			r.item(e.Item)
			return r.err == nil
		})
	}
}

func (r *reading) name(qualified string) {
	if name := qualified[strings.LastIndexByte(qualified, '.')+1:]; r.suspect(name) || r.suspect(qualified) {
		r.err = fmt.Errorf("it uses %s, which can run a volatile function", qualified)
	}
}
