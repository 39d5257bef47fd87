// Package queryplan reads the reply to EXPLAIN (FORMAT JSON).
package queryplan

import (
	"encoding/json"
	"errors"
	"slices"
)

// Explain is what goes before a statement to get such a reply.
const Explain = "EXPLAIN (FORMAT JSON) "

// Plan is the plan of one statement.
type Plan struct {
	Root *Node `json:"Plan"`
	// Advice is pg_plan_advice's report, with a line for each item that it was given.
	Advice string `json:"Supplied Plan Advice"`
	// JIT is nil unless the plan would be compiled.
	JIT *struct{ Options struct{ Optimization bool } }

	PlanningMS float64 `json:"Planning Time"`
	// ExecutionMS is nil without ANALYZE.
	ExecutionMS *float64 `json:"Execution Time"`
}

// Node is a step of a plan. Its rows are those of one execution.
type Node struct {
	Type         string `json:"Node Type"`
	JoinType     string `json:"Join Type"`
	Relationship string `json:"Parent Relationship"`
	Subplan      string `json:"Subplan Name"`
	Relation     string `json:"Relation Name"`
	Index        string `json:"Index Name"`
	Alias        string
	Strategy     string

	IndexCond     string `json:"Index Cond"`
	RecheckCond   string `json:"Recheck Cond"`
	Filter        string
	JoinFilter    string `json:"Join Filter"`
	OneTimeFilter string `json:"One-Time Filter"`

	InnerUnique bool    `json:"Inner Unique"`
	Parallel    bool    `json:"Parallel Aware"`
	Workers     float64 `json:"Workers Planned"`

	Rows float64 `json:"Plan Rows"`
	Cost float64 `json:"Total Cost"`
	// Actual is nil without ANALYZE.
	Actual *float64 `json:"Actual Rows"`
	Loops  float64  `json:"Actual Loops"`

	Plans []*Node
}

// ErrNoPlan is the only error of [Parse].
var ErrNoPlan = errors.New("the server's reply is not a single plan")

// Parse reads a reply.
func Parse(reply string) (*Plan, error) {
	var plans []*Plan
	if json.Unmarshal([]byte(reply), &plans) != nil || len(plans) != 1 || plans[0] == nil || plans[0].Root == nil {
		return nil, ErrNoPlan
	}
	return plans[0], nil
}

// IsSubplan reports whether the node evaluates a subquery in an expression, or a CTE.
func (n *Node) IsSubplan() bool { return n.Relationship == "InitPlan" || n.Relationship == "SubPlan" }

// Inputs returns the nodes that feed n with rows.
func (n *Node) Inputs() []*Node { return slices.DeleteFunc(slices.Clone(n.Plans), (*Node).IsSubplan) }

// OmitsAJoin reports whether the planner has proved some part of the plan empty, and left its scans out.
func (n *Node) OmitsAJoin() bool {
	return n.OneTimeFilter == "false" || slices.ContainsFunc(n.Plans, (*Node).OmitsAJoin)
}
