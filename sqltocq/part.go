package sqltocq

import "github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"

// Resolved returns the statement's tree. It is for this module's planner.
func (t *Template) Resolved() *resolve.Statement { return t.resolved }

// Part translates the inner join of some of the statement's mapped tables and dictionaries, under
// the LIMIT and OFFSET of q. It has at most one branch, whose atoms are in the order of the tables.
// It leaves out the conditions that it cannot express, and reports which it could. It returns nil
// if the summary does not cover the tables. It is for this module's planner.
func (t *Template) Part(q *resolve.Query, tables []*resolve.Item, conditions []*resolve.Expr) (part *Template, expressed []bool) {
	defer catchRefusal(new(string))
	translation, root := newTranslation(t.graph), &block{}
	translation.orBranches, translation.summaryOnly = maxOrBranches+1, true
	for _, it := range tables {
		translation.fromItem(it, root, false)
	}
	for _, c := range conditions {
		guesses := len(root.guesses)
		expressed = append(expressed, (translation.exactCondition(c, false, root) || translation.addFlag(c, root)) && len(root.guesses) == guesses)
	}
	return translation.newTemplate(root, q), expressed
}

// addFlag adds a condition on a column that was counted for each predicate.
func (t *translation) addFlag(c *resolve.Expr, b *block) bool {
	_, o := t.onlyColumn(c)
	return o.outside != nil && t.addCondition(c, false, b)
}
