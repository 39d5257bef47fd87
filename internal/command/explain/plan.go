package explain

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pgsumrdf/pgsumrdf/internal/command/trial"
	"github.com/pgsumrdf/pgsumrdf/internal/log/pattern"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/check"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/queryplan"
	"github.com/pgsumrdf/pgsumrdf/internal/text/figures"
	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

// shownPlan is the reply to EXPLAIN, with what is shown beside it.
type shownPlan struct {
	Plan  *step
	reply *queryplan.Plan
	run   *trial.Run
	notes []string
}

// step is a node of a plan, with our figures for it.
type step struct {
	*queryplan.Node
	// children run parallel to the node's Plans.
	children []*step

	ours *float64
	// rough is set if ours is too unsure to judge PostgreSQL by.
	rough bool
	atom  string
}

func parsePlan(reply string) (*shownPlan, error) {
	parsed, err := queryplan.Parse(reply)
	if err != nil {
		return nil, err
	}
	root := newStep(parsed.Root)
	root.addUpWorkers(0)
	return &shownPlan{Plan: root, reply: parsed}, nil
}

func newStep(n *queryplan.Node) *step {
	s := &step{Node: n}
	for _, child := range n.Plans {
		s.children = append(s.children, newStep(child))
	}
	return s
}

func (s *step) annotate(a *check.Annotation, names *pattern.Names) {
	if s.ours, s.rough = a.Rows, a.Rough; a.Atom != nil {
		s.atom = names.Atom(a.Query, *a.Atom)
	}
	for i, child := range s.children {
		child.annotate(a.Plans[i], names)
		if thins := s.JoinType == "Anti" || s.JoinType == "Semi"; thins && child.Relationship == "Outer" && s.ours != nil && child.ours != nil {
			s.ours = new(min(*s.ours, *child.ours))
		}
	}
}

// addUpWorkers turns the rows of one parallel worker into those of all. It reports whether they share the step's rows.
func (s *step) addUpWorkers(workers float64) (shared bool) {
	if s.Workers > 0 {
		workers = s.Workers
	}
	shared = s.Parallel
	for _, child := range s.children {
		if child.addUpWorkers(workers) && child.Relationship == "Outer" && s.Workers == 0 {
			shared = true
		}
	}
	if shared {
		const leaderLoss = 0.3 // the share of its time that the planner expects the leader to give each worker
		if s.Rows *= workers + max(1-leaderLoss*workers, 0); s.Loops > 0 {
			s.Actual, s.Loops = new(*s.Actual*s.Loops), 1
		}
	}
	return shared
}

// wrongFactor is the error that can turn a good plan into a bad one.
const wrongFactor = 10

// truth is the actual rows, or else our estimate. If the step may be cut short, only too many rows prove anything.
func (s *step) truth(cutShort bool) (rows float64, known bool) {
	switch {
	case s.Actual == nil && s.ours != nil:
		return *s.ours, !s.rough
	case s.Actual == nil || s.Loops == 0 || !strings.HasSuffix(s.Type, "Scan") && s.JoinType == "" || s.Type == "Bitmap Index Scan":
		return 0, false
	}
	return *s.Actual, !cutShort || *s.Actual >= s.Rows
}

// firstWrong returns the first step, in the order of execution, at which PostgreSQL is far off.
func (s *step) firstWrong(cutShort bool) *step {
	inputs := slices.Clone(s.children)
	if s.Type == "Hash Join" {
		slices.Reverse(inputs)
	}
	drains := s.Type == "Sort" || s.Type == "Hash" || s.Type == "Aggregate" && s.Strategy != "Sorted"
	for _, input := range inputs {
		oneMatch := input.Relationship == "Inner" && (s.InnerUnique || s.JoinType == "Semi" || s.JoinType == "Anti")
		stops := cutShort && !drains || oneMatch || s.Type == "Limit" || s.Type == "Merge Join" || input.Subplan != ""
		if wrong := input.firstWrong(stops); wrong != nil {
			return wrong
		}
	}
	if rows, known := s.truth(cutShort); known && record.QError(s.Rows, rows) >= wrongFactor {
		return s
	}
	return nil
}

// write prints the tree. PostgreSQL's errors matter only in a plan of its own choosing.
func (p *shownPlan) write(out io.Writer, title string, own bool) {
	analyzed := p.reply.ExecutionMS != nil
	if analyzed {
		title += ", " + figures.Span(p.reply.PlanningMS+*p.reply.ExecutionMS)
	}
	var wrong *step
	if own {
		wrong = p.Plan.firstWrong(false)
	}
	rows := [][]string{{"PostgreSQL", "SumRDF", "actual", "loops", "step"}}
	var add func(s *step, lead, indent string)
	add = func(s *step, lead, indent string) {
		text := lead + terminal.Escape(s.describe())
		if s == wrong {
			text += "  ◀ first goes wrong"
		}
		ours := rowCount(s.ours)
		if s.isRough() {
			ours = "~" + ours
		}
		rows = append(rows, []string{figures.Number(s.Rows), ours, rowCount(s.Actual), figures.Number(s.Loops), text})
		for i, child := range s.children {
			if i < len(s.children)-1 {
				add(child, indent+"├ ", indent+"│ ")
			} else {
				add(child, indent+"└ ", indent+"  ")
			}
		}
	}
	add(p.Plan, "", "")
	for i := range rows {
		if !analyzed {
			rows[i] = slices.Delete(rows[i], 2, 4)
		}
	}
	fmt.Fprintln(out, title)
	figures.WriteTable(out, rows)
	if own {
		fmt.Fprint(out, verdict(wrong, analyzed, p.Plan.has(func(s *step) bool { return s.ours != nil && !s.rough })))
		if p.Plan.has((*step).isRough) {
			fmt.Fprintln(out, "~ is a guess that goes beyond the summary. Steering plans by it, so it is meant to be too high rather than too low.")
		}
	}
	for _, note := range p.notes {
		fmt.Fprintln(out, note)
	}
}

func verdict(wrong *step, analyzed, estimated bool) string {
	switch {
	case wrong != nil && analyzed:
		return fmt.Sprintf("PostgreSQL first goes wrong where it expects %s and gets %s rows.\n", figures.Number(wrong.Rows), rowCount(wrong.Actual))
	case wrong != nil:
		return fmt.Sprintf("PostgreSQL seems to go wrong first where it expects %s and SumRDF %s rows; --analyze counts them.\n", figures.Number(wrong.Rows), rowCount(wrong.ours))
	case analyzed:
		return "PostgreSQL is within a factor of ten at every scan and join that ran to its end.\n"
	case estimated:
		return "PostgreSQL is within a factor of ten of SumRDF at every scan and join that the summary covers.\n"
	}
	return ""
}

func (s *step) isRough() bool { return s.ours != nil && s.rough }

// has reports whether the step or one below it passes a test.
func (s *step) has(is func(*step) bool) bool {
	return is(s) || slices.ContainsFunc(s.children, func(child *step) bool { return child.has(is) })
}

func rowCount(rows *float64) string {
	switch {
	case rows == nil:
		return ""
	case *rows < 9.95:
		return strings.TrimSuffix(fmt.Sprintf("%.1f", *rows), ".0")
	case *rows < 100:
		return fmt.Sprintf("%.0f", *rows)
	}
	return figures.Number(*rows)
}

func (s *step) describe() string {
	text := s.Type
	if s.Parallel {
		text = "Parallel " + text
	}
	if s.Subplan != "" {
		text = s.Subplan + ": " + text
	}
	if s.JoinType != "" && s.JoinType != "Inner" {
		text += " (" + strings.ToLower(s.JoinType) + ")"
	}
	if s.Relation != s.Alias && s.Relation != "" && s.atom == "" {
		text += " " + s.Relation
	}
	if s.Alias != "" {
		text += " " + s.Alias
	} else if s.Index != "" {
		text += " " + s.Index
	}
	if s.atom != "" {
		text += ": " + s.atom
	}
	return text
}
