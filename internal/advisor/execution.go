package advisor

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// execution is one run of a statement that reads a mapped table.
type execution struct {
	*request
	// statement is what the client sent; for EXECUTE, it has no template.
	statement *statement
	graph     *freshness.Graph // nil if it is not known which
	// estimate is nil if the statement is skipped.
	estimate *estimate
	record   *record.Record
	// deadline ends the statement's time budget.
	deadline time.Time
	// partial is set if the reply may show only some of the rows that were summarised.
	partial bool
	// cursor is set once the execution has become an open cursor.
	cursor bool
	// guarded is set if the guard wants to know how long the execution took.
	guarded *steered
	// refusal is what to remember if the server refuses its steered copy.
	refusal refusal
	// moves is the session's count when it began.
	moves int
}

// begin estimates a statement. It returns nil for one that reads no mapped table now.
func (s *session) begin(r *request, sent *statement) *execution {
	query := sent
	if sent.Command == sqltocq.Execute {
		query = s.prepared.find(sent.Name, r.generation, &s.settings.current)
	}
	if query == nil || !query.ReadsGraph() || sent.Command == sqltocq.Prepare {
		return nil
	}
	s.advisor.traffic.busyFor(afterStart)
	now := time.Now()
	x := &execution{request: r, statement: sent, moves: s.moves, deadline: now.Add(r.generation.config.Estimate.Budget.Duration), record: &record.Record{
		Time: now, SQL: sent.logged, Fingerprint: query.Fingerprint, Database: s.database, User: s.user,
		Explain: sent.Explain, Action: record.Skipped, Reason: query.Reason,
	}}
	if query.Graph != nil {
		x.graph, x.record.Graph = r.generation.graphs[query.Graph], query.Graph.Name
	}
	switch {
	case query.Template == nil:
		return x
	case x.graph.Estimator == nil:
		x.record.Reason = "the graph has no summary yet"
		return x
	case sent.Command == sqltocq.Execute:
		x.estimate = r.generation.estimate(query, string(appendValues(nil, sent.arguments())), x.deadline, func() ([]sqltocq.Param, string) {
			return sent.arguments(), ""
		})
	default:
		encoding := s.encoding()
		x.estimate = r.generation.estimate(query, r.valuesKey(encoding), x.deadline, func() ([]sqltocq.Param, string) {
			return r.decode(encoding, query.Template.Params())
		})
	}
	e, out := x.estimate, x.record
	out.Action, out.Atoms, out.Params, out.Pattern = record.Observed, query.Template.Atoms(), e.values, e.pattern
	out.Estimate, out.Expectation, out.Approximate = e.rows, e.expectation, e.approximate
	out.ResultEstimate = e.groups
	if x.partial = e.graph.HidesRowsFrom(s.settings.current.Role); x.partial {
		out.Approximate = strings.TrimPrefix(out.Approximate+"; rows that policies may hide from the role were counted", "; ")
	}
	return x
}

// charge records the time that the statement has waited for us, and returns the present.
func (x *execution) charge(since time.Time) time.Time {
	now := time.Now()
	x.record.EstimateMS = record.Milliseconds(now.Sub(since))
	return now
}

// act does what the session's mode asks for.
func (s *session) act(x *execution, advice *proxy.Advice) {
	mode := cmp.Or(s.settings.current.mode, x.generation.config.Mode)
	reveals := s.maySee(x)
	switch {
	case x.estimate == nil, mode == config.Observe:
	case (mode == config.Hint || mode == config.Rewrite) && s.maySteer(x, mode, reveals) && s.steer(x, mode, reveals, advice):
	case !reveals:
		x.record.Reason = cmp.Or(x.record.Reason, hiddenReason)
	default:
		x.comment(advice)
	}
	if s.settings.current.notice {
		s.conn.Notice(x.notice(reveals))
	}
}

func (x *execution) comment(advice *proxy.Advice) {
	if !x.canComment {
		return
	}
	if advice.Comment != "" {
		advice.Comment += " "
	}
	advice.Comment += "/* sumrdf " + x.figures() + " */"
	x.record.Action = record.Commented
}

// figures holds nothing that a client or a config wrote, so it cannot end a comment.
func (x *execution) figures() string {
	figures := "rows=" + strconv.FormatFloat(math.Round(min(*x.estimate.rows, 1e18)), 'f', 0, 64) + " atoms=" + strconv.Itoa(x.record.Atoms)
	if x.record.Approximate != "" {
		figures += " approximate"
	}
	return figures
}

// notice is in ASCII, which every client encoding shares.
func (x *execution) notice(reveals bool) string {
	message := "sumrdf has no estimate: " + x.record.Reason
	switch {
	case !reveals:
		message = "sumrdf: " + hiddenReason
	case x.record.Approximate != "":
		message = "sumrdf " + x.figures() + ": " + x.record.Approximate
	case x.estimate != nil:
		message = "sumrdf " + x.figures()
	}
	return strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return '?'
		}
		return c
	}, message)
}

// observe records the outcome, and the join's size if the reply shows it.
func (x *execution) observe(o proxy.Outcome) {
	x.record.SQLState = o.SQLState
	if o.Status != proxy.Lost {
		x.record.DurationMS = record.Milliseconds(o.Duration)
	}
	if x.estimate == nil || o.Status != proxy.Completed || x.statement.Explain || x.partial {
		return
	}
	if x.estimate.bound.Result == sqltocq.Count && o.HasValue {
		x.record.SetActual(o.Value)
		return
	}
	if x.estimate.bound.Grouped == sqltocq.Count && o.HasValue {
		x.record.ResultActual = new(o.Value)
		return
	}
	rows := o.Rows
	if rows == 0 { // INSERT, COPY and CREATE TABLE AS count theirs in the tag
		var err error
		if rows, err = strconv.ParseInt(o.Tag[strings.LastIndexByte(o.Tag, ' ')+1:], 10, 64); err != nil {
			return
		}
	}
	if size, ok := x.estimate.bound.JoinSize(rows); ok {
		x.record.SetActual(size)
	} else if groups, ok := x.estimate.bound.Groups(rows); ok {
		x.record.ResultActual = new(groups)
	}
}

func (s *session) finish(x *execution) {
	s.advisor.traffic.busyFor(afterEnd)
	s.judge(x)
	if l, r := x.generation.live, x.record; l != nil && x.estimate != nil && x.estimate.anchored && r.DurationMS != nil && !r.Explain {
		l.observe(r.Fingerprint, time.Duration(*r.DurationMS*float64(time.Millisecond)))
	}
	s.advisor.background.finish(x.record, x.estimate, x.generation.config)
}
