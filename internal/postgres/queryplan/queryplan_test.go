package queryplan_test

import (
	"errors"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
)

func TestParse(t *testing.T) {
	plan, err := queryplan.Parse(`[{
		"Plan": {"Node Type": "Hash Join", "Join Type": "Anti", "Plan Rows": 12, "Total Cost": 34.5, "Actual Rows": 0, "Actual Loops": 1, "Plans": [
			{"Node Type": "Result", "Parent Relationship": "InitPlan", "Subplan Name": "InitPlan 1"},
			{"Node Type": "Seq Scan", "Parent Relationship": "Outer", "Relation Name": "t", "Alias": "a"},
			{"Node Type": "Hash", "Parent Relationship": "Inner"},
			{"Node Type": "Index Scan", "Parent Relationship": "SubPlan", "Subplan Name": "SubPlan 2"}]},
		"Planning Time": 0.25}]`)
	if err != nil {
		t.Fatal(err)
	}
	root := plan.Root
	if root.JoinType != "Anti" || root.Rows != 12 || root.Cost != 34.5 || plan.PlanningMS != 0.25 {
		t.Errorf("got %+v with the root %+v", plan, root)
	}
	if root.Actual == nil || root.Plans[1].Actual != nil || plan.ExecutionMS != nil || plan.JIT != nil {
		t.Error("a figure that is absent is not told from one that is zero")
	}
	if inputs := root.Inputs(); len(inputs) != 2 || inputs[0].Alias != "a" || inputs[1].Type != "Hash" || !root.Plans[0].IsSubplan() {
		t.Errorf("the inputs are %+v of %+v", inputs, root.Plans)
	}
}

func TestParseRefusesAnythingButOnePlan(t *testing.T) {
	for _, reply := range []string{"", "Seq Scan on t", "[]", "[null]", "[{}]", `["Utility Statement"]`, `[{"Plan": {}}, {"Plan": {}}]`} {
		if _, err := queryplan.Parse(reply); !errors.Is(err, queryplan.ErrNoPlan) {
			t.Errorf("%q: got %v", reply, err)
		}
	}
}
