package steer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
)

// PostgreSQL's defaults: past them it no longer considers every order.
const (
	collapseLimit = 8
	geqoThreshold = 12
)

// Hint puts a hint for pg_hint_plan before the statement: the order, the methods
// and, with withRows, the sizes that still matter then: those of the result and
// of the inputs of hash joins.
func (s *Steering) Hint(withRows bool) (*Text, error) {
	if err := s.checkHint(); err != nil {
		return nil, err
	}
	var joins []string
	var order func(p *joinorder.Plan, wanted bool) string
	order = func(p *joinorder.Plan, wanted bool) string {
		if p.Method == joinorder.Scan {
			return quote(s.join.atoms[p.Atom()].alias)
		}
		hashes := p.Method == joinorder.Hash
		pair := "(" + order(p.Outer, hashes) + " " + order(p.Inner, hashes) + ")"
		var aliases []string
		for _, t := range s.join.tablesOf(p) {
			aliases = append(aliases, quote(t.alias))
		}
		list, method := strings.Join(aliases, " "), "NestLoop"
		if hashes {
			method = "HashJoin"
		}
		if joins = append(joins, method+"("+list+")"); withRows && wanted {
			joins = append(joins, fmt.Sprintf("Rows(%s #%.0f)", list, min(p.Rows, 1e15)))
		}
		return pair
	}
	hints := []string{"Leading(" + order(s.plan, true) + ")"}
	hints = append(hints, joins...)
	if n := len(s.join.tables); n > collapseLimit {
		hints = append(hints, fmt.Sprintf("Set(join_collapse_limit %d) Set(from_collapse_limit %[1]d)", n))
	}
	if len(s.join.tables) >= geqoThreshold {
		hints = append(hints, "Set(geqo off)")
	}
	for _, setting := range s.settings() {
		hints = append(hints, "Set("+setting.Name+" "+setting.Value+")")
	}
	hint := "/*+ " + strings.Join(hints, " ") + " */"

	b := builder{join: s.join}
	b.write(hint, " ")
	b.start()
	text := b.finish(0)
	text.Hint = hint
	return text, nil
}

func (j *join) tablesOf(p *joinorder.Plan) []*table {
	var tables []*table
	for i, t := range j.atoms {
		if p.Atoms>>i&1 != 0 {
			tables = append(tables, t)
		}
	}
	return tables
}

func (s *Steering) checkHint() error {
	for _, t := range s.join.atoms {
		if strings.Contains(t.alias, "*/") || strings.Contains(t.alias, "/*") {
			return errors.New("one of its aliases cannot be used in a hint")
		}
	}
	if !s.join.scansSeeConstants(s.plan) {
		return errors.New("a constant reaches a table only through a join, which hints cannot express; rewrite mode can")
	}
	if s.searchTooLong() {
		return errors.New("PostgreSQL would take too long to plan so many linked tables with hints; rewrite mode can steer it")
	}
	return nil
}

// scansSeeConstants reports whether PostgreSQL will know each constant where the
// plan counts on it. It carries = across joins, but not lists or names.
func (j *join) scansSeeConstants(p *joinorder.Plan) bool {
	switch p.Method {
	case joinorder.Hash:
		return j.scansSeeConstants(p.Outer) && j.scansSeeConstants(p.Inner)
	case joinorder.Lookup:
		return j.scansSeeConstants(p.Outer) && seesConstants(j.atoms[p.Inner.Atom()], j.tablesOf(p.Outer))
	default:
		return seesConstants(j.atoms[p.Atom()], nil)
	}
}

func seesConstants(t *table, outer []*table) bool {
	for _, col := range t.columns {
		elsewhere := func(c *conjunct) bool { return !c.isEquals() && c.refs[0].column != col }
		if col.class.memberOf(outer) == nil && (col.class.names != nil || slices.ContainsFunc(col.class.pins, elsewhere)) {
			return false
		}
	}
	return true
}
