package safety

import (
	"fmt"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
)

// CheckRead returns why a statement is not certain to be a mere read. Unlike [Check], it does not mind
// what only tells plans apart. A name for which suspect is true is that of an aggregate, a type or a table
// that can run volatile code. A CTE that nothing uses does not run, unless it changes rows, which is a doubt.
func CheckRead(s *resolve.Statement, suspect func(name string) bool) error {
	err := Understood(s)
	if s.Explain {
		err = reason.NotSelect
	}
	name := func(qualified string) {
		if bare := qualified[strings.LastIndexByte(qualified, '.')+1:]; suspect(bare) || suspect(qualified) {
			err = fmt.Errorf("it uses %s, which can run a volatile function", qualified)
		}
	}
	resolve.Visitor{
		Query: func(*resolve.Query) bool { return err == nil },
		Item: func(it *resolve.Item) bool {
			if it.Relation != nil {
				name(it.Relation.Name)
			}
			return err == nil
		},
		Expr: func(e *resolve.Expr) bool {
			if e.Kind == resolve.Call || e.Kind == resolve.Cast {
				name(e.Name)
			}
			if err == nil && (isImpure(e) || e.Kind == resolve.Call && e.Function == resolve.Unfamiliar) {
				err = reason.Impure
			}
			return err == nil
		},
	}.WalkQuery(s.Query)
	return err
}
