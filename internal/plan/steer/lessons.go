package steer

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/pgparse"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// lessons are what the server's plans for one shape of statement have taught.
type lessons struct {
	tables map[tableID]remedy
	// loops rules out hash joins, and neverStops plans that count on stopping early.
	loops, neverStops bool
	// beaten is set if PostgreSQL's own plan was far worse.
	beaten bool
	// matches counts the times that it was as good as any that a hint can get.
	matches int
	// sound has the signatures of the plans that the server has followed.
	sound []uint64
	begun time.Time
}

// remedy is how a table is read once the server has not used the index that it should.
type remedy uint8

const (
	trusted   remedy = iota
	insisted         // the writer does what it can to get the index
	unindexed        // no lookup is planned
)

// tableID holds the positions of a block and of a table in it.
type tableID struct{ block, table int }

func (l *lessons) of(t *table) remedy { return l.tables[t.id] }

// Memory holds lessons. It is safe for concurrent use.
type Memory struct {
	lessons *otter.Cache[memoryKey, lessons]
}

type memoryKey struct {
	scope string
	shape Shape
}

// lessonLife is short, because ANALYZE can change any plan.
const lessonLife = 5 * time.Minute

// NewMemory returns an empty one.
func NewMemory() *Memory {
	return &Memory{otter.Must(&otter.Options[memoryKey, lessons]{MaximumSize: maxShapes})}
}

func (m *Memory) recall(key memoryKey) lessons {
	l, _ := m.lessons.GetIfPresent(key)
	if time.Since(l.begun) > lessonLife {
		return lessons{begun: time.Now()}
	}
	l.tables = maps.Clone(l.tables)
	return l
}

// keep leaves out what may hold only for these values.
func (m *Memory) keep(key memoryKey, l lessons) {
	const maxSound = 16
	l.loops, l.sound = false, l.sound[max(0, len(l.sound)-maxSound):]
	m.lessons.Set(key, l)
}

// Fingerprint is that of the query which a statement runs or explains, so that EXPLAIN is steered as its query is.
func Fingerprint(s *sqltocq.Statement) string {
	if !s.Explain {
		return s.Fingerprint
	}
	resolved := s.Template.Resolved()
	return pgparse.Fingerprint(resolved.Text[resolved.Start:])
}

// shape hashes the fingerprint, the back end, and each table's relation, predicate and graph. On a
// triple table, one fingerprint covers queries that have nothing else in common.
func (p *planner) shape() Shape {
	key := append([]byte(Fingerprint(p.Request.Statement)), byte(p.Backend))
	for _, b := range p.Blocks {
		for _, a := range p.models[b].query.Atoms {
			key = append(strconv.AppendInt(append(key, 0), int64(a.Relation), 10), ' ')
			key = append(append(append(key, a.P.Resource...), 0), a.G.Resource...)
		}
	}
	return Shape(xxh3.Hash(key))
}

// signature is equal for plans with the same order and methods.
func (p *planner) signature() uint64 {
	var key []byte
	for _, b := range p.Blocks {
		m := p.models[b]
		for step := range m.plan.Steps() {
			key = strconv.AppendUint(append(key, byte(step.Method)), uint64(step.Tables), 36)
			if step.Method == joinorder.Scan {
				key = append(key, byte(p.lessons.of(m.table(step.Tables))))
			}
		}
		key = strconv.AppendBool(key, m.sorted != nil)
	}
	return xxh3.Hash(key)
}

var (
	errNoIndex   = errors.New("the server would not use an index where the plan needs one")
	errOversized = errors.New("the server would make a hash table far too large")
	errNoStop    = errors.New("the server would not stop early where the plan counts on it")
)

const (
	// tolerance is a cost too small to mend, and lookupTolerance the same for each of many lookups.
	tolerance, lookupTolerance = float64(time.Millisecond), float64(20 * time.Microsecond)
	// A read that costs misread times what was planned has taken the wrong index, or none.
	misread = 5
)

// learn compares the server's plan with ours, which has a cost. It returns nil if they agree well enough.
func (p *planner) learn(v *verdict, cost float64) (flaw error) {
	stops := false
	for _, b := range p.Blocks {
		m := p.models[b]
		stops = stops || m.cost < m.plan.Cost
		if b.InView && p.Backend == Rewrite || b.Repeat || len(b.Tables) == 1 {
			continue
		}
		m.eachRead(func(t *table, bound block.Set, rows float64) {
			_, planned := m.access(t, bound, rows)
			limit := misread*planned + lookupTolerance
			if bound == 0 {
				limit += tolerance
			}
			if t.Base == nil || v.reads[t] < limit || m.sorted != nil && bound == 0 || p.lessons.of(t) == unindexed {
				return
			}
			if p.lessons.tables == nil {
				p.lessons.tables = map[tableID]remedy{}
			}
			if bound != 0 || p.lessons.of(t) == trusted { // a poor scan is no worse than PostgreSQL's own
				p.lessons.tables[t.id]++
				flaw = errNoIndex
			}
		})
	}
	switch {
	case flaw != nil:
		return flaw
	case v.oversized:
		for part, rows := range v.beliefs {
			part.model.beliefs[part.tables] = rows
		}
		return errOversized
	case stops && v.cost > misread*cost+tolerance:
		p.lessons.neverStops = true
		return errNoStop
	}
	return nil
}

// eachRead visits the tables of the plan, each with those bound when it is read, and its rows then.
func (m *model) eachRead(visit func(t *table, bound block.Set, rows float64)) {
	var walk func(p *joinorder.Plan, bound block.Set)
	walk = func(p *joinorder.Plan, bound block.Set) {
		switch {
		case p.Method == joinorder.Scan:
			visit(m.table(p.Tables), bound, p.Rows)
		case p.Method == joinorder.Nested:
			walk(p.Inner, bound)
		case p.Method != joinorder.Lookup:
			walk(p.Outer, bound)
			walk(p.Inner, bound)
		case p.Inner.Group != nil:
			walk(p.Outer, bound)
			walk(p.Inner, p.Inner.Group.Needs)
		default:
			walk(p.Outer, bound)
			visit(m.table(p.Inner.Tables), bound|p.Outer.Tables, p.Rows/max(p.Outer.Rows, 1e-9))
		}
	}
	walk(m.plan, 0)
}

// insistences returns the index of each table on which the writer must insist.
func (m *model) insistences() (tables []*table, indexes []string) {
	m.eachRead(func(t *table, bound block.Set, rows float64) {
		if index, _ := m.access(t, bound, rows); index != nil && m.lessons.of(t) == insisted && !t.Stored.Partitioned && !slices.Contains(tables, t) {
			tables, indexes = append(tables, t), append(indexes, index.Definition.Name)
		}
	})
	return tables, indexes
}
