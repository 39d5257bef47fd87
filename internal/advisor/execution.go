package advisor

import (
	"cmp"
	"context"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/config"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/charset"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/freshness"
	"github.com/pgsumrdf/pgsumrdf/proxy"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// execution is one run of a statement that reads a mapped table.
type execution struct {
	*request
	// statement is what the client sent; for EXECUTE, it has no template.
	statement *statement
	// query is what it runs.
	query *statement
	graph *freshness.Graph // nil if it is not known which
	// estimate is nil if the statement is skipped.
	estimate *estimate
	record   *record.Record
	outcome  proxy.Outcome
	// encoding and role are the session's, when it began.
	encoding charset.Charset
	role     string
	// paced is set if log.per_second applies, and muted if it has no record unless it is slow or fails.
	paced, muted bool
	// postponed is set if it is estimated only for its record, after it has run.
	postponed bool
	// partial is set if the reply may show only some of the rows that were summarised.
	partial bool
	// cursor is set once the execution has become an open cursor.
	cursor bool
	// watched is set if the guard wants to know how long the execution took, and turns if it has let it be steered.
	watched *guard.Execution
	turns   []guard.Turn
	copy    *steeredCopy
	// refusal is what to remember if the server refuses its steered copy.
	refusal refusal
	// moves and strays are the session's counts when it began.
	moves, strays int
}

// begin estimates a statement, unless that can wait to see whether it gets a record. It
// returns nil for one that reads no mapped table now.
func (s *session) begin(r *request, sent *statement, now time.Time) *execution {
	query := sent
	if sent.Command == sqltocq.Execute {
		query = s.prepared.find(sent.Name, r, &s.settings.current)
	}
	if query == nil || !query.ReadsGraph() || sent.Command == sqltocq.Prepare {
		return nil
	}
	s.advisor.traffic.busyFor(afterStart)
	x := &execution{request: r, statement: sent, query: query, moves: s.moves, encoding: s.encoding(), role: s.settings.current.Role, record: &record.Record{
		Time: now, SQL: sent.logged, Fingerprint: query.Fingerprint, Database: s.database, User: s.user,
		Explain: sent.Explain, Batch: len(r.statements) > 1, Action: record.Skipped, Reason: query.Reason,
	}}
	if sent.Command == sqltocq.Declare {
		x.strays = s.strayExecutes()
	}
	if query.Graph != nil {
		x.graph, x.record.Graph = r.generation.graphs[query.Graph], query.Graph.Name
	}
	c := r.generation.config
	x.paced = c.Log.PerSecond > 0 && !sent.Explain && sent.Command != sqltocq.Declare && !s.settings.current.notice
	x.muted = x.paced && s.advisor.pacer.admit(x.paceKey(), &c.Log)
	if x.postponed = s.canPostpone(x); x.postponed {
		r.keepParams()
	} else {
		x.evaluate(now)
	}
	return x
}

// canPostpone reports whether the server would get the same with an estimate as without.
// It records the reason that steering would give.
func (s *session) canPostpone(x *execution) bool {
	mode := s.mode(x.generation.config)
	steers := mode.Steers()
	if x.query.Template == nil || x.muted && !steers {
		return x.muted
	}
	if !x.muted && (x.canComment && mode != config.Observe || s.settings.current.notice) {
		return false
	}
	// Records are finished one at a time, so only quick estimates are left to them.
	never := x.query.neverSteered(mode)
	if never == nil || !x.muted && !errors.Is(never, reason.Cheap) && x.query.Template.Atoms() > 1 {
		return false
	}
	if steers && !x.muted {
		x.record.LeaveAlone(never)
	} else if steers {
		x.record.Unsteered = reason.Of(never).Class()
	}
	return true
}

func (s *session) mode(c *config.Config) config.Mode { return cmp.Or(s.settings.current.mode, c.Mode) }

func (x *execution) paceKey() paceKey {
	return paceKey{x.record.Fingerprint, x.record.Database, x.record.User}
}

// evaluate makes the estimate.
func (x *execution) evaluate(now time.Time) {
	query, sent, deadline := x.query, x.statement, now.Add(x.generation.config.Estimate.Budget.Duration)
	switch {
	case query.Template == nil:
		return
	case x.graph.Estimator == nil:
		x.record.Reason = "the graph has no summary yet"
		return
	case sent.Command == sqltocq.Execute:
		x.estimate = x.generation.estimate(query, string(appendValues(nil, sent.arguments())), deadline, func() ([]sqltocq.Param, string) {
			return sent.arguments(), ""
		})
	default:
		x.estimate = x.generation.estimate(query, x.valuesKey(x.encoding, query.literals), deadline, func() ([]sqltocq.Param, string) {
			return x.decode(x.encoding, query.Template.Params())
		})
	}
	out := x.record
	if !x.generation.config.Log.Redact {
		out.ParamTypes = x.paramTypes()
	}
	out.Action, out.Atoms, out.Estimate, out.Approximate = record.Observed, query.Template.Atoms(), x.estimate.rows, x.estimate.approximate
	if x.graph.HidesRowsFrom(x.role) {
		x.partial, out.Approximate = true, joinNotes(out.Approximate, "rows that policies may hide from the role were counted")
	}
}

func joinNotes(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "; " + b
}

// describe adds to the record what the client did not have to wait for.
func (x *execution) describe() {
	if x.postponed {
		if x.evaluate(time.Now()); x.estimate != nil && x.muted {
			x.record.Reason = record.Paced
		}
	}
	if x.estimate != nil {
		d, out := x.estimate.describe(x.generation.config), x.record
		out.Params, out.Pattern, out.Expectation, out.ResultEstimate = d.values, d.pattern, d.expectation, d.groups
		out.Approximate = joinNotes(out.Approximate, d.remark)
	}
}

// charge records the time that the statement has waited for us, and returns the present.
func (x *execution) charge(since time.Time) time.Time {
	now := time.Now()
	x.record.EstimateMS = record.Milliseconds(now.Sub(since))
	return now
}

// act does what the session's mode asks for.
func (s *session) act(x *execution, advice *proxy.Advice) {
	mode := s.mode(x.generation.config)
	if mode.Steers() && x.query.Template == nil {
		x.record.Unsteered = reason.Uncovered.Class()
	} else if mode.Steers() && x.graph.Estimator == nil {
		x.record.Unsteered = reason.Stale.Class()
	}
	if x.postponed {
		return
	}
	reveals := s.maySee(x)
	switch {
	case x.estimate == nil, mode == config.Observe:
	case mode.Steers() && s.maySteer(x, mode, reveals) && s.steer(x, mode, reveals, advice):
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
	if !x.canComment || x.muted {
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
	return inASCII(message)
}

func inASCII(text string) string {
	return strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return '?'
		}
		return c
	}, text)
}

// observe records the outcome.
func (x *execution) observe(o proxy.Outcome) {
	x.outcome, x.record.SQLState = o, o.SQLState
	if o.Status != proxy.Lost {
		x.record.DurationMS = record.Milliseconds(o.Duration)
	}
	if abandoned := o.AbandonedCopy + o.AbandonedOwn; abandoned > 0 {
		x.record.AbandonedMS = record.Milliseconds(abandoned)
	}
}

// count records the join's size if the reply shows it.
func (x *execution) count() {
	o := x.outcome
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
	if !x.paced || !s.advisor.pacer.ended(x) {
		s.advisor.finisher.add(x)
	}
}

// complete runs off the query's path.
func (a *Advisor) complete(x *execution) {
	a.background.run(context.Background(), func(context.Context) {
		x.describe()
		x.count()
	})
	a.background.finish(x.record, x.estimate, x.generation.config)
}
