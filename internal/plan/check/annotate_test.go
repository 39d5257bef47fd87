package check_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
)

// TestAnnotate runs testdata/annotations; -rewrite updates it. The command names a recorded
// plan. The input is its statement, followed by any scripts that go before the recording.
func TestAnnotate(t *testing.T) {
	datadriven.RunTest(t, "testdata/annotations", func(t *testing.T, d *datadriven.TestData) string {
		lines, f := strings.Split(d.Input, "\n"), plantest.New(t)
		if d.HasArg("partitioned") {
			lines, f = append(lines, partitioning), partitioned(t)
		}
		ours := newDraft(t, f, lines[0], plan.PlanAdvice, cost.Feedback{})
		var models []*cost.Model
		for _, b := range ours.Blocks {
			models = append(models, b.Model)
		}
		root := recorded(t, d.Cmd, ours.unchanged, lines[1:]...).Root
		return describe(root, check.Annotate(root, ours.unchanged.Scans, models), "")
	})
}

func describe(n *queryplan.Node, a *check.Annotation, indent string) string {
	text := indent + strings.TrimSpace(n.Type+" "+n.Alias)
	if a.Rows != nil {
		text += fmt.Sprintf(": %.0f rows", *a.Rows)
	}
	if a.Rough {
		text += ", roughly"
	}
	if a.Atom != nil {
		text += fmt.Sprintf(", with p=%q o=%q", a.Atom.P.Resource, a.Atom.O.Resource)
	}
	text += "\n"
	for i, child := range n.Plans {
		text += describe(child, a.Plans[i], indent+"  ")
	}
	return text
}
