package advisor

import (
	"cmp"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/steer"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// unsteerable applies the rules that need no plan.
func (x *execution) unsteerable() error {
	c, e := x.generation.config, x.estimate
	isIn := func(list []string) bool {
		return slices.Contains(list, x.record.Fingerprint) || slices.Contains(list, steer.Fingerprint(&x.query.Statement))
	}
	switch {
	case isIn(c.Steering.Exclude):
		return reason.Excluded
	case c.Steering.Only != nil && !isIn(c.Steering.Only):
		return reason.NotListed
	case x.statement.Command != sqltocq.Other:
		return reason.Command
	case x.record.Batch:
		return reason.Batch
	case x.converted:
		return reason.Encoding
	case !x.canSteer:
		return reason.Protocol
	}
	stop := e.graph.Stopped(cq.Query{}) // there may be no branch
	for _, b := range e.bound.Branches {
		stop = cmp.Or(stop, e.graph.Stopped(b.Query))
	}
	switch {
	case stop != nil:
		return stop.Reason
	case e.isUnplannable():
		return reason.UnknownConstant
	}
	return nil
}
