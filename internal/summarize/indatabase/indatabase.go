// Package indatabase has PostgreSQL group a graph's triples for the typed summary.
//
// It takes three statements, which write nothing and so also run on a standby.
// They return the degree counts, the type of each resource, and the summary's triples.
package indatabase

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/summarize/extract"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/internal/summary/typed"
	"github.com/pgsumrdf/pgsumrdf/internal/text/progress"
)

// The planner has no statistics on what these statements join, and one nested
// loop over a wrong guess would never end. Nor does sorting or compiling pay.
const settings = "SET LOCAL enable_nestloop = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off"

// Source is a [typed.Source]. It must be used inside one [extract.InSnapshot].
type Source struct {
	// Triples counts the distinct triples.
	Triples int64

	conn    *pgx.Conn
	mapping *catalog.Mapping
	report  progress.Func
	// batch is the most buckets of steps that one statement is sent.
	batch int

	predicates []typed.Predicate
	// relations, ps, gs and isType parallel predicates, in the form that the statements take.
	relations []int32
	ps, gs    []string
	isType    []bool

	histograms []typed.Histogram
	// types has the server's hash of each type.
	types []int64
}

// Open counts the degrees. It fills in the tables' Rows and LiteralOverlap in m.
func Open(ctx context.Context, conn *pgx.Conn, m *catalog.Mapping, report progress.Func) (*Source, error) {
	s := &Source{conn: conn, mapping: m, report: report, batch: 1 << 25}
	if _, err := conn.Exec(ctx, settings); err != nil {
		return nil, err
	}
	// In one statement over all tables, an error would not say which is at fault.
	for i, source := range m.TableSources {
		if _, err := conn.Exec(ctx, "SELECT"+extract.From(source, m.Tables[i].Filter)+" LIMIT 0"); err != nil {
			return nil, extract.Explain(source, err)
		}
	}
	report.Report("counting degrees in PostgreSQL", 0, 0)
	return s, s.countDegrees(ctx)
}

func (s *Source) countDegrees(ctx context.Context) error {
	var (
		key struct {
			relation int32
			p, g     string
		}
		side        int
		f           typed.Frequency
		copies      int64
		overlap     bool
		frequencies [][]typed.Frequency
	)
	numbers := map[typed.Predicate]int{}
	rows, _ := s.conn.Query(ctx, storedRows(s.mapping)+degreesSQL)
	_, err := pgx.ForEachRow(rows, []any{&key.relation, &key.p, &key.g, &side, &f.Degree, &f.Resources, &copies, &overlap}, func() error {
		p := typed.Predicate{
			Relation: cq.Relation(key.relation),
			P:        cq.Resource(appendResource(nil, []byte(key.p))),
			G:        cq.Resource(appendResource(nil, []byte(key.g))),
		}
		if _, ok := numbers[p]; !ok {
			numbers[p], s.predicates = len(s.predicates), append(s.predicates, p)
			s.relations, s.ps, s.gs = append(s.relations, key.relation), append(s.ps, key.p), append(s.gs, key.g)
			frequencies = append(frequencies, nil, nil)
		}
		slot := summary.SlotOf(numbers[p], side)
		frequencies[slot] = append(frequencies[slot], f)
		if t := &s.mapping.Tables[key.relation]; side == 0 {
			t.Rows, t.LiteralOverlap = t.Rows+copies, t.LiteralOverlap || overlap
			s.Triples += f.Degree * f.Resources
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("count the degrees in the database: %w", err)
	}
	for _, f := range frequencies {
		s.histograms = append(s.histograms, typed.NewHistogram(f))
	}
	s.isType = make([]bool, len(s.predicates))
	return nil
}

// SetTypes says which tables and which predicate give classes. It reports whether
// the predicate exists: as stored, or else as a term of a dictionary.
func (s *Source) SetTypes(ctx context.Context, relations []cq.Relation, predicate string) (found bool, err error) {
	var ids []string
	if predicate != "" && slices.Contains(s.ps, valueTag+predicate) {
		ids = []string{valueTag + predicate}
	}
	for i, d := range s.mapping.Dictionaries {
		if predicate == "" || len(ids) > 0 {
			break
		}
		source := s.mapping.DictionarySources[i]
		rows, _ := s.conn.Query(ctx, fmt.Sprintf("SELECT '%s' || %s%s WHERE %s = $1 AND %s IS NOT NULL",
			valueTag, text(source, d.ID), extract.From(source, ""), text(source, d.Term), catalog.Quote(d.ID)), predicate)
		if ids, err = pgx.CollectRows(rows, pgx.RowTo[string]); err != nil {
			return false, extract.Explain(source, err)
		}
	}
	for i, p := range s.predicates {
		s.isType[i] = slices.Contains(relations, p.Relation) || slices.Contains(ids, s.ps[i])
	}
	return len(ids) > 0, nil
}

// Predicates implements [typed.Source].
func (s *Source) Predicates() []typed.Predicate { return s.predicates }

// bins lists the bins of all histograms, and where each starts in the form that typesSQL takes.
func (s *Source) bins() (bins []typed.Degree, starts []int64) {
	for slot, h := range s.histograms {
		for i, least := range h {
			bins = append(bins, typed.Degree{Slot: summary.Slot(slot), Bin: uint32(i + 1)})
			starts = append(starts, int64(slot)<<32|least)
		}
	}
	return bins, starts
}

// query runs a statement that follows typesSQL. Its error comes with the rows.
func (s *Source) query(ctx context.Context, sql string, args ...any) pgx.Rows {
	_, starts := s.bins()
	rows, _ := s.conn.Query(ctx, storedRows(s.mapping)+typesSQL(s.mapping)+sql, append([]any{s.relations, s.ps, s.gs, s.isType, starts}, args...)...)
	return rows
}

// Resources implements [typed.Source].
func (s *Source) Resources(ctx context.Context, add func(resource []byte, typeIndex uint32)) (*typed.Table, error) {
	s.report.Report("finding types in PostgreSQL", 0, 0)
	var (
		hash, classes, ends int64
		tagged, resource    []byte
		isClass             bool
		inBins              []int32
	)
	bins, _ := s.bins()
	table, indexes := &typed.Table{Histograms: s.histograms}, map[int64]uint32{}
	_, err := pgx.ForEachRow(s.query(ctx, resourcesSQL), []any{&hash, &tagged, &isClass, &classes, &inBins, &ends}, func() error {
		index, ok := indexes[hash]
		if !ok {
			index = uint32(len(s.types))
			indexes[hash], s.types, table.Types = index, append(s.types, hash), append(table.Types, typed.Type{})
		}
		if tagged != nil {
			resource = appendResource(resource[:0], tagged)
			add(resource, index)
			return nil
		}
		y := typed.Type{Classes: uint64(classes), Ends: ends, Degrees: make([]typed.Degree, len(inBins))}
		for i, bin := range inBins {
			y.Degrees[i] = bins[bin]
		}
		if isClass {
			y.Role = typed.Class
		}
		table.Types[index] = y
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("find the types in the database: %w", err)
	}
	return table, nil
}

// Terms implements [typed.Source].
func (s *Source) Terms(ctx context.Context, add func(dictionary int, id, term []byte)) error {
	return extract.Dictionaries(ctx, s.conn, s.mapping, add, s.report)
}

// Summarize implements [typed.Source]. One statement tries all the steps, unless the types run to millions.
func (s *Source) Summarize(ctx context.Context, steps iter.Seq[[]uint32], target int) ([]uint32, []typed.Triple, error) {
	s.report.Report("grouping in PostgreSQL", 0, 0)
	var buckets []uint32
	var width int
	for step := range steps {
		if width = len(step); len(buckets) >= s.batch {
			if step, triples, err := s.try(ctx, buckets, width, target, -1); err != nil || step != nil {
				return step, triples, err
			}
			buckets = buckets[:0]
		}
		buckets = append(buckets, step...)
	}
	return s.try(ctx, buckets, width, target, len(buckets)-width)
}

// try returns the first step in buckets that fits the target or starts at last, or else nil.
func (s *Source) try(ctx context.Context, buckets []uint32, width, target, last int) (step []uint32, triples []typed.Triple, err error) {
	var starts []int
	for start := 0; start < len(buckets); start += width {
		starts = append(starts, start)
	}
	var start int
	var t typed.Triple
	rows := s.query(ctx, summarySQL, s.types, buckets, starts, target, last)
	_, err = pgx.ForEachRow(rows, []any{&start, &t.Predicate, &t.S, &t.O, &t.Weight, &t.Rows}, func() error {
		step, triples = buckets[start:start+width], append(triples, t)
		return nil
	})
	if err != nil {
		return nil, nil, fmt.Errorf("group the triples in the database: %w", err)
	}
	return step, triples, nil
}

// Schema implements [typed.Source].
func (s *Source) Schema() ([]byte, error) { return json.Marshal(s.mapping.Graph) }
