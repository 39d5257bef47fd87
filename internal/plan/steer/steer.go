// Package steer plans the joins of a statement, and makes PostgreSQL follow the
// plans. It does so only for statements that it understands completely, and
// otherwise says why not.
//
//	sizes.go, model.go   the rows and costs of each block's joins
//	search.go            its plan
//	rewrite.go, hint.go, advice.go   one writer for each way to steer
//	explain.go, judge.go             what the server makes of a text, costed by our figures
//	guard.go             whether steering has paid
package steer

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Backend is a way to steer.
type Backend uint8

// The back ends.
const (
	Rewrite    Backend = iota
	HintPlan           // a comment for pg_hint_plan
	PlanAdvice         // a setting of pg_plan_advice
)

// Request is a statement to be steered.
type Request struct {
	// SQL is the whole string, which holds just the one Statement.
	SQL       string
	Statement *sqltocq.Statement
	Params    []sqltocq.Param
	Estimator *estimator.Estimator
	Backend   Backend
	// Reveals allows estimates in a hint.
	Reveals bool
	// Restricted is set if row policies may apply to the role on the graph's tables.
	Restricted bool
	// AnyOrder allows other rows than PostgreSQL's plan would give, where the statement does not say which.
	AnyOrder bool
	// Cheap is the running time below which steering is not worth any risk. If it
	// is zero, not even a good plan of PostgreSQL's own is a reason to leave a statement alone.
	Cheap time.Duration
	// Budget is the time for each search, after which it settles for less.
	Budget time.Duration

	// Inquire, unless nil, runs a query in the client's session with the statement's parameters.
	Inquire func(sql string, settings []Setting) (string, error)
	// Memory, which is needed only with Inquire, keeps its answers for the sessions of one Scope.
	Memory *Memory
	Scope  string
}

// planner is the state of one request.
type planner struct {
	Request
	*block.Statement
	models  map[*block.Block]*model
	lessons lessons
	// deadline ends the current search.
	deadline time.Time
	naming
	// order lists the tables as EXPLAIN will number those of the last text that have the same alias.
	order []*block.Table
}

var (
	errContradiction = errors.New("its conditions contradict each other")
	errUncovered     = errors.New("it reads a table in a way that the summary does not cover")
	errGoodEnough    = errors.New("PostgreSQL's own plan is about as good")
)

// Plan returns the steered statement. Its error says, for the log, why the
// statement is better left alone. It wraps any error of [Request.Inquire].
func Plan(r Request) (*Text, error) {
	p, err := newPlanner(r)
	if err != nil {
		return nil, err
	}
	defer p.close()
	if err := p.prepare(); err != nil {
		return nil, err
	}
	if p.Inquire == nil {
		return p.draft()
	}
	if err := p.askSizes(); err != nil {
		return nil, err
	}
	return p.verified()
}

// prepare makes the models, inner blocks first, and finds out whether anything is to be gained.
func (p *planner) prepare() error {
	worst := 0.0
	for _, b := range p.Blocks {
		m, err := p.newModel(b)
		if p.models[b] = m; err != nil {
			return err
		}
		m.cost = m.problem(joinorder.Options{}).Worst(float64(p.Cheap))
		worst += m.cost
		if slices.ContainsFunc(b.Tables, p.runsPolicyCode) {
			return errors.New("a row policy calls a function, whose own plans steering could reach")
		}
	}
	switch {
	case worst < float64(p.Cheap):
		return ErrCheap
	case p.Backend == Rewrite:
		return p.nameTables()
	}
	return nil
}

func (p *planner) runsPolicyCode(t *block.Table) bool {
	return t.Stored != nil && t.Stored.Access != nil && t.Stored.Access.PolicyRunsCode && (p.Restricted || t.Base.Is(resolve.Unmapped))
}

func (p *planner) close() {
	for _, m := range p.models {
		if m.subjoins != nil {
			m.subjoins.Close()
		}
	}
}

// draft plans every block in the light of the lessons so far, and writes the result.
func (p *planner) draft() (text *Text, err error) {
	p.deadline = time.Now().Add(p.Budget)
	for _, b := range p.Blocks {
		if err := p.models[b].search(); err != nil {
			return nil, err
		}
	}
	cost := p.cost()
	switch p.Backend {
	case Rewrite:
		text = p.rewrite(cost)
	case HintPlan:
		text, err = p.hint(cost)
	case PlanAdvice:
		text, err = p.advise(cost)
	}
	if err != nil {
		return nil, err
	}
	text.Cost, text.Shape, text.Hurried = time.Duration(min(cost, 1e18)), p.shape(), time.Now().After(p.deadline)
	return text, nil
}

// cost is that of the latest draft.
func (p *planner) cost() (total float64) {
	for _, b := range p.Blocks {
		if b.Holder == nil { // the rest are counted where they are read
			total += p.models[b].cost
		}
	}
	return total
}

// worthWorkers is the running time that repays starting parallel workers.
const worthWorkers = float64(100 * time.Millisecond)

// withoutExtras turns off what PostgreSQL switches on by a plan's cost, which steering distorts.
func withoutExtras(cost float64) []Setting {
	if cost > worthWorkers {
		return []Setting{{"jit", "off"}}
	}
	return []Setting{{"jit", "off"}, {"max_parallel_workers_per_gather", "0"}}
}

const (
	// maxRounds bounds the texts that are tried. The last has only lookups.
	maxRounds = 4
	// PostgreSQL's own plan stands unless it takes worthSteering times as long as ours. If
	// it takes farWorse times as long, it is not asked for again for that shape.
	worthSteering, farWorse = 1.25, 3
	// inquiryTime is about what the simplest question to the server takes.
	inquiryTime = float64(time.Millisecond)
)

// verified returns a text that the server has been seen to plan as intended.
func (p *planner) verified() (*Text, error) {
	key := memoryKey{p.Scope, p.shape()}
	p.lessons = p.Memory.recall(key)
	defer func() { p.Memory.keep(key, p.lessons) }()
	for round := 1; ; round++ {
		text, err := p.draft()
		if errors.Is(err, errUnnamed) {
			return p.hashOnly(err)
		} else if err != nil {
			return nil, err
		}
		cost, signature := float64(text.Cost), p.signature()
		if slices.Contains(p.lessons.sound, signature) {
			return text, p.beats(cost)
		}
		verdict, err := p.judge(text)
		if err != nil {
			return nil, err
		}
		switch flaw := p.learn(verdict, cost); {
		case flaw == nil:
			if verdict.cost < 2*cost+tolerance {
				p.lessons.sound = append(slices.Clip(p.lessons.sound), signature)
			}
			return text, p.beats(verdict.cost)
		case round == maxRounds:
			return nil, flaw
		case round == maxRounds-1 && errors.Is(flaw, errOversized):
			p.lessons.loops = true
		}
	}
}

// beats returns an error unless PostgreSQL's own plan is clearly dearer than a cost,
// or asking for that plan would take longer than it could save.
func (p *planner) beats(cost float64) error {
	if p.Cheap == 0 || p.lessons.beaten || !p.repaysAsking(cost) {
		return nil
	}
	p.order = p.rangeTableOrder()
	own, err := p.judge(p.unchanged(""))
	if err != nil {
		return err
	}
	if p.lessons.beaten = own.cost > cost*farWorse; own.cost < cost*worthSteering {
		return errGoodEnough
	}
	return nil
}

// repaysAsking reports whether a question to the server takes a small part of a run's cost.
func (p *planner) repaysAsking(cost float64) bool {
	return inquiryTime+p.planningTime() <= cost*(worthSteering-1)
}

// enoughMatches is how often PostgreSQL's own plan must be as good, before cheap values are no longer asked about.
const enoughMatches = 3

// hashOnly is for a statement whose tables a hint cannot name. Nested loops over
// underestimated rows are most of what goes wrong, and a setting can forbid those.
func (p *planner) hashOnly(why error) (*Text, error) {
	why = fmt.Errorf("%w; rewrite mode can steer it", why)
	best := p.cost()
	if p.lessons.matches >= enoughMatches && !p.repaysAsking(best) {
		return nil, why
	}
	p.order = p.rangeTableOrder()
	own, err := p.judge(p.unchanged(""))
	if err != nil {
		return nil, err
	}
	if p.Cheap > 0 && own.cost < (best+p.planningTime())*worthSteering {
		p.lessons.matches++
		return nil, errGoodEnough
	}
	text := p.hinted(append(setHints(onlyHashJoins), setHints(withoutExtras(0))...))
	hashed, err := p.judge(text)
	if err != nil {
		return nil, err
	}
	if hashed.oversized || own.cost < hashed.cost*worthSteering && p.Cheap > 0 {
		p.lessons.matches++
		return nil, why
	}
	p.lessons.matches = -enoughMatches // other values may need it too
	text.Cost, text.Shape = time.Duration(min(hashed.cost, 1e18)), p.shape()
	return text, nil
}
