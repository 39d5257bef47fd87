package steer

import (
	"math"
	"slices"
	"time"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/estimator"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/block"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/resolve"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// Sizes come from the summary as far as it reaches. Other tables and conditions are
// factors on top, which err on the large side: a plan for too many rows loses little.

// table is what the model knows of one of a block's tables.
type table struct {
	*block.Table
	id tableID
	// atoms has a bit for each atom of the block's query that it stands for.
	atoms uint64
	// factor is its rows if it has no atoms, and else the share of theirs that it keeps.
	factor float64
	// summarised holds its conditions that the query expresses, and guessed the rest.
	summarised, guessed []*resolve.Expr
	// scan is PostgreSQL's own cost of reading it, if it was asked.
	scan float64

	indexes []block.Index
	// columns are those that are read of it, as an index would have them.
	columns []string
	// ties are the classes and links that it has a term in.
	ties       []*tie
	neighbours block.Set
	needs      block.Set
}

// tie is a class or a link.
type tie struct {
	*block.Class
	tables block.Set
	// summarised has the tables whose terms are one variable of the query.
	summarised block.Set
	// values caches the number of values of each term.
	values []float64
}

// summary collects the arguments of [sqltocq.Template.Part].
type summary struct {
	items      []*resolve.Item
	conditions []*resolve.Expr
	atoms      []*resolve.Item
}

func (s *summary) covers(e *resolve.Expr) bool {
	return !e.Has(func(e *resolve.Expr) bool {
		if e.Item != nil {
			return e.Kind != resolve.ScalarQuery || slices.ContainsFunc(e.Item.Reads, func(r *resolve.Relation) bool { return r.Role != resolve.Dictionary })
		}
		return e.Column != nil && !slices.Contains(s.items, e.Column.Origin().Item)
	})
}

// addTable returns the atoms of a table. A sealed one lends those of its join.
func (s *summary) addTable(p *planner, t *block.Table) (atoms uint64) {
	if t.Base != nil && t.Base.Relation.Role == resolve.Mapped && len(s.atoms) < block.MaxTables {
		s.items, s.atoms = append(s.items, t.Base), append(s.atoms, t.Base)
		return 1 << (len(s.atoms) - 1)
	}
	if len(t.Inner) != 1 || t.Inner[0].Arm != nil || p.Correlated(t) {
		return 0
	}
	inner := t.Inner[0]
	if q := inner.Query; q.Grouped() || q.Limit != nil {
		return 0
	}
	for own := range inner.In(inner.Own) {
		atoms |= s.addTable(p, own)
	}
	for own := range inner.In(inner.Own) {
		s.addConditions(own)
	}
	for _, class := range inner.Classes {
		s.addClass(class)
	}
	return atoms
}

// addConditions returns where the table's conditions are in the list, or -1 for those that are not.
func (s *summary) addConditions(t *block.Table) (conditions []*resolve.Expr, places []int) {
	conditions = slices.Concat(t.Conditions, slices.DeleteFunc(slices.Clone(t.Implied), func(c *resolve.Expr) bool {
		return slices.ContainsFunc(t.Pins, func(pin *block.Pin) bool { return pin.Condition == c })
	}))
	for _, pin := range t.Pins {
		if pin.Through == nil {
			conditions = append(conditions, pin.Condition)
		} else if d := pin.Through.Item; s.covers(pin.Expr) {
			if !slices.Contains(s.items, d) {
				s.items = append(s.items, d)
			}
			id, _ := pin.Class.In(pin.Through.Bit)
			s.conditions = append(s.conditions, pin.Condition, block.Equal(id.Expr, pin.Expr))
		}
	}
	for _, c := range conditions {
		if places = append(places, -1); s.covers(c) && !t.Base.Is(resolve.Dictionary) {
			places[len(places)-1], s.conditions = len(s.conditions), append(s.conditions, c)
		}
	}
	return conditions, places
}

// addClass equates the terms on mapped tables. It returns where each is in the list, after the first.
func (s *summary) addClass(class *block.Class) (terms []block.Term, from int) {
	from = len(s.conditions)
	for _, term := range class.Terms {
		if term.Column != nil && slices.Contains(s.atoms, term.Column.Origin().Item) {
			if terms = append(terms, term); len(terms) > 1 {
				s.conditions = append(s.conditions, block.Equal(terms[0].Expr, term.Expr))
			}
		}
	}
	return terms, from
}

// summarise translates the block's join.
func (m *model) summarise() error {
	var s summary
	for _, t := range m.tables {
		t.atoms = s.addTable(m.planner, t.Table)
	}
	var afterwards []func(expressed []bool)
	for _, t := range m.tables {
		conditions, places := s.addConditions(t.Table)
		afterwards = append(afterwards, func(expressed []bool) {
			for i, c := range conditions {
				if places[i] >= 0 && expressed[places[i]] {
					t.summarised = append(t.summarised, c)
				} else {
					t.guessed = append(t.guessed, c)
				}
			}
		})
	}
	for _, tie := range m.ties {
		terms, from := s.addClass(tie.Class)
		afterwards = append(afterwards, func(expressed []bool) {
			for i, term := range terms {
				if i == 0 || expressed[from+i-1] {
					tie.summarised |= term.Table.Bit
				}
			}
		})
	}
	part, expressed := m.Request.Statement.Template.Part(m.block.Query, s.items, s.conditions)
	if part == nil {
		return errUncovered
	}
	for _, note := range afterwards {
		note(expressed)
	}
	bound := part.Bind(m.Params)
	if m.wanted = math.Inf(1); bound.Limit >= 0 {
		m.wanted = float64(bound.Limit + bound.Offset)
	}
	if m.atoms = s.atoms; s.atoms == nil {
		return nil
	}
	if len(bound.Branches) == 0 {
		return errContradiction
	}
	m.query = bound.Branches[0].Query
	m.subjoins = m.Estimator.Subjoins(m.query, time.Time{})
	return nil
}

// guessFactors sizes what the summary does not cover, before PostgreSQL has been asked.
func (m *model) guessFactors() {
	for _, t := range m.tables {
		m.guessFactor(t)
	}
}

func (m *model) guessFactor(t *table) {
	switch t.factor = 1; {
	case t.Inner != nil && t.atoms != 0:
		t.factor = m.models[t.Inner[0]].correction()
	case t.atoms != 0:
	case t.Stored != nil:
		t.factor = max(float64(t.Stored.Rows), 1)
	case t.Inner != nil:
		t.factor = m.innerRows(t)
		return
	default:
		t.factor = m.listedRows(t)
		return
	}
	for _, pin := range t.Pins {
		_, correlated := m.TablesIn(pin.Condition, m.block)
		if slices.Contains(t.guessed, pin.Condition) && (t.atoms == 0 || correlated || pin.Expr.Column == nil) {
			t.factor *= min(1, float64(pin.Values)/m.valuesOf(pin.Term))
		}
	}
	if t.atoms == 0 {
		t.factor = max(t.factor, 1)
	}
}

// correction is the ratio of the block's rows to those that the summary gives the atoms that it lends.
func (m *model) correction() float64 {
	var atoms uint64
	for t := range m.block.Own.Each() {
		atoms |= m.table(t).atoms
	}
	const most = 1e6
	return min(max(m.resultRows(), 1)/max(m.subjoins.Rows(atoms), 1), most)
}

// resize follows a change of factors, in this block or in those that it reads.
func (m *model) resize() {
	m.sizer, m.joins = nil, map[block.Set]float64{}
	for _, tie := range m.ties {
		tie.values = nil
	}
	for _, t := range m.tables {
		if t.Inner != nil && t.Base == nil {
			m.guessFactor(t)
		}
	}
}

func (m *model) innerRows(t *table) (rows float64) {
	for _, inner := range t.Inner {
		rows += m.models[inner].resultRows()
	}
	return max(rows, 1)
}

// unknownRows is PostgreSQL's guess for a function.
const unknownRows = 100

// listedRows counts those of VALUES, of a SELECT without FROM, or of a function.
func (m *model) listedRows(t *table) float64 {
	if q := t.Item.Query; q != nil {
		return float64(max(len(q.Rows), 1))
	}
	rows := unknownRows
	t.Item.Call.Walk(func(e *resolve.Expr) bool {
		if e.Kind == resolve.Array {
			rows = len(e.Args)
		} else if e.Kind == resolve.Param && 0 < e.Number && e.Number <= len(m.Params) {
			rows = max(len(m.Params[e.Number-1].Elements), countItems(m.Params[e.Number-1]))
		}
		return true
	})
	return float64(max(rows, 1))
}

func countItems(array sqltocq.Param) (n int) {
	for _, c := range []byte(array.Text) {
		if c == ',' || c == '{' {
			n++
		}
	}
	return n
}

// resultRows bounds the rows that the block's query returns.
func (m *model) resultRows() float64 {
	if q := m.block.Query; q.GroupBy == nil && q.Grouped() {
		return 1
	}
	return min(m.rows(m.block.All), m.wanted)
}

// Join implements [joinorder.Model].
func (m *model) Join(tables block.Set) float64 {
	rows, ok := m.joins[tables]
	if ok {
		return rows
	}
	var atoms uint64
	rows = 1
	for bit := range tables.Each() {
		t := m.table(bit)
		atoms, rows = atoms|t.atoms, rows*t.factor
	}
	if atoms != 0 {
		rows *= m.subjoins.Rows(atoms)
	}
	for _, tie := range m.ties {
		if present := tie.tables & tables; present.Len() > 1 && !tie.summarised.Has(present) {
			rows *= m.selectivity(tie, tables)
		}
	}
	const fewest = 1e-3 // keeps ratios finite
	m.joins[tables] = min(max(rows, fewest), 1e200)
	return m.joins[tables]
}

// selectivity takes the values of each term to be among those of any term that has more.
func (m *model) selectivity(tie *tie, tables block.Set) float64 {
	if tie.values == nil {
		for _, term := range tie.Terms {
			values := min(m.valuesOf(term), max(m.Join(term.Table.Bit), 1))
			for _, pin := range term.Table.Pins {
				if pin.Key == term.Key {
					values = min(values, float64(pin.Values))
				}
			}
			tie.values = append(tie.values, values)
		}
	}
	product, fewest, inSummary := 1.0, math.Inf(1), math.Inf(1)
	for i, term := range tie.Terms {
		switch n := tie.values[i]; {
		case !tables.Has(term.Table.Bit):
		case tie.summarised.Has(term.Table.Bit):
			inSummary, fewest = min(inSummary, n), min(fewest, n)
		default:
			product, fewest = product*n, min(fewest, n)
		}
	}
	if !math.IsInf(inSummary, 1) {
		product *= inSummary
	}
	return fewest / product
}

// valuesOf returns about how many values a term has, at least one.
func (m *model) valuesOf(term block.Term) float64 {
	t := m.table(term.Table.Bit)
	var columns []*resolve.Column
	term.Expr.Walk(func(e *resolve.Expr) bool {
		if e.Column != nil {
			columns = append(columns, e.Column)
		}
		return true
	})
	if len(columns) == 1 { // a function of it is taken to have as many
		origin := columns[0].Origin()
		if i := slices.Index(m.atoms, origin.Item); i >= 0 {
			if n, ok := m.valuesInAtom(i, origin.Index); ok {
				return n
			}
		}
		if n := m.Distinct(origin); n > 0 {
			return n
		}
	}
	if t.atoms != 0 {
		return max(m.subjoins.Rows(t.atoms), 1)
	}
	return max(t.factor, 1)
}

// valuesInAtom counts the values of a column as its join with itself does, so that frequent ones weigh more.
func (m *model) valuesInAtom(i, column int) (float64, bool) {
	atom := m.query.Atoms[i]
	mapped := &m.Graph.Tables[atom.Relation]
	position := slices.Index([]string{mapped.Subject, mapped.Predicate, mapped.Object, mapped.Graph}, mapped.Columns[column].Name)
	if position < 0 || position == 3 && mapped.PooledGraphs > 0 {
		return 0, false
	}
	if !atom.Terms()[position].IsVar() {
		return 1, true
	}
	pair := [2]cq.Atom{atom, atom}
	for side := range pair {
		for k, term := range []*cq.Term{&pair[side].S, &pair[side].P, &pair[side].O, &pair[side].G} {
			if term.IsVar() && k == position {
				term.Var = 1
			} else if term.IsVar() {
				term.Var = cq.Var(2 + 4*side + k)
			}
		}
	}
	return selfJoinValues(m.Estimator.Subjoins(cq.Query{Atoms: pair[:]}, time.Time{})), true
}

func selfJoinValues(pair *estimator.Subjoins) float64 {
	defer pair.Close()
	rows := pair.Rows(1)
	return max(rows*rows/max(pair.Rows(3), rows, 1), 1)
}
